"""The driver of a node that turns blocks into blocks, on which the others build."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from stochnmr.errors import RunError
from stochnmr.runtime.drivers.changes import ENDLESS
from stochnmr.runtime.drivers.lifecycle import Lifecycle
from stochnmr.runtime.orders import AT_THE_END, decision_delay
from stochnmr.stream import Block, End, Header, Mark, Message, Result


class Driver(Lifecycle):
    """Feeds a node aligned, finite blocks, counts pulses and gaps, and yields what it sends.

    It ignores pulses that it has had before. So after a failure only the nodes before the failed
    one go back to a checkpoint, and no pulse counts twice.
    """

    _counts_gaps = True
    _end: End

    def wants(self, index: int) -> bool:
        """Whether input `index` should be read now."""
        if index in self._ends or index not in self._headers:
            return True
        if self._changes.is_held and not self._stop.requested:
            return False
        # An input that ended without a header has failed; the others are only drained.
        return bool(self.header or self._ends) and self._join.has_room(index)

    def has_ended(self, index: int) -> bool:
        return index in self._ends

    def is_full(self) -> bool:
        return not all(map(self._join.has_room, range(len(self.inputs))))

    def receive(self, index: int, message: Message) -> Iterable[Message]:
        """What it sends in turn. The work is done as that is iterated over."""
        if index in self._ends:
            return ()  # a restarted node tells its stream again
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
        self._busy = self.node.patience  # as in `_working`, which costs too much here
        made = self.node.process(*blocks)
        self._busy = None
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
            with self._working():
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
        if self.is_started and not self.context.role.runs_ahead:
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
            self.state_writer.check(wait=True)
        self.is_finished = True
        return self._end

    def _wind_up(self) -> Iterator[Message]:
        with self._working():
            last = self.node.finish()
        yield from () if last is None else self._checked(last)
        yield from self._omission()
