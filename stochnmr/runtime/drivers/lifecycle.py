"""What a driver does for its node apart from the stream itself."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from stochnmr.graph.node import Node, open_node
from stochnmr.graph.plan import NodePlan, Role
from stochnmr.graph.run_settings import RunSettings
from stochnmr.graph.stop import Stop
from stochnmr.runtime.drivers.changes import ENDLESS, Changes
from stochnmr.runtime.drivers.join import Join
from stochnmr.runtime.drivers.marks import Marks
from stochnmr.runtime.drivers.pacing import Pacer
from stochnmr.runtime.drivers.state_writer import StateWriter, restore, state_of
from stochnmr.runtime.orders import AT_THE_END, Change, Orders, Progress
from stochnmr.state import Stateful
from stochnmr.stream import Header, Message

_FIRST_SLICE = 4096


@dataclass(frozen=True)
class DriverContext:
    """A node, and its place in a run."""

    node: NodePlan
    run: RunSettings
    role: Role
    folder: Path | None
    stop: Stop
    orders: Orders
    steer: Callable[..., dict[str, Any]] | None = None
    #: Asks, from any thread, that the driver be polled.
    wake: Callable[[], None] = lambda: None

    @property
    def is_paced(self) -> bool:
        return self.run.realtime or self.role.has_instrument


class Lifecycle(Stateful):
    """Builds, opens and closes a node, follows orders, reports, and saves and restores it."""

    saved: ClassVar[tuple[str, ...]] = (
        "pulses",
        "lost",
        "_next_in",
        "_next_out",
        "_omitted",
        "_join",
        "_marks",
        "_changes",
    )

    def __init__(self, context: DriverContext) -> None:
        self.context = context
        self.orders = context.orders
        self.inputs = context.node.inputs
        self._plan = context.node
        self.node = self._build()
        self.header: Header | None = None
        self.pulses = self.lost = 0
        self.is_started = self.is_finished = False
        self.state_writer: StateWriter | None = None
        self._can_save = True
        self._is_closed = False
        self._busy: float | None = None
        self._stop = context.stop
        self._pacer: Pacer | None = None
        self._headers: dict[int, Header] = {}
        self._ends: dict[int, int] = {}
        self._join = Join(len(self.inputs))
        self._next_in = self._next_out = 0
        self._first_pulse = context.orders.first_pulses.get(context.node.name, 0)
        self._omitted = 0
        self._marks = Marks()
        self._changes = Changes(context.node.name)

    def _build(self) -> Node:
        node = self._plan.build(self.context.run)
        node.folder, node.run_id, node.stop = (
            self.context.folder,
            self.orders.run_id,
            self.context.stop,
        )
        node.resumed_from = self.orders.resumed_from.get(self._plan.name, 0)
        return node

    @property
    def position(self) -> int:
        return self._next_in

    def status(self) -> dict[str, Any]:
        """What run.json says of the node."""
        status = {**self.node.report, "pulses": self.pulses, "lost": self.lost}
        status |= {"position": self.position} | (
            {"omitted": self._omitted} if self._omitted else {}
        )
        if self._pacer and self._pacer.began:
            status["first_pulse_time"] = self._pacer.began
        return status | {"warnings": list(self.node.warnings.values())}

    def progress(self) -> Progress:
        # Another thread asks, so each claim is read before whatever backs it up.
        return Progress(
            is_finished=self.is_finished,
            held_for=self._changes.held_for,
            refusals=self._changes.refusals,
            saved=self.state_writer.saved if self.state_writer else [],
            can_save=self._can_save,
            marks=self._marks.passed,
            verdicts=self._marks.verdicts,
            position=self.position,
            busy=self._busy,
        )

    def obey(self, orders: Orders) -> None:
        """Take the latest orders. Call it between messages."""
        self.orders = orders
        self._changes.follow(orders.changes, self._refusal)
        if self.is_started and not self.is_finished:
            self._apply_changes(self.position)
        if self.state_writer:
            self.state_writer.drop_before(orders.serials.get(self._plan.name, 0))

    @property
    def is_solving(self) -> bool:
        """True from the end of an estimator's input until its last result is out."""
        return False

    def is_watched(self) -> bool:
        return False

    def patience(self) -> float:
        """Seconds for which `poll` can wait if no message comes."""
        return float("inf")

    def poll(self) -> Iterable[Message]:
        """Do the work that no message prompts."""
        if self.state_writer and self.state_writer.writing:
            self.state_writer.check()
        return () if (message := self._unprompted()) is None else (message,)

    def _unprompted(self) -> Message | None:
        return None

    def close(self) -> None:
        if self.header and not self._is_closed:
            self._is_closed = True
            with self._working():
                self.node.close()

    def open_if_ready(self) -> Iterator[Header]:
        """Open and start the node once every input has sent its header: a source, at once."""
        if len(self._headers) < len(self.inputs):
            return
        header = self.header = self._open(self.node)
        yield header  # before the slow part, so that all nodes start side by side
        self.node.start()
        context, name = self.context, self._plan.name
        if context.role.sets_the_pace:
            realtime = context.run.realtime and not self.node.is_live
            size = _FIRST_SLICE if self.inputs else ENDLESS
            self._pacer = Pacer(header.repetition_time, realtime, self._stop, size)
        if (
            context.folder
            and self.node.gives
            and (context.run.checkpoint or name in context.orders.serials)
        ):
            self.state_writer = StateWriter(
                context.folder, name, context.orders.serials.get(name, 0)
            )
            if (state := self.state_writer.load()) is not None:
                self._resume(state)
        self.is_started = True
        self.obey(self.orders)

    def _open(self, node: Node) -> Header:
        return open_node(node, [header for _, header in sorted(self._headers.items())])

    def _resume(self, state: dict[str, Any]) -> None:
        self.restore(state["driver"])
        for change in self._changes.made(self.orders.changes):
            self._change_setting(change)
        restore(self.node, state["node"])
        self.node.warnings |= state["warnings"]

    def _save(self, mark: int) -> None:
        if not (self.state_writer and self._can_save and self.context.run.checkpoint):
            return
        began = time.thread_time()
        try:
            parts = {"node": state_of(self.node), "warnings": dict(self.node.warnings)}
            self.state_writer.save(mark, self.position, parts | {"driver": self.state()}, began)
        except TypeError as error:
            self._can_save = False
            if mark != AT_THE_END:
                self.node.warn(
                    f"{error}, so the run takes no checkpoints; name the attributes that hold"
                    " its progress, as numbers, text and arrays, in `saved`"
                )

    def _apply_changes(self, position: int) -> None:
        for change in self._changes.due_at(position):
            self._apply(change)

    def _refusal(self, change: Change) -> str | None:
        return None

    def _apply(self, change: Change) -> None:
        self._change_setting(change)

    def _change_setting(self, change: Change) -> None:
        if change.key in self.node.live_settings:
            self._plan = self._plan.changed(change.key, change.value)
            self.node.settings = self._plan.settings

    @contextmanager
    def _working(self, patience: float = 0) -> Iterator[None]:
        """The node's own code runs, for which the supervisor waits only so long."""
        before, self._busy = self._busy, max(patience, self.node.patience)
        try:
            yield
        finally:
            self._busy = before
