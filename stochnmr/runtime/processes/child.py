"""What a supervisor knows of one node's process, and when it takes it for dead or hung."""

import secrets
import time
from collections.abc import Mapping
from typing import Any

from stochnmr.graph.plan import NodePlan
from stochnmr.runtime.failure import Failure
from stochnmr.runtime.orders import Progress
from stochnmr.transports.control import Note, Route

_START_SECONDS = 180
# After a stop, how long a node may work on one block before it counts as hung.
_STUCK_AFTER_STOP_SECONDS = 10
#: A checkpoint this long after a node's failure clears its count of failures in a row.
FORGIVEN_SECONDS = 600


class Child:
    def __init__(self, plan: NodePlan) -> None:
        self.plan = plan
        self.restarts = self.failures_in_a_row = 0
        self.failed_at = 0.0
        #: Of its last incarnation, until the next is ready.
        self.status: dict[str, Any] = {}
        self.new_incarnation()

    def new_incarnation(self) -> None:
        self.incarnation = secrets.token_hex(4)
        self.route: Route | None = None
        self.news: Note = {}
        self.progress = Progress()
        self.told: Note = {}
        self.told_at = 0.0
        # Seconds as the supervisor lived them, so that a suspended run is not taken for a hung one.
        self.silent = self._stuck = self._age = 0.0

    def is_in(self, *phases: str) -> bool:
        return self.news.get("phase") in phases

    @property
    def is_up(self) -> bool:
        return self.is_in("ready", "done")

    def hear(self, route: Route, note: Note) -> None:
        progress = Progress(**note.get("progress", {}))
        if progress.position != self.progress.position or progress.busy is None:
            self._stuck = 0
        self.route, self.news, self.progress, self.silent = route, note, progress, 0
        if "status" in note and (self.is_up or self.is_in("failed") or not self.status):
            self.status = note["status"]
        self.status["pid"] = note["pid"]

    def note_failure(self) -> None:
        self.failures_in_a_row += 1
        self.failed_at = time.monotonic()

    def count_time(self, seconds: float) -> None:
        self.silent += seconds
        self._age += seconds
        self._stuck += seconds if self.progress.busy is not None else 0

    def failure(
        self, exits: Mapping[str, int | None], timeout: float, is_stopping: bool
    ) -> Failure | None:
        name = self.plan.name
        if self.is_in("failed"):
            return Failure(**self.news["failure"])
        if self.incarnation in exits:
            return Failure.of_exit(name, exits[self.incarnation])
        if is_stopping:
            timeout = min(timeout, _STUCK_AFTER_STOP_SECONDS)
        if self.silent > (timeout if self.is_up else max(timeout, _START_SECONDS)):
            return Failure(name, f"it has not answered for {self.silent:.0f} s")
        if self._stuck > max(timeout, self.progress.busy or 0):
            return Failure(name, f"it hung on one block for {self._stuck:.0f} s")
        if self.failures_in_a_row and not self.is_up and self._age > max(timeout, _START_SECONDS):
            return Failure(name, f"it has not started again in {self._age:.0f} s")
        return None
