"""`stochnmr view`: the dashboard of a run, whether it has ended or goes on."""

import contextlib
import threading
import time
from pathlib import Path
from typing import Any

from stochnmr.commands.common.signals import stop_on_signals, wait_for
from stochnmr.dashboards.terminal import Terminal, summary
from stochnmr.dashboards.web.browser import open_in_browser
from stochnmr.dashboards.web.server import Server
from stochnmr.errors import InputError
from stochnmr.formats.run.folder import RunFolder
from stochnmr.graph.stop import Stop
from stochnmr.runtime.live_run import LiveRun

_STATUS_SECONDS = 0.25


def view_run(path: Path, port: int, headless: bool) -> None:
    """Serve the dashboard of the run in `path` until Ctrl-C. A run that goes on can be steered."""
    folder, terminal = RunFolder(path), Terminal()
    status = folder.current_status()
    is_live = status["status"] == "running"
    if not (is_live or folder.read_results(status)):
        raise InputError(f"{path}: the run saved no result")
    run = LiveRun(path) if is_live else None
    server = Server(port, steer=run.ask if run else None)
    with stop_on_signals() as stop, contextlib.closing(server):
        _show_saved(server, folder, status)
        terminal.warn(list(filter(None, [status["error"], *status["warnings"]])))
        terminal.say(f"{status['status'].capitalize()}: {summary(status)}")
        terminal.say(f"Dashboard: {server.control_url}")
        terminal.say("The dashboard stays open until Ctrl-C.")
        if not headless:
            open_in_browser(server.control_url)
        if run:
            _show_live(server, folder, run, _shown_nodes(status), stop)
            _show_saved(server, folder, folder.current_status())
        wait_for(stop)


def _shown_nodes(status: dict[str, Any]) -> list[str]:
    nodes = status["nodes"]
    # A spectrum's panels include the kernel that it came from.
    repeated = {
        name for one in nodes.values() if one["type"] == "spectrum" for name in one["input"]
    }
    return [
        name for name, node in nodes.items() if node.get("saves_result") and name not in repeated
    ]


def _show_saved(server: Server, folder: RunFolder, status: dict[str, Any]) -> None:
    server.show_status(status)
    results = folder.read_results(status)
    for name in [name for name in _shown_nodes(status) if name in results] or results:
        server.show(name, results[name])


def _show_live(
    server: Server, folder: RunFolder, run: LiveRun, nodes: list[str], stop: Stop
) -> None:
    def follow(name: str) -> None:
        with contextlib.suppress(InputError):  # a node on another host is shown there
            for latest in run.subscribe(name):
                server.show(name, latest)

    for name in nodes:
        threading.Thread(target=follow, args=(name,), daemon=True).start()
    while not stop.requested and (status := folder.current_status())["status"] == "running":
        server.show_status(status)
        time.sleep(_STATUS_SECONDS)
