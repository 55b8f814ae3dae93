"""Coherent averaging: the mean response to one cycle of an excitation that repeats."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.dsp.pairs import checked_pair, checked_start
from stochnmr.dsp.partial_sums import PARTS, error_samples
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.state import Stateful
from stochnmr.stream import Array


class MeanCycle(NamedTuple):
    """The mean cycle, whose row n is the mean of the pulses with the index n modulo the period.

    `excitation` has the shape (period, transmitters), and `response` (period, receivers). `errors`
    holds samples of the response's error, along a further first axis.
    """

    excitation: Array
    response: Array
    errors: Array
    pulses: int


def _part_count(values: int) -> int:
    """Return how many partial sums to keep of a cycle of so many values: fewer, if it is long."""
    return min(max(2**21 // values, 4), PARTS)


class CycleAverage(Stateful):
    """Averages the excitation and the response over cycles of `period` pulses.

    The first `discard` pulses are left out. A gap or an unfinished cycle leaves some places in the
    cycle with fewer terms. Cycles go to the partial sums in turn.
    """

    saved = ("_played", "_heard", "_counts", "_energy", "_next", "_real")

    def __init__(
        self, period: int, *, discard: int = 0, transmitters: int = 1, receivers: int = 1
    ) -> None:
        self.period, self._discard, self._channels = period, discard, (transmitters, receivers)
        ring = period * _part_count(period * receivers)
        self._played = np.zeros((period, transmitters), complex)
        self._heard = np.zeros((ring, receivers), complex)
        self._counts = np.zeros((ring, 1), np.int64)
        self._energy = 0.0
        self._next = 0
        self._real = True

    @property
    def pulses(self) -> int:
        """The number of pulses in the sums."""
        return int(self._counts.sum())

    def update(self, excitation: ArrayLike, response: ArrayLike, start: int | None = None) -> None:
        """Add pulses. `start` is the index of the first, needed only if some were skipped."""
        x, y = checked_pair(excitation, response, *self._channels)
        if not len(x):
            return
        start = checked_start(start, self._next)
        self._next = start + len(x)
        self._real = self._real and x.dtype.kind == y.dtype.kind == "f"
        skipped = max(self._discard - start, 0)
        x, y = x[skipped:], y[skipped:]
        self._energy += float(np.sum(np.abs(x) ** 2, dtype=float))
        rings = self._played, self._heard, self._counts
        for ring, values in zip(rings, (x, y, np.broadcast_to(1, len(x))), strict=True):
            _add_cyclically(ring, values.reshape(len(x), ring.shape[1]), start + skipped)

    def merge(self, other: "CycleAverage") -> None:
        """Add the sums of an average that saw other pulses."""
        if (other.period, other._channels) != (self.period, self._channels):
            raise InputError("only averages of the same period and channels can be merged")
        self._played += other._played
        self._heard += other._heard
        self._counts += other._counts
        self._energy += other._energy
        self._real = self._real and other._real

    def repeating_share(self) -> float:
        """Return the share of the excitation's energy that repeats: 1, if the period is right."""
        counts = np.maximum(self._counts.reshape(-1, self.period, 1).sum(axis=0), 1)
        return (
            float(np.sum(np.abs(self._played) ** 2 / counts) / self._energy) if self._energy else 1
        )

    def estimate(self) -> MeanCycle:
        """Return the mean cycle, or raise NoEstimateError while some place in it has no pulse."""
        counts = self._counts.reshape(-1, self.period, 1)
        heard = self._heard.reshape(len(counts), self.period, -1)
        whole = counts.sum(axis=0)
        if not whole.all():
            raise NoEstimateError(
                f"a whole cycle of {self.period:,} pulses has not been heard after 'discard'"
            )
        response = heard.sum(axis=0) / whole
        used = counts.any(axis=(1, 2)) & (counts < whole).all()
        errors = error_samples(heard, counts)[used]
        arrays = self._played / whole, response, errors
        x, y, errors = (values.real if self._real else values for values in arrays)
        return MeanCycle(x, y, errors, self.pulses)


def _add_cyclically(ring: Array, values: Array, start: int) -> None:
    """Add row n of `values` to row `start` + n of `ring`, modulo its length."""
    first = start % len(ring)
    head, rest = np.split(values, [len(ring) - first])
    ring[first : first + len(head)] += head
    turns, tail = np.split(rest, [len(rest) - len(rest) % len(ring)])
    if len(turns):
        ring += turns.reshape(-1, *ring.shape).sum(axis=0, dtype=ring.dtype)
    ring[: len(tail)] += tail
