"""Starting and ending the processes of the nodes on this host."""

import contextlib
import os
import threading
import time
from collections.abc import Collection, Mapping, Sequence

import psutil

from stochnmr.runtime.processes import spawning
from stochnmr.runtime.processes.spawning import Nursery, Spawned
from stochnmr.runtime.processes.worker_spec import Site

# From this many nodes on, some are likely to share numba.
_MANY = 3


class _Life:
    """One process of one node."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.process: psutil.Process | None = None
        self.status: int | None = None
        #: Set once its pid is known, or never will be.
        self.is_born = threading.Event()
        #: False if nobody is left to report its exit.
        self.has_parent = True

    def note_birth(self, pid: int) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            self.process = psutil.Process(pid)
        self.is_born.set()

    def is_running(self) -> bool:
        if self.status is not None or self.has_parent:
            return self.status is None
        with contextlib.suppress(psutil.NoSuchProcess):
            return bool(self.process and self.process.status() != psutil.STATUS_ZOMBIE)
        return False

    def kill(self) -> None:
        self.is_born.wait()
        with contextlib.suppress(psutil.NoSuchProcess):
            if self.process and self.is_running():
                self.process.kill()


def _watch_worker(worker: Spawned, life: _Life) -> None:
    life.note_birth(worker.process.pid)
    life.status = worker.process.wait()


def _watch_nursery(nursery: Nursery, lives: dict[str, _Life]) -> None:
    with os.fdopen(nursery.reports) as lines:
        for token, event, number in map(str.split, lines):
            if event == "pid":
                lives[token].note_birth(int(number))
            else:
                lives[token].status = int(number)
    nursery.process.wait()
    for life in lives.values():
        life.has_parent = False
        life.is_born.set()


class Launcher:
    def __init__(self, site: Site, nursery: Nursery | None = None) -> None:
        self._site, self._nursery = site, nursery
        self._lives: dict[str, _Life] = {}

    def keep(self, wanted: Mapping[str, str]) -> None:
        """See that just these nodes run, each in the life named."""
        self.end([token for token in self._lives if token not in wanted.values()])
        jobs = [self._site.job(*pair) for pair in wanted.items() if pair[1] not in self._lives]
        lives = {job.life: _Life(job.name) for job in jobs}
        self._lives |= lives
        if jobs and spawning.CAN_FORK:
            nursery, self._nursery = self._nursery or Nursery(len(jobs) >= _MANY), None
            nursery.give(job.to_json() for job in jobs)
            threading.Thread(target=_watch_nursery, args=(nursery, lives), daemon=True).start()
            return
        for job in jobs:
            worker = Spawned("worker")
            worker.give([job.to_json()])
            threading.Thread(
                target=_watch_worker, args=(worker, lives[job.life]), daemon=True
            ).start()

    def exits(self) -> dict[str, int | None]:
        """The exit status, if it is known, of each life that has ended."""
        return {token: life.status for token, life in self._lives.items() if not life.is_running()}

    def close(self, spared: Collection[str], leaving: Collection[str]) -> None:
        """End all nodes but those `spared`. Those `leaving` get a moment to do so themselves."""
        lives = {token: life for token, life in self._lives.items() if life.name not in spared}
        _await_end([life for life in lives.values() if life.name in leaving], 0.5)
        self.end(list(lives))

    def end(self, tokens: Sequence[str]) -> None:
        lives = [self._lives.pop(token) for token in tokens]
        for life in lives:
            life.kill()
        _await_end(lives, 5)


def _await_end(lives: Sequence[_Life], seconds: float) -> None:
    until = time.monotonic() + seconds
    while any(life.is_running() for life in lives) and time.monotonic() < until:
        time.sleep(0.002)
