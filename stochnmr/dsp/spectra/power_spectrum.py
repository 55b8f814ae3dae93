"""The power spectrum of the response alone, by averaging periodograms."""

from typing import NamedTuple

import numpy as np
from numpy import fft
from numpy.typing import ArrayLike

from stochnmr.dsp.pairs import checked
from stochnmr.dsp.partial_sums import PARTS, error_samples
from stochnmr.dsp.records import RecordSums
from stochnmr.stream import Array


class PowerEstimate(NamedTuple):
    """A power spectrum from `pulses` pulses, in the square of the response's unit.

    `power` has the shape (receivers, record), at ascending frequencies. `errors` has a further
    first axis, over which its root sum of squares is the standard deviation of `power`.
    """

    power: Array
    errors: Array
    pulses: int


class PowerSpectrum(RecordSums):
    """Estimates S(f) = sum_m <y(n) conj y(n-m)> exp(-2 pi i f m) by Welch's method.

    The mean of S over the frequencies is the response's mean power.
    """

    saved = ("_records", "_sums")

    def __init__(self, record: int, overlap: float = 0.5, receivers: int = 1) -> None:
        super().__init__(record, overlap, receivers)
        self._sums = np.zeros((PARTS, receivers, record))

    def update(self, response: ArrayLike, start: int | None = None) -> None:
        """Add pulses. `start` is the index of the first, needed only if some were skipped."""
        receivers = self._sums.shape[1]
        signals = checked("response", response, receivers).reshape(-1, receivers).T
        for spectra, parts in self._records.cut(signals, start):
            self._sums[parts] += (spectra.real**2 + spectra.imag**2).swapaxes(0, 1)

    def merge(self, other: "PowerSpectrum") -> None:
        """Add the sums of an estimator that saw other pulses."""
        self._sums += np.roll(other._sums, self._records.merge(other._records), axis=0)

    def estimate(self) -> PowerEstimate:
        """Return the mean periodogram or, before a record is full, that of the pulses so far."""
        records = self._records
        if not (whole := records.counts.sum()):
            power = np.abs(fft.fftshift(records.unfinished(), axes=-1)) ** 2 / records.waiting
            return PowerEstimate(power, self._sums[:0], records.waiting)
        sums = fft.fftshift(self._sums, axes=-1) / np.sum(records.window**2)
        power = sums.sum(axis=0) / whole
        used = records.counts > 0
        errors = error_samples(sums[used], records.counts[used, np.newaxis, np.newaxis])
        return PowerEstimate(power, errors, records.pulses)
