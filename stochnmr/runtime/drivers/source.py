"""The driver of a source, at which marks enter the stream."""

from collections.abc import Iterator
from typing import Any, cast

from stochnmr.graph.node import Source
from stochnmr.runtime.drivers.base import Driver
from stochnmr.runtime.drivers.changes import ENDLESS
from stochnmr.runtime.orders import Orders
from stochnmr.stream import Block, Mark, MarkKind, Message

_WAIT_SECONDS = 0.01
_ASKED_MARKS: tuple[MarkKind, ...] = ("pause", "snapshot", "checkpoint")


class SourceDriver(Driver):
    """Asks a source for blocks as it is polled, and puts the ordered marks between them."""

    _messages: Iterator[Message | None] | None = None
    _is_waiting = _has_news = False
    _limit = ENDLESS

    @property
    def node(self) -> Source:
        return cast(Source, self._managed.node)

    @property
    def position(self) -> int:
        """The index of the next pulse that the source will make."""
        return self._next_out

    def status(self) -> dict[str, Any]:
        lengths = [self.node.length, self.node.run.pulses, self.orders.limit]
        return super().status() | {"length": min(filter(None, lengths), default=None)}

    def patience(self) -> float:
        return super().patience() if self.is_finished else _WAIT_SECONDS * self._is_waiting

    def _unprompted(self) -> Message | None:
        self._messages = self._messages or self._stream()
        message = next(self._messages, None)
        self._is_waiting = message is None
        return message

    def _resume(self, state: dict[str, Any]) -> None:
        # A generator's own variables cannot be saved, so such a source makes its pulses again.
        if self._managed.declares_state or self.node.is_live:
            super()._resume(state)

    def obey(self, orders: Orders) -> None:
        super().obey(orders)
        self._limit = min(self.node.run.pulses or ENDLESS, orders.limit or ENDLESS)
        self._has_news = True

    def _may_give(self, pulse: int) -> bool:
        return pulse < self._limit and not (self._stop.requested and pulse >= self._catch_up)

    def _stream(self) -> Iterator[Message | None]:
        """All that the source sends. None stands for a wait for orders."""
        assert self.header
        node, changes = self.node, self._changes
        usual = node.run.block_size(self.header.repetition_time, self.context.role.has_instrument)
        usual, size, offset = min(usual, self._limit), 0, self._first_pulse
        blocks: Iterator[Block] = iter(())
        # A block should end where a setting may change, if the source can go on from there.
        can_adapt = node.live_settings and node.saved
        while self._may_give(self._next_out):
            if self.orders.reviews:
                yield from self._reviews(self._next_out)
            if self._has_news:
                self._has_news = False
                for kind in _ASKED_MARKS:
                    if self._marks.is_new(mark := Mark(kind, getattr(self.orders, kind))):
                        yield from self._pass(mark)
                        offset += kind == "pause" and node.is_live  # a gap, as at a bridge
            if changes.next_pulse <= self._next_out:
                self._apply_changes(self._next_out)
            room = min(self.orders.horizon or ENDLESS, changes.next_pulse) - self._next_out
            is_paused = self.orders.pause and self._next_out >= self._catch_up
            if is_paused or changes.is_held or room <= 0 or self._next_out >= self._limit:
                yield None
                continue
            if size != (wanted := min(usual, room) if can_adapt else usual):
                size, blocks = wanted, iter(node.blocks(wanted))
            self._managed.busy = node.patience
            made = next(blocks, None)
            self._managed.busy = None
            if made is None:
                break
            self._omitted = node.kept_from
            if offset and isinstance(made, Block):
                made = Block(made.start + offset, **made)
            for message in self._checked(made):
                yield from self._release(message) if isinstance(message, Block) else [message]
        self._next_out = self._next_in if self._stop.requested else min(self._limit, self._next_out)
        yield from self._finish(self._next_out)

    def _reviews(self, position: int) -> Iterator[Message]:
        for index in [one for one in self.orders.reviews if self._marks.reviewed < one <= position]:
            yield from self._pass(Mark("review", index))

    def _release(self, block: Block) -> Iterator[Message | None]:
        """The block in pieces that pass no review, and wait at the horizon."""
        start = block.start
        while start < block.stop and self._may_give(start):
            reviews: list[int] = []
            if self.orders.reviews:
                yield from self._reviews(start)
                reviews = [index for index in self.orders.reviews if index > self._marks.reviewed]
            edge = min(self._limit, self.orders.horizon or ENDLESS, *reviews)
            if edge <= start:
                yield None
                continue
            for piece in self._slices(block.cut(start, edge)):
                self._count(piece)
                yield piece
            start = edge
