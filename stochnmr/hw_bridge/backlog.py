"""The queue of pulses that await their response, and the joining and splitting of blocks."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from stochnmr.stream import Block, seal


class Backlog:
    """A first-in, first-out queue of consecutive pulses. `pulses` is how many it holds."""

    def __init__(self) -> None:
        self._blocks: deque[Block] = deque()
        self.pulses = 0

    def add(self, block: Block) -> None:
        """Append the pulses of `block`, which must follow those already in the queue."""
        if block.pulses:
            self._blocks.append(block)
            self.pulses += block.pulses

    def take(self, count: int) -> Block:
        """Remove the oldest `count` pulses, at least one, and return them as one block."""
        stop = self._blocks[0].start + count
        taken = []
        while self._blocks and self._blocks[0].start < stop:
            block = self._blocks.popleft()
            taken.append(block.cut(0, stop))
            if block.stop > stop:
                self._blocks.appendleft(block.cut(stop, block.stop))
        self.pulses -= count
        return joined(taken)

    def clear(self) -> None:
        """Drop all pulses."""
        self._blocks.clear()
        self.pulses = 0


def joined(blocks: Sequence[Block]) -> Block:
    """Join blocks, given in order, into one. Pulses in the gaps get a response of NaN."""
    if len(blocks) == 1:
        return blocks[0]
    start, stop = blocks[0].start, blocks[-1].stop
    arrays = {}
    for name, first in blocks[0].items():
        kind = np.result_type(*{block[name].dtype for block in blocks})
        array = np.full((stop - start, *first.shape[1:]), np.nan if name == "response" else 0, kind)
        for block in blocks:
            array[block.start - start : block.stop - start] = block[name]
        arrays[name] = seal(array)
    return Block(start, **arrays)


def pieces(block: Block, size: int) -> Iterator[Block]:
    """Split `block` into blocks of `size` pulses, of which the last may be shorter."""
    for start in range(block.start, block.stop, size):
        yield block.cut(start, start + size)
