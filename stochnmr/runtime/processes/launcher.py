"""Starting and ending the processes of the nodes on this host."""

import contextlib
import os
import threading
import time
from collections.abc import Collection, Mapping, Sequence

import psutil

from stochnmr.runtime.processes import spawning
from stochnmr.runtime.processes.spawning import ForkServer, Spawned
from stochnmr.runtime.processes.worker_spec import HostContext

# From this many nodes on, some are likely to share numba.
_MANY = 3


class _Incarnation:
    """One process of one node."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.process: psutil.Process | None = None
        self.status: int | None = None
        #: Set once its pid is known, or never will be.
        self.has_pid = threading.Event()
        #: False if nobody is left to report its exit.
        self.has_parent = True

    def note_pid(self, pid: int) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            self.process = psutil.Process(pid)
        self.has_pid.set()

    def is_running(self) -> bool:
        if self.status is not None or self.has_parent:
            return self.status is None
        with contextlib.suppress(psutil.NoSuchProcess):
            return bool(self.process and self.process.status() != psutil.STATUS_ZOMBIE)
        return False

    def kill(self) -> None:
        self.has_pid.wait()
        with contextlib.suppress(psutil.NoSuchProcess):
            if self.process and self.is_running():
                self.process.kill()


def _watch_worker(worker: Spawned, incarnation: _Incarnation) -> None:
    incarnation.note_pid(worker.process.pid)
    incarnation.status = worker.process.wait()


def _watch_fork_server(fork_server: ForkServer, incarnations: dict[str, _Incarnation]) -> None:
    with os.fdopen(fork_server.reports) as lines:
        for token, event, number in map(str.split, lines):
            if event == "pid":
                incarnations[token].note_pid(int(number))
            else:
                incarnations[token].status = int(number)
    fork_server.process.wait()
    for incarnation in incarnations.values():
        incarnation.has_parent = False
        incarnation.has_pid.set()


class Launcher:
    """Starts the workers of one host, forked where that is safe, and ends them."""

    def __init__(self, host: HostContext, fork_server: ForkServer | None = None) -> None:
        self._host, self._fork_server = host, fork_server
        self._incarnations: dict[str, _Incarnation] = {}

    def keep(self, wanted: Mapping[str, str]) -> None:
        """See that just the nodes in `wanted` run, each in the incarnation that it names."""
        self.end([token for token in self._incarnations if token not in wanted.values()])
        specs = [
            self._host.spec(*pair) for pair in wanted.items() if pair[1] not in self._incarnations
        ]
        incarnations = {spec.incarnation: _Incarnation(spec.name) for spec in specs}
        self._incarnations |= incarnations
        if specs and spawning.CAN_FORK:
            fork_server, self._fork_server = (
                self._fork_server or ForkServer(len(specs) >= _MANY),
                None,
            )
            fork_server.give(spec.to_json() for spec in specs)
            threading.Thread(
                target=_watch_fork_server, args=(fork_server, incarnations), daemon=True
            ).start()
            return
        for spec in specs:
            worker = Spawned("worker")
            worker.give([spec.to_json()])
            threading.Thread(
                target=_watch_worker, args=(worker, incarnations[spec.incarnation]), daemon=True
            ).start()

    def exits(self) -> dict[str, int | None]:
        """The exit status, if it is known, of each incarnation that has ended."""
        return {
            token: incarnation.status
            for token, incarnation in self._incarnations.items()
            if not incarnation.is_running()
        }

    def close(self, spared: Collection[str], leaving: Collection[str]) -> None:
        """End all workers but those `spared`. Those `leaving` get a moment to exit unaided."""
        incarnations = {
            token: incarnation
            for token, incarnation in self._incarnations.items()
            if incarnation.name not in spared
        }
        _await_end(
            [incarnation for incarnation in incarnations.values() if incarnation.name in leaving],
            0.5,
        )
        self.end(list(incarnations))

    def end(self, tokens: Sequence[str]) -> None:
        """Kill these incarnations, and wait until they are gone."""
        incarnations = [self._incarnations.pop(token) for token in tokens]
        for incarnation in incarnations:
            incarnation.kill()
        _await_end(incarnations, 5)


def _await_end(incarnations: Sequence[_Incarnation], seconds: float) -> None:
    until = time.monotonic() + seconds
    while (
        any(incarnation.is_running() for incarnation in incarnations) and time.monotonic() < until
    ):
        time.sleep(0.002)
