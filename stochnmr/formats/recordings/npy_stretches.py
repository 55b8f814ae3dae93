"""An NPY recording, read from any pulse on."""

import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from stochnmr.formats.recordings.binary.variables import named_columns
from stochnmr.formats.recordings.recording import ChannelFile, Choice
from stochnmr.formats.recordings.table import ReadOptions
from stochnmr.stream import Array, Block, seal


def is_npy(path: Path) -> bool:
    """Whether the file begins as an NPY file does, whatever its name."""
    with path.open("rb") as file:
        return file.read(6) == np.lib.format.MAGIC_PREFIX


class NpyRecording:
    """An NPY file whose pulses can be read in any order. `choices` picks the pair's columns."""

    def __init__(self, path: Path, choices: Mapping[str, Choice]) -> None:
        self._file = ChannelFile(path, choices, ReadOptions())
        #: Whether it has a column of times, which only reading it in order can check.
        self.has_clock = self._file.clock is not None
        self.start, self.stop = 0, len(self._columns()[0])

    def _columns(self) -> list[Array]:
        # Mapped anew each time, so that pages already read do not stay in memory.
        array = np.lib.format.open_memmap(self._file.path, mode="r")
        return [column for _, column in named_columns(array, "")]

    def blocks(self, start: int, stop: int, size: int) -> Iterator[Block]:
        """The pulses from `start` to `stop`, in blocks of at most `size`."""
        firsts = range(start, min(stop, self.stop), size)

        def pieces() -> Iterator[list[Array]]:
            for first in firsts:
                yield [column[first : min(first + size, stop)] for column in self._columns()]

        self._file.table = dataclasses.replace(self._file.table, pieces=pieces)
        for first, arrays in zip(firsts, self._file.pieces(), strict=True):
            yield Block(first, **{name: seal(values) for name, values in arrays.items()})
