"""Sums that are taken a batch of pulses at a time, so that each batch can be passed twice."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from stochnmr.dsp.pairs import checked_start
from stochnmr.errors import InputError
from stochnmr.state import Stateful
from stochnmr.stream import Array

Sums = dict[str, Array]

_LEAST_BATCH = 2**16
# A batch is at least so many times the kernels' memory. Its own fit and edges then cost about 1%.
_MEMORIES = 64


def batch_size(memory: int) -> int:
    """Return the pulses in a batch, a power of two, for sums whose terms span `memory` pulses."""
    return max(_LEAST_BATCH, 1 << (_MEMORIES * memory - 1).bit_length())


class Batches(Stateful, ABC):
    """The base of the estimators that hold pulses back, and sum them a batch at a time.

    Batches begin at multiples of `batch`, and the sums of each depend on its pulses alone. So the
    result is the same however the pulses are cut into blocks or shared among workers. A batch is
    held until the next is a quarter full, so that the last is never too short to fit. The first
    `discard` pulses are left out.
    """

    saved: ClassVar[tuple[str, ...]] = ("sums", "_held", "_first", "_next")

    def __init__(self, channels: int, batch: int, discard: int) -> None:
        self.batch = batch
        #: The sums of the closed batches. They are replaced, not changed, so copies can share them.
        self.sums: Sums = {}
        self._discard = discard
        self._buffer = np.empty((channels, batch + batch // 4), complex)
        self._filled = self._first = self._next = 0

    @abstractmethod
    def _sums_of(self, runs: list[Array]) -> Sums:
        """Return the sums of one batch, or none if it is too short.

        `runs` are its unbroken stretches, each as [channel, pulse].
        """

    def _hold(self, channels: Sequence[Array], start: int | None) -> None:
        start = checked_start(start, self._next)
        self._next = start + len(channels[0])
        index, capacity = max(start, self._discard), self._buffer.shape[1]
        while index < self._next:
            if not self._filled:
                self._first = index - index % self.batch
            place = index - self._first
            if place < capacity:
                count = min(capacity - place, self._next - index)
                self._buffer[:, self._filled : place] = np.nan
                for row, values in zip(self._buffer, channels, strict=True):
                    row[place : place + count] = values[index - start : index - start + count]
                self._filled, index = place + count, index + count
            if place >= capacity or self._filled == capacity:
                self._close(self.batch)

    def _close(self, count: int) -> None:
        """Sum the first `count` places of the buffer, and drop them."""
        pulses = self._held[:, :count]
        edges = np.flatnonzero(np.diff(np.isfinite(pulses[0]), prepend=False, append=False))
        self._add(self._sums_of([pulses[:, start:stop] for start, stop in edges.reshape(-1, 2)]))
        self._held = self._held[:, count:]
        self._first += count

    def _add(self, sums: Sums) -> None:
        self.sums = self.sums | {
            name: np.asarray(part + self.sums.get(name, 0)) for name, part in sums.items()
        }

    def frozen(self) -> Self:
        """A cheap copy to estimate from, which later pulses do not change."""
        twin = copy.copy(self)
        twin._buffer = np.empty_like(self._buffer)
        twin._held = self._held
        return twin

    def closed(self) -> Self:
        """Return a copy whose sums include the pulses that are still held."""
        twin = self.frozen()
        twin._close(twin._filled)
        return twin

    def merge(self, other: Self) -> None:
        """Add the sums of an estimator with the same settings that saw other pulses."""
        theirs = other.closed().sums
        if other.batch != self.batch or any(
            part.shape != self.sums.get(name, part).shape for name, part in theirs.items()
        ):
            raise InputError("only estimators of the same settings can be merged")
        self._close(self._filled)
        self._add(theirs)

    @property
    def _held(self) -> Array:
        return self._buffer[:, : self._filled]

    @_held.setter
    def _held(self, pulses: Array) -> None:
        self._filled = pulses.shape[1]
        self._buffer[:, : self._filled] = pulses
