"""Slicing a stream into overlapping records, and transforming each."""

from collections.abc import Iterator

import numpy as np
from numpy import fft
from numpy.lib.stride_tricks import sliding_window_view

from stochnmr.dsp.pairs import checked_start
from stochnmr.dsp.partial_sums import PARTS
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.state import Stateful
from stochnmr.stream import Array


class Records(Stateful):
    """Slices signals into Hann-windowed records of `length` pulses, which start `hop` apart.

    No record spans a gap, and an unfinished one waits for its remaining pulses. The records are
    dealt in turn to `PARTS` partial sums, whose scatter gives the error.
    """

    saved = ("pulses", "counts", "held", "_counted", "_next")

    def __init__(self, length: int, overlap: float, signals: int) -> None:
        if length < 2 or not 0 <= overlap < 1:
            raise InputError("a record needs two pulses or more, and an overlap from 0 to below 1")
        self.length = length
        self.hop = length - int(length * overlap)
        self.window = np.sin(np.pi * np.arange(length) / length) ** 2
        #: How many pulses the full records cover.
        self.pulses = 0
        #: How many records each partial sum has been dealt.
        self.counts = np.zeros(PARTS, np.int64)
        #: The pulses from the start of the next record on, with a row for each signal.
        self.held: Array = np.zeros((signals, 0))
        # The partial sums take turns, of this many records each. Records that share over half
        # their pulses share their noise, so they stay together.
        self._turn = 1 if 2 * self.hop >= length else 4 * length // self.hop
        self._counted = 0  # of the held pulses, those that an earlier record has covered
        self._next = 0
        # Set by `begin_at`: the first pulse to take, and the records that the present turn has had.
        self._first = self._dealt = 0

    @property
    def waiting(self) -> int:
        """How many pulses wait for their first record to fill."""
        return int(self.held.shape[1] - self._counted)

    def begin_at(self, pulse: int, runs: Array) -> None:
        """Take only the records that end at `pulse` or later, as if all earlier ones had been cut.

        Each row of `runs` is the start and stop of an unbroken run of the whole stream. The pulses
        must then be given from `length` - 1 before `pulse`, or earlier.
        """
        starts, stops = runs[runs[:, 0] < pulse].T
        finished = np.maximum((np.minimum(stops, pulse) - starts - self.length) // self.hop + 1, 0)
        self._first, self._dealt = pulse, int(finished.sum()) % self._turn
        if len(stops) and stops[-1] > pulse:
            self._first = self._next = int(starts[-1] + finished[-1] * self.hop)
            self._counted = self.length - self.hop if finished[-1] else 0

    def cut(self, signals: Array, start: int | None) -> Iterator[tuple[Array, Array]]:
        """Take pulses from index `start` on, and yield the FFTs of the records that they fill.

        `signals` has the shape (signals, pulses). Each item is an array of the shape (signals,
        records, length), and the index of the partial sum to which each of its records belongs.
        """
        if not signals.size:
            return
        start = self._next if start is None else start
        if start < self._first:
            signals, start = signals[:, self._first - start :], self._first
            if not signals.size:
                return
        # Pulses that are held before the first has come were left by `merge`.
        if checked_start(start, self._next) > self._next or not self._next:
            self.held, self._counted = self.held[:, :0], 0
        self._next = start + signals.shape[1]
        self.held = np.concatenate([self.held, signals], axis=1)
        if self.held.shape[1] < self.length:
            return
        records = sliding_window_view(self.held, self.length, axis=1)[:, :: self.hop]
        count, batch = records.shape[1], PARTS if self._turn == 1 else 1
        for first in range(0, count, batch):
            spectra = fft.fft(records[:, first : first + batch] * self.window)
            numbers = self._dealt + self.counts.sum() + np.arange(spectra.shape[1])
            parts = numbers // self._turn % PARTS
            self.counts[parts] += 1
            yield spectra, parts
        self.pulses += (count - 1) * self.hop + self.length - self._counted
        self.held, self._counted = self.held[:, count * self.hop :].copy(), self.length - self.hop

    def unfinished(self) -> Array:
        """The FFT of each signal's held pulses, padded with zeros, for before a record is full."""
        if not self.waiting:
            raise NoEstimateError("there are no pulses to estimate from")
        return fft.fft(self.held, self.length)

    def merge(self, other: "Records") -> int:
        """Count the records of `other` too, and return by how many places its parts are rolled."""
        if (other.length, other.hop) != (self.length, self.hop):
            raise InputError("only estimators of the same record and overlap can be merged")
        shift = int(self.counts.sum()) // self._turn
        self.counts += np.roll(other.counts, shift)
        self.pulses += other.pulses
        dtype = np.result_type(self.held, other.held)
        if not (self._next or self.pulses) and other.waiting > 0:
            self.held = other.held  # until a record is full, the estimate comes from these
        self.held = self.held.astype(dtype)
        return shift


class RecordSums(Stateful):
    """The base of sums over the sliced records of `signals` signals."""

    def __init__(self, record: int, overlap: float, signals: int) -> None:
        self._records = Records(record, overlap, signals)
        #: The pulses in a record, and from the start of one record to that of the next.
        self.record, self.hop = record, self._records.hop

    def begin_at(self, pulse: int, runs: Array) -> None:
        """Sum only the records that end at `pulse` or later. See `Records.begin_at`."""
        self._records.begin_at(pulse, runs)
