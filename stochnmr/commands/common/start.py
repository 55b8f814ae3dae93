"""What a run does before the libraries are loaded."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from stochnmr.commands.common.signals import stop_on_signals
from stochnmr.graph.stop import Stop
from stochnmr.hw_bridge.waiting import WaitPolicy, using_policy
from stochnmr.runtime.processes.spawning import ForkServer, early_fork_server


@dataclass(frozen=True)
class Options:
    """The flags of `stochnmr run` that say how to run a graph, and are no part of it."""

    out: Path | None = None
    force: bool = False
    resume: bool = False
    headless: bool = False
    in_process: bool = False
    json_logs: bool = False
    host: str | None = None
    key: Path | None = None
    wait: bool = False


@contextmanager
def starting(options: Options) -> Iterator[tuple[Stop, ForkServer | None]]:
    """Catch the stop signals, and start the fork server if this run needs one; yield both.

    Enter it before the slow imports, so that a signal during them stops the run cleanly, and the
    fork server loads its libraries meanwhile. Bridges within it follow `options.wait`.
    """
    is_all_here = not (options.in_process or options.host)
    with (
        using_policy(WaitPolicy(options.wait, options.json_logs)),
        stop_on_signals() as stop,
        early_fork_server(is_all_here) as fork_server,
    ):
        yield stop, fork_server
    if fork_server:  # no node has run in this process, whose last collections would take 0.2 s
        gc.freeze()
