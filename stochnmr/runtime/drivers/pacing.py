"""Playing pulses in short slices: in real time if asked, and never far past a stop."""

import time
from collections.abc import Iterable, Iterator

from stochnmr.graph.run_settings import PACED_BLOCK_SECONDS
from stochnmr.graph.stop import Stop
from stochnmr.stream import Block

_SLICE_SECONDS = 0.2
_SHORTEST_SLICE = 16


class Pacer:
    """Cuts blocks into slices of at most `size` pulses, and in a real-time run waits for each."""

    def __init__(self, repetition_time: float, realtime: bool, stop: Stop, size: int) -> None:
        self._period = repetition_time if realtime else 0.0
        self._stop = stop
        self._size = max(1, round(PACED_BLOCK_SECONDS / repetition_time)) if realtime else size
        self._origin: float | None = None
        #: When pulse 0 was played, in seconds of Unix time.
        self.began: float | None = None

    def slices(self, block: Block, catch_up: int) -> Iterable[Block]:
        """The block in pieces, each when its last pulse is over. A stop drops the rest.

        The pulses before `catch_up` were played before a restart, and come at once.
        """
        if self._period or block.pulses > self._size or self._stop.requested or not self.began:
            return self._in_time(block, catch_up)
        return (block,)

    def _in_time(self, block: Block, catch_up: int) -> Iterator[Block]:
        if block.start < catch_up:
            self._origin = None
            yield block.cut(0, catch_up)
            block = block.cut(catch_up, block.stop)
        if self._origin is None:
            past = block.start * self._period
            self.began, self._origin = time.time() - past, time.monotonic() - past
        origin = self._origin
        start = block.start
        while start < block.stop:
            piece = block.cut(start, start + self._size)
            due = origin + piece.stop * self._period
            while (wait := due - time.monotonic()) > 0 and not self._stop.requested:
                time.sleep(min(wait, PACED_BLOCK_SECONDS))
            if self._stop.requested:
                return
            yield piece
            start = piece.stop

    def pause(self) -> None:
        """Let the clock run again from the next pulse, whenever that comes."""
        self._origin = None

    def took(self, pulses: int, seconds: float) -> None:
        """Adapt the size of unpaced slices, so that each takes a fraction of a second to play."""
        if self._period:
            return
        if seconds > _SLICE_SECONDS:
            self._size = max(_SHORTEST_SLICE, pulses // 2)
        elif seconds < _SLICE_SECONDS / 4 and pulses == self._size:
            self._size *= 4
