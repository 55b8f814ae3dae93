"""Stochastic ENDOR: the mean response at each frequency of a table, less the constant term."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.dsp.framing import checked_channel
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.state import Stateful
from stochnmr.stream import Array

MOST_FREQUENCIES = 2**16


class EndorSpectrum(NamedTuple):
    """An ENDOR spectrum, with an entry in each array for each radio frequency, ascending.

    `signal` is the complex mean response less the `constant` term. `sigma` is the standard
    deviation of its real part, or NaN if unknown. `counts` gives the pulses at each frequency.
    """

    frequency_hz: Array
    signal: Array
    sigma: Array
    counts: Array
    constant: complex


class FrequencyAverager(Stateful):
    """Keeps the count, mean and scatter of the response for each frequency that has occurred."""

    saved = ("_hertz", "_counts", "_means", "_scatter")

    def __init__(self) -> None:
        self._hertz = np.zeros(0)
        self._counts: Array = np.zeros(0)
        self._means = np.zeros(0, complex)
        #: Sums of the squared deviation of the real part from its mean.
        self._scatter: Array = np.zeros(0)

    def update(self, rf_hz: ArrayLike, response: ArrayLike) -> None:
        """Add pulses, given the radio frequency in Hz and the response of each."""
        values = np.asarray(response, complex)
        hertz = checked_channel("rf_hz", rf_hz, len(values))
        self._pool(hertz, np.ones(len(hertz)), values, np.zeros(len(hertz)))

    def merge(self, other: "FrequencyAverager") -> None:
        """Add the sums of an averager that saw other pulses."""
        self._pool(other._hertz, other._counts, other._means, other._scatter)

    def frozen(self) -> Self:
        """A cheap copy to estimate from while this one takes more pulses. Add none to the copy."""
        return copy.copy(self)  # its arrays are replaced, and never written to

    def _pool(self, *groups: Array) -> None:
        own = (self._hertz, self._counts, self._means, self._scatter)
        hertz, counts, means, scatter = map(np.concatenate, zip(own, groups, strict=True))
        table, bins = np.unique(hertz, return_inverse=True)
        if len(table) > MOST_FREQUENCIES:
            raise InputError(
                f"'rf_hz' takes more than {MOST_FREQUENCIES:,} values; it must hop over a table"
            )
        self._hertz, self._counts = table, np.bincount(bins, counts)
        sums = np.bincount(bins, counts * means.real) + 1j * np.bincount(bins, counts * means.imag)
        self._means = sums / self._counts
        # About the new means, since the constant term may be far larger than the noise.
        self._scatter = np.bincount(bins, scatter + counts * (means - self._means[bins]).real ** 2)

    def estimate(self, baseline: Sequence[tuple[float, float]] = ()) -> EndorSpectrum:
        """Return the mean response at each frequency, less the constant term.

        That term is the mean over the ranges of `baseline`, in Hz. With no ranges it is the mean
        over the flat part of the spectrum. Its own error counts in `sigma`.
        """
        hertz, counts, means = self._hertz, self._counts, self._means
        if not len(hertz):
            raise NoEstimateError("no pulse is in the sums, which leave out the first 'discard'")
        if len(hertz) == 1:
            raise NoEstimateError(f"'rf_hz' is constant, at {hertz[0]:g} Hz: it must hop or sweep")
        variances = self._scatter / np.where(counts > 1, counts * (counts - 1), np.nan)
        if baseline:
            is_flat = np.any([(hertz >= min(one)) & (hertz <= max(one)) for one in baseline], 0)
            if not is_flat.any():
                raise NoEstimateError(
                    f"key 'baseline': it holds none of the frequencies, which run from {hertz[0]:g}"
                    f" to {hertz[-1]:g} Hz"
                )
        else:
            is_flat = _flat_part(means.real, variances)
        shares = is_flat / is_flat.sum()
        constant = complex(shares @ means)
        variances = variances * (1 - 2 * shares) + np.nansum(shares**2 * variances)
        return EndorSpectrum(hertz, means - constant, np.sqrt(variances), counts, constant)


def _flat_part(means: Array, variances: Array) -> Array:
    """Mark the points that lie within their noise of the most common level."""
    ordered, count = np.sort(means), max(len(means) // 3, 1)
    first = np.argmin(ordered[count:] - ordered[:-count])
    low, high = ordered[first], ordered[first + count]
    is_flat = (means >= low) & (means <= high)
    reach = np.fmax(2.5 * np.sqrt(variances), high - low)
    for _ in range(5):
        near = np.abs(means - means[is_flat].mean()) <= reach
        is_flat = near if near.any() else is_flat
    return np.asarray(is_flat)
