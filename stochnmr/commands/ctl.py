"""`stochnmr ctl`: steering a run from the command line."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochnmr.commands.describe import columns
from stochnmr.dashboards.terminal import summary
from stochnmr.errors import InputError, suggest
from stochnmr.formats.run.folder import to_json
from stochnmr.graph.graph_file import parse_assignment
from stochnmr.runtime.coordinator.coordinator import COMMANDS
from stochnmr.runtime.live_run import LiveRun

_NODE_FIGURES = ("pulses", "lost", "lag", "queue", "restarts")


def steer(folder: Path, command: str, changes: list[str], as_json: bool) -> None:
    """Send `command` to the run in `folder`, and print its answer. `changes` are for `set`."""
    if command not in (known := ("status", *COMMANDS)):
        raise InputError(f"{command!r} is not a command; {suggest(command, known)}")
    if bool(changes) != (command == "set"):
        raise InputError("NODE.KEY=VALUE goes after `set`, and after no other command")
    run = LiveRun(folder)
    match command:
        case "status":
            print(to_json(run.status(), indent=2) if as_json else _described(run.status()))
        case "pause":
            print(f"Paused before pulse {run.pause():,}")
        case "resume":
            run.resume()
            print("Resumed")
        case "stop" | "skip":
            (run.stop if command == "stop" else run.skip)()
            print(_described(run.status()).partition("\n")[0])
        case "snapshot":
            print(run.snapshot())
        case "reset":
            print(f"The sums start afresh at pulse {run.reset():,}")
        case "set":
            for key, value in list(map(parse_assignment, changes)):
                print(f"{key} is changed from pulse {run.set(key, value):,} on")


def _described(status: Mapping[str, Any]) -> str:
    rows: list[tuple[str, ...]] = [("node", *_NODE_FIGURES)]
    for name, node in status["nodes"].items():
        rows.append((name, *(f"{node.get(figure, 0):,}" for figure in _NODE_FIGURES)))
    lines = [f"{status['status']}: {summary(status)}", columns(rows, "  ")]
    lines += [f"warning: {warning}" for warning in status["warnings"]]
    return "\n".join(lines + [f"error: {status['error']}"] * bool(status["error"]))
