"""A worker's thread for the control channel: heartbeats out, and instructions in."""

import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import NoReturn

import psutil

from stochnmr.graph.stop import STOP_SIGNALS, Stop
from stochnmr.runtime.failure import Failure
from stochnmr.runtime.processes.messages import (
    Instructions,
    NodeReport,
    Phase,
    StatusUpdate,
    WorkerReport,
    decode,
    encode,
)
from stochnmr.runtime.processes.worker_spec import WorkerSpec
from stochnmr.runtime.status import RunStatus
from stochnmr.transports.control import ControlClient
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
    """Reports to the supervisor however busy the node is, and ends the process if that dies."""

    def __init__(self, spec: WorkerSpec) -> None:
        super().__init__(name="heartbeat", daemon=True)
        self.stop = Stop()
        #: The latest that the supervisor has sent of each.
        self.instructions: Instructions | None = None
        self.run_status: RunStatus | None = None
        #: Gives the node's part of each heartbeat, once there is a node.
        self.report_on_node: Callable[[], NodeReport] | None = None
        #: Is set for the node's own thread when the supervisor has sent something.
        self.wakeup = Wakeup()
        self._spec = spec
        self._phase: tuple[Phase, Failure | None] = ("starting", None)
        self._own_wakeup = Wakeup()
        self._client = ControlClient(spec.contact)
        self._supervisor = psutil.Process(spec.supervisor)
        self._beat_seconds = min(
            _PACED_BEAT_SECONDS if spec.is_paced else _BEAT_SECONDS, spec.run_settings.timeout / 4
        )
        #: True once the supervisor is dead.
        self.is_orphan = False
        self._terminated_at: float | None = None

    def enter(self, phase: Phase, failure: Failure | None = None) -> None:
        """Report this phase from now on, and at once if it is new."""
        if phase != self._phase[0]:
            self._phase = (phase, failure)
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
            shutil.rmtree(self._spec.private_folder, ignore_errors=True)
            self.is_orphan = self.stop.requested = True
            self.wakeup.set()
            time.sleep(_ORPHAN_SECONDS)
        except Exception:
            sys.excepthook(*sys.exc_info())
        finally:
            leave(1)

    def _beat(self) -> None:
        phase, failure = self._phase  # first, so that "done" never comes with an earlier report
        node = self.report_on_node() if self.report_on_node else None
        spec, version = self._spec, self.instructions.version if self.instructions else None
        report = WorkerReport(
            spec.name, spec.incarnation, os.getpid(), phase, failure, version, node
        )
        self._client.send(encode(report))
        is_quiet = phase == "done" or (phase == "ready" and not self.stop.requested)
        seconds = self._beat_seconds if is_quiet else _QUICK_BEAT_SECONDS
        for message in map(decode, self._client.receive(seconds, self._own_wakeup)):
            if isinstance(message, StatusUpdate):
                self.run_status = message.status
            elif isinstance(message, Instructions):
                self.stop.requested |= message.stop
                self.instructions = message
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
