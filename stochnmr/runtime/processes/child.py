"""What a supervisor knows of one node's process, and when it takes it for dead or hung."""

import secrets
import time
from collections.abc import Mapping
from typing import Any

from stochnmr.graph.plan import NodePlan
from stochnmr.runtime.failure import Failure
from stochnmr.runtime.orders import Progress
from stochnmr.runtime.processes.messages import Instructions, NodeReport, Phase, WorkerReport
from stochnmr.transports.control import Route

_START_SECONDS = 180
# After a stop, how long a node may work on one block before it counts as hung.
_STUCK_AFTER_STOP_SECONDS = 10
#: A checkpoint this long after a node's failure clears its count of failures in a row.
FORGIVEN_SECONDS = 600


class Child:
    """The supervisor's view of one node, across all the processes that it has had."""

    def __init__(self, plan: NodePlan) -> None:
        self.plan = plan
        self.restarts = self.failures_in_a_row = 0
        self.failed_at = 0.0
        #: Its entry in run.json. After a restart the old one stays until the node is ready.
        self.status: dict[str, Any] = {}
        self.new_incarnation()

    def new_incarnation(self) -> None:
        """Forget the present process, and name the one that is to replace it.

        An incarnation is a random name for one process of a node, so that late messages of an
        earlier one are not taken for its own.
        """
        self.incarnation = secrets.token_hex(4)
        self.route: Route | None = None
        #: From its latest heartbeat.
        self.report: WorkerReport | None = None
        self.node = NodeReport()
        #: What it was last sent, and when.
        self.told: Instructions | None = None
        self.told_at = 0.0
        # Counted by the supervisor as it runs, so that a suspended run is not taken for a hung one.
        self.silent = self._stuck = self._age = 0.0

    def is_in(self, *phases: Phase) -> bool:
        """Whether its last heartbeat gave one of these phases."""
        return bool(self.report and self.report.phase in phases)

    @property
    def progress(self) -> Progress:
        """As its present incarnation last reported it."""
        return self.node.progress

    @property
    def is_up(self) -> bool:
        """Whether its node has started, and has not failed."""
        return self.is_in("ready", "done")

    def hear(self, route: Route, report: WorkerReport) -> None:
        """Take a heartbeat of the present incarnation."""
        node = report.node or NodeReport()
        if node.progress.position != self.progress.position or node.progress.busy is None:
            self._stuck = 0
        self.route, self.report, self.node, self.silent = route, report, node, 0
        if report.node and (self.is_up or self.is_in("failed") or not self.status):
            self.status = node.status
        self.status["pid"] = report.pid

    def note_failure(self) -> None:
        """Count one more failure in a row."""
        self.failures_in_a_row += 1
        self.failed_at = time.monotonic()

    def count_time(self, seconds: float) -> None:
        """Add `seconds` to how long it has been alive, silent, and busy with one block."""
        self.silent += seconds
        self._age += seconds
        self._stuck += seconds if self.progress.busy is not None else 0

    def failure(
        self, exits: Mapping[str, int | None], timeout: float, is_stopping: bool
    ) -> Failure | None:
        """Why it counts as failed, if it does: it said so, exited, fell silent or hangs.

        `exits` has the exit status of each incarnation that has ended, and `timeout` is in seconds.
        """
        name = self.plan.name
        if self.report and self.report.failure:
            return self.report.failure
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
