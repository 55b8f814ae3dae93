"""The driver of a node that turns blocks into blocks, on which the others build."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar

from stochnmr.errors import RunError
from stochnmr.graph.node import Node
from stochnmr.runtime.drivers.changes import ENDLESS, Changes
from stochnmr.runtime.drivers.context import DriverContext
from stochnmr.runtime.drivers.join import Join
from stochnmr.runtime.drivers.managed_node import ManagedNode
from stochnmr.runtime.drivers.marks import Marks
from stochnmr.runtime.drivers.pacing import Pacer
from stochnmr.runtime.drivers.state_writer import StateWriter
from stochnmr.runtime.orders import AT_THE_END, Change, Orders, Progress, decision_delay
from stochnmr.state import Stateful
from stochnmr.stream import Block, End, Header, Mark, Message, Result

_FIRST_SLICE = 4096


class Driver(Stateful):
    """Feeds a node aligned, finite blocks, counts pulses and gaps, and yields what it sends.

    A runner calls `receive` for each message, `poll` in between, and `obey` with new orders.

    It ignores pulses that it has had before. So after a failure only the nodes before the failed
    one go back to a checkpoint, and no pulse counts twice.
    """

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
    _counts_gaps = True
    _end: End

    def __init__(self, context: DriverContext) -> None:
        self.context, self.orders, self._stop = context, context.orders, context.stop
        self.inputs = context.node.inputs
        self.pulses = self.lost = 0
        self.is_started = self.is_finished = False
        self.state_writer: StateWriter | None = None
        self._managed = ManagedNode(context)
        self._can_save = True
        self._pacer: Pacer | None = None
        self._headers: dict[int, Header] = {}
        self._ends: dict[int, int] = {}
        self._join = Join(len(self.inputs))
        self._next_in = self._next_out = self._omitted = 0
        self._first_pulse = context.orders.first_pulses.get(context.node.name, 0)
        self._marks = Marks()
        self._changes = Changes(context.node.name)

    @property
    def node(self) -> Node:
        """The node that it drives. A reset replaces it."""
        return self._managed.node

    @property
    def header(self) -> Header | None:
        """The header of the node's output, once every input has sent its own."""
        return self._managed.header

    @property
    def position(self) -> int:
        """The index of the next pulse that the node will take."""
        return self._next_in

    @property
    def is_solving(self) -> bool:
        """True from the end of an estimator's input until its last result is out."""
        return False

    def is_watched(self) -> bool:
        """Whether the node is a viewer that somebody is looking at."""
        return False

    def status(self) -> dict[str, Any]:
        """The node's entry in run.json."""
        status = {**self.node.report, "pulses": self.pulses, "lost": self.lost}
        status["position"] = self.position
        if self._omitted:
            status["omitted"] = self._omitted
        if self._pacer and self._pacer.began:
            status["first_pulse_time"] = self._pacer.began
        return status | {"warnings": list(self.node.warnings.values())}

    def progress(self) -> Progress:
        """What the coordinator needs to know of the node. Any thread may ask."""
        # So each claim is read before whatever backs it up.
        return Progress(
            is_finished=self.is_finished,
            held_for=self._changes.held_for,
            refusals=self._changes.refusals,
            saved=self.state_writer.saved if self.state_writer else [],
            can_save=self._can_save,
            marks=self._marks.passed,
            verdicts=self._marks.verdicts,
            position=self.position,
            busy=self._managed.busy,
        )

    def open_if_ready(self) -> Iterator[Header]:
        """Open and start the node once every input has sent its header, and yield its own."""
        if len(self._headers) < len(self.inputs):
            return
        header = self._managed.open([header for _, header in sorted(self._headers.items())])
        yield header  # before the slow part, so that all nodes start side by side
        self.node.start()
        context, name = self.context, self.node.name
        if context.role.sets_the_pace:
            realtime = context.run.realtime and not self.node.is_live
            size = _FIRST_SLICE if self.inputs else ENDLESS
            self._pacer = Pacer(header.repetition_time, realtime, self._stop, size)
        serial = context.orders.serials.get(name, 0)
        if context.folder and self.node.gives and (context.run.checkpoint or serial):
            self.state_writer = StateWriter(context.folder, name, serial)
            if (state := self.state_writer.load()) is not None:
                self._resume(state)
        self.is_started = True
        self.obey(self.orders)

    def _resume(self, state: dict[str, Any]) -> None:
        self.restore(state["driver"])
        for change in self._changes.made(self.orders.changes):
            self._managed.change(change)
        self._managed.restore(state["node"])
        self.node.warnings |= state["warnings"]

    def _save(self, mark: int) -> None:
        if not (self.state_writer and self._can_save and self.context.run.checkpoint):
            return
        began = time.thread_time()
        try:
            parts = {"node": self._managed.state(), "warnings": dict(self.node.warnings)}
            self.state_writer.save(mark, self.position, parts | {"driver": self.state()}, began)
        except TypeError as error:
            self._can_save = False
            if mark != AT_THE_END:
                self.node.warn(
                    f"{error}, so the run takes no checkpoints; name the attributes that hold"
                    " its progress, as numbers, text and arrays, in `saved`"
                )

    def close(self) -> None:
        """Close the node, whether or not its stream has ended."""
        self._managed.close()

    def obey(self, orders: Orders) -> None:
        """Take the latest orders. Call it between messages."""
        self.orders = orders
        self._changes.follow(orders.changes, self._refusal)
        if self.is_started and not self.is_finished:
            self._apply_changes(self.position)
        if self.state_writer:
            self.state_writer.drop_before(orders.serials.get(self.node.name, 0))

    def _refusal(self, change: Change) -> str | None:
        """Why the node cannot make a change that has been proposed, if it cannot."""
        return None

    def _apply_changes(self, position: int) -> None:
        for change in self._changes.due_at(position):
            self._managed.change(change)

    def patience(self) -> float:
        """Seconds for which `poll` can wait if no message comes."""
        return float("inf")

    def poll(self) -> Iterable[Message]:
        """Do the work that no message prompts, and give what the node sends as a result."""
        if self.state_writer and self.state_writer.writing:
            self.state_writer.check()
        return () if (message := self._unprompted()) is None else (message,)

    def _unprompted(self) -> Message | None:
        return None

    def wants(self, index: int) -> bool:
        """Whether input `index` should be read now."""
        if index in self._ends or index not in self._headers:
            return True
        # Pulses can overtake the order to go, before which the run's folder must not be touched.
        if not self.orders.go:
            return False
        if self._changes.is_held and not self._stop.requested:
            return False
        # An input that ended without a header has failed; the others are only drained.
        return bool(self.header or self._ends) and self._join.has_room(index)

    def has_ended(self, index: int) -> bool:
        """Whether input `index` has sent its end."""
        return index in self._ends

    def is_full(self) -> bool:
        """Whether one input is as far ahead of the others as it may be."""
        return not all(map(self._join.has_room, range(len(self.inputs))))

    def receive(self, index: int, message: Message) -> Iterable[Message]:
        """Take a message from input `index`, and give what the node sends in turn.

        The work is done as that is iterated over.
        """
        if index in self._ends:
            return ()  # a restarted node sends its stream again
        match message:
            case Block() | Result() if self.header:
                return self._take(index, message)
            case Header() if index not in self._headers:
                self._headers[index] = message
                return self.open_if_ready()
            case Mark() if self.header:
                return self._take_mark(index, message)
            case End():
                return self._take_end(index, message)
        return ()

    def _take(self, index: int, message: Block | Result) -> Iterator[Message]:
        assert isinstance(message, Block), "only an estimator can take results"
        unseen = message.cut(max(self._join.expected(index), self._first_pulse), ENDLESS)
        for run in unseen.finite_runs():
            for piece in self._slices(run):
                for blocks in self._join.add(index, piece):
                    yield from self._process(blocks)

    def _process(self, blocks: list[Block]) -> Iterator[Message]:
        while (edge := self._changes.next_pulse) < blocks[0].stop:
            if edge > blocks[0].start:
                yield from self._process([block.cut(0, edge) for block in blocks])
                blocks = [block.cut(edge, ENDLESS) for block in blocks]
            self._apply_changes(edge)
        self._count(blocks[0])
        began = time.perf_counter()
        managed = self._managed
        managed.busy = managed.node.patience  # as in `working`, which costs too much here
        made = managed.node.process(*blocks)
        managed.busy = None
        if self._pacer:
            self._pacer.took(blocks[0].pulses, time.perf_counter() - began)
        if made is not None:
            yield from self._checked(made)

    def _slices(self, block: Block) -> Iterable[Block]:
        return self._pacer.slices(block, self._catch_up) if self._pacer else (block,)

    @property
    def _catch_up(self) -> int:
        return 0 if self.node.is_live else self.orders.catch_up

    def _count(self, block: Block) -> None:
        if block.start > self._next_in:
            self._count_gap(block.start)
        self.pulses += block.pulses
        self._next_in = block.stop

    def _count_gap(self, stop: int) -> None:
        self.lost += max(0, stop - max(self._next_in, self._omitted))

    def _checked(self, block: object) -> Sequence[Block | Mark]:
        if not isinstance(block, Block):
            raise RunError(f"it gave a {type(block).__name__} in place of a Block")
        if not block.pulses:
            return ()
        if block.start < self._next_out:
            raise RunError(f"it gave pulse {block.start} when {self._next_out} was next")
        omission, self._next_out = self._omission(), block.stop
        return (*omission, block)

    def _omission(self) -> Sequence[Mark]:
        """A mark, if the node has left out the pulses before its next block on purpose."""
        kept_from = self.node.kept_from
        return (Mark("omission", kept_from),) if kept_from > self._next_out else ()

    def _take_mark(self, index: int, mark: Mark) -> Iterator[Message]:
        if mark.kind == "omission":
            self._omitted = max(self._omitted, mark.number)
            yield mark
            return
        self._marks.arrive(index, mark)
        yield from self._pass_if_complete(mark)

    def _pass_if_complete(self, mark: Mark) -> Iterator[Message]:
        if self._pacer and self._stop.requested:
            return  # the pulses before it may have been dropped
        unended = (i for i in range(len(self.inputs)) if i not in self._ends)
        if self._marks.has_come(mark, unended):
            yield from self._pass(mark)

    def _pass(self, mark: Mark) -> Iterator[Message]:
        """Act on a mark that has come on all inputs. One that it has had is only passed on."""
        if self._marks.is_new(mark):
            verdict: dict[str, Any] = {}
            if mark.kind == "review":
                yield from self._review(mark.number, verdict)
            elif mark.kind == "checkpoint":
                self._save(mark.number)
            elif mark.kind == "snapshot":
                yield from self._snapshot(mark.number)
            elif self._pacer:
                self._pacer.pause()
                # Real spins relax meanwhile, so a gap must keep any sum from spanning the pause.
                self._first_pulse = max(self._first_pulse, self._next_in + self.node.is_live)
            self._marks.note(mark, verdict)
        yield mark

    def _review(self, index: int, verdict: dict[str, Any]) -> Iterator[Message]:
        assert self.header
        node = self.node
        if node.next_review is not None and node.next_review <= index:
            with self._managed.working():
                settings = node.review(index + decision_delay(self.header.repetition_time))
            verdict |= {"settings": settings, "next": node.next_review}
        return iter(())

    def _snapshot(self, number: int) -> Iterator[Message]:
        return iter(())

    def _take_end(self, index: int, end: End) -> Iterator[Message]:
        self._ends[index] = end.stop
        self._join.end(index)
        if len(self._ends) == len(self.inputs):
            yield from self._finish(self._common_end())
        elif self.header:
            for mark in self._marks.latest():
                yield from self._pass_if_complete(mark)

    def _common_end(self) -> int:
        """The pulse index at which the node's input counts as ended."""
        ends = self._ends.values()
        if self._stop.requested:
            # What a bridge never played is not lost, and neither is what a failed node held.
            if self.node.is_live:
                return self._next_out
            return self._next_in if self._pacer else max(self._next_in, min(ends))
        if (left_out := max(ends) - min(ends)) and self.node.gives:
            self.node.warn(f"its inputs differ in length: {left_out:,} pulses were left out")
        return max(self._next_in, min(ends))

    def _finish(self, end: int) -> Iterator[Message]:
        # Until the run has begun, the folder may hold the checkpoint of an earlier one.
        if self.is_started and self.orders.go and not self.context.role.runs_ahead:
            self._save(AT_THE_END)
        if self._counts_gaps:
            self._count_gap(end)
        if self.header:
            yield from self._wind_up()
        self._end = End(max(end, self._next_out))
        if not self.is_solving:
            yield self._ended()

    def _ended(self) -> End:
        if self.node.gives:  # a viewer goes on showing
            self.close()
        if self.state_writer:
            self.state_writer.wait()
            self.state_writer.check()
        self.is_finished = True
        return self._end

    def _wind_up(self) -> Iterator[Message]:
        with self._managed.working():
            last = self.node.finish()
        yield from () if last is None else self._checked(last)
        yield from self._omission()
