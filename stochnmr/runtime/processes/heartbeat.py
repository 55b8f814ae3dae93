"""A node's thread for the control channel: heartbeats out, orders in, and no outliving."""

import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

import psutil

from stochnmr.graph.stop import STOP_SIGNALS, Stop
from stochnmr.runtime.processes.worker_spec import WorkerSpec
from stochnmr.transports.control import ControlClient, Note
from stochnmr.transports.sockets import Wakeup

_BEAT_SECONDS = 0.1
# A paced run has time for the supervisor's decisions, and should leave the processor alone.
_PACED_BEAT_SECONDS = 0.25
_QUICK_BEAT_SECONDS = 0.02
# What an orphan may spend on draining and saving.
_ORPHAN_SECONDS = 1.5
_TERMINATE_SECONDS = 1.0


def leave(status: int) -> NoReturn:
    """End this process without waiting for its other threads."""
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(status)


class Heartbeat(threading.Thread):
    def __init__(self, spec: WorkerSpec) -> None:
        super().__init__(name="heartbeat", daemon=True)
        self.stop = Stop()
        #: The supervisor's latest note, and its latest record of the run.
        self.note: Note = {}
        self.record: Note | None = None
        #: What the heartbeats say, beside what `status` gives.
        self.news: Note = {
            "phase": "starting",
            "name": spec.name,
            "incarnation": spec.incarnation,
            "pid": os.getpid(),
        }
        self.status: Callable[[], dict[str, Any]] = dict
        #: Rings for the node's own thread when there is a new note or record.
        self.wakeup = Wakeup()
        self._own_wakeup = Wakeup()
        self._client = ControlClient(spec.contact)
        self._supervisor = psutil.Process(spec.supervisor)
        self._private_folder = spec.private_folder
        self._beat_seconds = min(
            _PACED_BEAT_SECONDS if spec.is_paced else _BEAT_SECONDS, spec.run_settings.timeout / 4
        )
        self.is_orphan = False
        self._terminated_at: float | None = None

    def tell(self, **news: Any) -> None:
        if not news.items() <= self.news.items():
            self.news |= news
            self.hurry()

    def hurry(self) -> None:
        """Have the next heartbeat sent now."""
        self._own_wakeup.set()

    def defer_signals(self) -> None:
        """Leave Ctrl-C and its kin, which reach the whole process group, to the supervisor."""
        for number in STOP_SIGNALS:
            signal.signal(number, self._note_termination if number == signal.SIGTERM else _ignore)
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def _note_termination(self, *_: object) -> None:
        self._terminated_at = self._terminated_at or time.monotonic()

    def run(self) -> None:
        try:
            while self._is_supervisor_alive():
                self._beat()
            shutil.rmtree(self._private_folder, ignore_errors=True)
            self.is_orphan = self.stop.requested = True
            self.wakeup.set()
            time.sleep(_ORPHAN_SECONDS)
        except Exception:
            sys.excepthook(*sys.exc_info())
        finally:
            leave(1)

    def _beat(self) -> None:
        news = dict(self.news)  # first, so that "done" never comes with an earlier status
        self._client.send(news | self.status() | {"version": self.note.get("version")})
        is_quiet = news["phase"] == "done" or (news["phase"] == "ready" and not self.stop.requested)
        seconds = self._beat_seconds if is_quiet else _QUICK_BEAT_SECONDS
        for note in self._client.receive(seconds, self._own_wakeup):
            if "record" in note:
                self.record = note["record"]
            elif "version" in note:
                self.stop.requested |= note["stop"]
                self.note = note
            self.wakeup.set()
        # A SIGTERM that no stop has followed was meant for this node alone.
        overdue = (
            self._terminated_at and time.monotonic() > self._terminated_at + _TERMINATE_SECONDS
        )
        if overdue and not self.stop.requested:
            leave(128 + signal.SIGTERM)

    def _is_supervisor_alive(self) -> bool:
        try:
            if psutil.WINDOWS:  # it has no zombies, and `status` lists every thread of the machine
                return self._supervisor.is_running()
            return self._supervisor.is_running() and self._supervisor.status() != "zombie"
        except psutil.NoSuchProcess:
            return False


def _ignore(*_: object) -> None:
    """Unlike SIG_IGN, a handler is not inherited by programs that a node starts."""
