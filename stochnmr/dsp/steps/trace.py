"""What a step works on: a FID or its spectrum, with its axis and samples of its error."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy import fft

from stochnmr.dsp.steps.arguments import Ppm
from stochnmr.errors import InputError
from stochnmr.stream import Array, seal
from stochnmr.units import to_hertz, to_ppm

MOST_VALUES = 2**26


def require_room(rows: int, points: int) -> None:
    """Raise InputError if so many rows of complex points would take too much memory."""
    if rows * points > MOST_VALUES:
        raise InputError(
            f"{rows:,} rows of {points:,} points need {16 * rows * points / 2**30:.1f} GiB,"
            f" and the limit is {16 * MOST_VALUES / 2**30:g} GiB"
        )


@lru_cache(4)  # a live display asks for the same axis again and again
def frequency_axis(size: int, dwell: float) -> Array:
    """Return the ascending frequencies in Hz of an FFT of `size` points, `dwell` s apart."""
    return seal(fft.fftshift(fft.fftfreq(size, dwell)))


def _flat(frequency: Array) -> Array:
    return np.ones(len(frequency))


@dataclass(frozen=True, kw_only=True)
class Trace:
    """A FID or a spectrum, with its axis and samples of its error.

    Time or frequency runs along the last axis of `values`. Further axes make it a stack.
    """

    values: Array
    #: The time between points, in s. For a spectrum it is the reciprocal of the width in Hz.
    dwell: float
    #: Samples of the error of `values`, on a further first axis.
    errors: Array | None = None
    #: The time of the first point: negative where a filter rings before the FID begins.
    start: float = 0.0
    #: The frequency in Hz that a constant FID stands for, and of a spectrum's middle point.
    centre: float = 0.0
    #: Whether it is a real signal, whose spectrum counts only from `centre` upwards.
    is_one_sided: bool = False
    #: The spectrometer's frequency in Hz, and the chemical shift in ppm at an offset of 0 Hz.
    spectrometer_frequency: float | None = None
    carrier: float = 0.0
    #: Gives the factor that the sampling put on each acquired frequency. The FFT divides it out.
    response: Callable[[Array], Array] = _flat
    #: Maps each frequency to that at which it was acquired, since steps may have moved it.
    acquired: Callable[[Array], Array] = np.asarray
    #: True for each point that was not measured. Its value is zero.
    missing: Array | None = None
    #: Whether the rows are the increments of 2D data, along which each line oscillates.
    has_increments: bool = False
    #: The phases that the vendor stored, as in `Dimension`. A step that outdates them drops them.
    stored_phases: tuple[float, float] | None = None
    #: Named arrays that steps found on the way, such as integrals.
    found: Mapping[str, Array] = field(default_factory=dict)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def mapped(self, linear: Callable[[Array], Array], **changes: Any) -> Self:
        """Return a copy with a linear function applied to the values and to their errors alike."""
        errors = None if self.errors is None else linear(self.errors)
        return self.replace(values=linear(self.values), errors=errors, **changes)

    def times(self, factors: Array) -> Self:
        """Return a copy with the values and their errors multiplied by `factors`."""
        return self.mapped(lambda values: values * factors)

    def refitted(self, values: Array) -> Self:
        """Return a copy with the complete `values` of a nonlinear step, and with no errors."""
        return self.replace(values=values, errors=None, missing=None)

    def noting(self, **found: Any) -> Self:
        """Return a copy with further arrays in `found`."""
        return self.replace(found={**self.found, **{k: np.asarray(v) for k, v in found.items()}})

    @property
    def size(self) -> int:
        """The number of points along the last axis."""
        return int(self.values.shape[-1])

    @property
    def time(self) -> Array:
        """The time of each point of a FID, in s."""
        return self.start + self.dwell * np.arange(self.size)

    @property
    def frequency(self) -> Array:
        """The frequency of each point of the spectrum, ascending, in Hz from the carrier."""
        return self.centre + frequency_axis(self.size, self.dwell)

    @property
    def ppm(self) -> Array | None:
        """The chemical shift of each point, or None if the spectrometer's frequency is unknown."""
        if not self.spectrometer_frequency:
            return None
        return to_ppm(self.frequency, self.spectrometer_frequency, self.carrier)

    def distance(self, distance: float) -> float:
        """Convert a distance in Hz or `Ppm` to Hz."""
        if not isinstance(distance, Ppm):
            return distance
        if not self.spectrometer_frequency:
            raise InputError("the spectrometer's frequency is not known; give Hz in place of ppm")
        return to_hertz(distance, self.spectrometer_frequency)

    def hertz(self, position: float) -> float:
        """Convert a position in Hz or `Ppm` to Hz from the carrier."""
        return self.distance(Ppm(position - self.carrier) if type(position) is Ppm else position)

    def region(self, frequency: Array, *edges: float, fewest: int = 1) -> slice:
        """Return the points of an ascending axis between two positions, given in either order.

        It raises InputError if they are fewer than `fewest`.
        """
        low, high = sorted(map(self.hertz, edges))
        first, stop = np.searchsorted(frequency, low), np.searchsorted(frequency, high, "right")
        if stop - first < fewest:
            raise InputError(
                f"{low:g} to {high:g} Hz holds {stop - first} points, and {fewest} are needed;"
                f" the spectrum runs from {frequency[0]:g} to {frequency[-1]:g} Hz"
            )
        return slice(int(first), int(stop))

    def known(self, also_missing: Iterable[range] = ()) -> Array:
        """Mark the points that were measured, and are not in `also_missing`."""
        known = np.ones(self.size, bool) if self.missing is None else ~self.missing
        for span in also_missing:
            if span.stop > self.size:
                raise InputError(f"point {span[-1]} lies beyond the last, {self.size - 1}")
            known[span.start : span.stop] = False
        if not known.any():
            raise InputError("no measured point is left")
        return known

    def require_room(self, points: int) -> None:
        """Raise InputError if the values and errors would take too much memory at `points` each."""
        rows = (self.values.size + (0 if self.errors is None else self.errors.size)) // self.size
        require_room(rows, points)

    def require_complete(self, first: int = 0) -> None:
        """Raise InputError if any point from `first` on is missing."""
        if not self.known()[first:].all():
            raise InputError("points are missing; put 'repair' or 'retrofit' before it")

    def from_origin(self) -> Self:
        """Return the FID from time zero on, interpolated if that lies between two points."""
        lead = -self.start / self.dwell
        if lead <= 0:
            return self
        advance = np.exp(2j * np.pi * fft.fftfreq(self.size) * lead)
        kept = self.size - math.ceil(lead - 1e-9)
        return self.mapped(lambda values: fft.ifft(fft.fft(values) * advance)[..., :kept], start=0)

    def transformed(self) -> Self:
        """Return the spectrum: sum_t values(t) exp(-2 pi i (f - centre) t) / response(f)."""
        frequency = self.frequency
        first = self.size // 2 if self.is_one_sided else 0
        frequency, size = frequency[first:], self.size - first
        acquired = self.acquired(frequency)
        divisor = self.response(acquired)
        if self.start:
            divisor = divisor * np.exp(2j * np.pi * (frequency - self.centre) * self.start)
        return self.mapped(
            lambda values: fft.fftshift(fft.fft(values), -1)[..., first:] / divisor,
            dwell=self.dwell * self.size / size if first else self.dwell,
            centre=float(frequency[size // 2]),
            is_one_sided=False,
            acquired=lambda _: acquired,
            missing=None,
        )


def noise_level(fid: Array) -> float:
    """Return the rms of the white noise in each point of a FID, or NaN if it is too short.

    It comes from the median of the spectrum of the FID's last quarter.
    """
    measured = np.flatnonzero(fid.reshape(-1, fid.shape[-1]).any(axis=0))
    if len(measured) < 32:
        return math.nan
    tail = fid[..., measured[-(len(measured) // 4) :]]
    window = np.hanning(tail.shape[-1])
    return float(np.median(np.abs(fft.fft(tail * window))) / np.sqrt(np.log(2) * window @ window))
