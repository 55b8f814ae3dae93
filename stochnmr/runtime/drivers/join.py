"""Fan-in: cutting several streams of blocks to the pulses that all of them have."""

from collections import deque
from collections.abc import Iterable, Iterator

from stochnmr.state import Stateful
from stochnmr.stream import Array, Block

# How far one input may run ahead. It is far more than any queue between two branches holds.
MAX_LEAD_BYTES = 2**28
_BYTES_PER_BLOCK = 1024


def _size(block: Block) -> int:
    return _BYTES_PER_BLOCK + block.nbytes


class Join(Stateful):
    """Queues the blocks of each input until the other inputs have the same pulses."""

    saved = ("_next", "_waiting")

    def __init__(self, inputs: int) -> None:
        self._queues: list[deque[Block]] = [deque() for _ in range(inputs)]
        self._bytes = [0] * inputs
        self._ended: set[int] = set()
        self._next = 0

    def has_room(self, index: int) -> bool:
        """Whether input `index` may run further ahead of the others."""
        return self._bytes[index] < MAX_LEAD_BYTES

    def expected(self, index: int) -> int:
        """The first pulse that it has not yet had from input `index`."""
        return self._queues[index][-1].stop if self._queues[index] else self._next

    def end(self, index: int) -> None:
        """Note that input `index` has ended, and drop the pulses that can no longer be matched."""
        self._ended.add(index)
        self._drop_unmatchable()

    def add(self, index: int, block: Block) -> Iterable[list[Block]]:
        """Take a block from one input. Give a block from every input wherever they now overlap."""
        if len(self._queues) > 1:
            return self._overlaps(index, block)
        self._next = block.stop
        return ([block],)

    def _overlaps(self, index: int, block: Block) -> Iterator[list[Block]]:
        self._queues[index].append(block)
        self._bytes[index] += _size(block)
        while all(self._queues):
            oldest = [queue[0] for queue in self._queues]
            start = max(self._next, *(block.start for block in oldest))
            self._next = min(block.stop for block in oldest)
            for place, queue in enumerate(self._queues):
                if queue[0].stop == self._next:
                    self._bytes[place] -= _size(queue.popleft())
            if start < self._next:
                yield [block.cut(start, self._next) for block in oldest]
        self._drop_unmatchable()

    @property
    def _waiting(self) -> list[list[tuple[int, dict[str, Array]]]]:
        return [[(block.start, dict(block)) for block in queue] for queue in self._queues]

    @_waiting.setter
    def _waiting(self, queues: list[list[tuple[int, dict[str, Array]]]]) -> None:
        self._queues = [deque(Block(start, **rows) for start, rows in queue) for queue in queues]
        self._bytes = [sum(map(_size, queue)) for queue in self._queues]

    def _drop_unmatchable(self) -> None:
        if any(not self._queues[index] for index in self._ended):
            for index, queue in enumerate(self._queues):
                queue.clear()
                self._bytes[index] = 0
