"""Finding the lines of a kernel and fitting each with a damped exponential, A exp(s m) at lag m.

The pole s is -pi width + 2 pi i frequency, with both in cycles per pulse.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy import fft
from scipy import ndimage, optimize, signal

from stochnmr.dsp.pairs import KernelEstimate
from stochnmr.stream import Array

# A line is fitted over this many widths to each side, with a width taken as 1.5 points at least.
_REACH = 8
_BASELINE_TERMS = 3
_SIGNIFICANT = 3


class Lines(NamedTuple):
    """Fitted lines: values[0] holds the pole s of each, and values[1] its amplitude A.

    `errors` [sample, 2, line] holds samples of their error. `misfit` is the rms residual around
    each line, over what the noise would leave.
    """

    values: Array
    errors: Array
    misfit: Array


def find_lines(found: KernelEstimate, usable: Array, threshold: float, most: int) -> Array:
    """Return a first guess of s for each peak of the magnitude, up to the `most` prominent ones.

    A peak counts if its prominence is `threshold` sigma. `usable` marks the points of the kernel's
    FFT that may be used, in the FFT's own order.
    """
    if not len(found.errors):
        return np.empty(0, complex)
    magnitude, sigma = _smooth_spectrum(found)
    size = len(magnitude)
    # From the lowest point on, so that a line at the edge of the band is whole.
    order = np.roll(np.arange(size), -np.argmin(magnitude))
    seen: list[tuple[float, int, float]] = []
    runs, _ = ndimage.label(np.repeat(usable, 2)[order])
    for (run,) in ndimage.find_objects(runs):
        points = order[run]
        least = np.maximum(threshold * sigma[points], 1e-6 * magnitude.max())
        tops, shapes = signal.find_peaks(magnitude[points], prominence=least, width=0)
        seen += zip(shapes["prominences"], points[tops], shapes["widths"], strict=True)
    tallest = sorted(seen, reverse=True)[:most]
    return np.array([_guess(top / size, width / size) for _, top, width in tallest], complex)


def lines_near(found: KernelEstimate, frequencies: Iterable[float]) -> Array:
    """Return a first guess of s for a line at each of `frequencies`, in cycles per pulse."""
    magnitude, _ = _smooth_spectrum(found)
    guesses = []
    for frequency in frequencies:
        onward = np.roll(magnitude, -round(frequency * len(magnitude)))
        width = sum(np.argmax(side < onward[0] / 2) for side in (onward, onward[::-1]))
        guesses.append(_guess(frequency, np.clip(width, 4, len(onward) / 32 + 4) / len(onward)))
    return np.array(guesses, complex)


def _smooth_spectrum(found: KernelEstimate) -> tuple[Array, Array]:
    """Return the magnitude and its sigma at twice the points, windowed against ripple."""
    lags = len(found.kernel)
    window = np.cos(np.pi / 2 * np.arange(lags) / lags) ** 2
    rows = np.abs(fft.fft(np.vstack([found.kernel, found.errors]) * window, 2 * lags))
    variance = ndimage.uniform_filter1d(np.sum(rows[1:] ** 2, axis=0), 16, mode="wrap")
    return rows[0], np.sqrt(np.maximum(variance, 0))


def _guess(frequency: float, magnitude_width: float) -> complex:
    return complex(-np.pi * magnitude_width / np.sqrt(3), 2 * np.pi * frequency)


def fit_lines(found: KernelEstimate, usable: Array, guesses: Array, keep_all: bool) -> Lines:
    """Fit the kernel's plain FFT around each group of lines, on a baseline of its own.

    The errors are those of the kernel, carried through the fit, so correlated noise counts fully.
    Unless `keep_all`, lines whose amplitude is under three sigma are left out.
    """
    rows = fft.fft(np.vstack([found.kernel, found.errors]))
    lags = rows.shape[1]
    values = np.array([guesses, np.zeros_like(guesses)])
    errors = np.full((len(rows) - 1, *values.shape), np.nan, complex)
    misfit = np.full(len(guesses), np.nan)
    # The second round knows the true widths, and the tails of the other groups.
    for _ in range(2):
        for members, points in _groups(values[0], usable):
            others = np.delete(values, members, axis=1)
            local = rows[:, points % lags]
            local[0] -= _shapes(others[0], points, lags)[0] @ others[1]
            fitted = _fit_group(local, points, lags, values[0, members])
            values[:, members], errors[:, :, members], misfit[members] = fitted
    clear = np.abs(values[1]) > _SIGNIFICANT * np.linalg.norm(errors[:, 1], axis=0)
    if keep_all or clear.all():
        # A line with too few points around it was never fitted.
        return Lines(np.where(values[1], values, np.nan * (1 + 1j)), errors, misfit)
    return fit_lines(found, usable, values[0, clear], keep_all)


def _groups(poles: Array, usable: Array) -> list[tuple[list[int], Array]]:
    """Group the lines whose ranges overlap, each with its points, which may pass the FFT's ends."""
    lags = len(usable)
    centres = np.angle(np.exp(1j * poles.imag)) / (2 * np.pi) * lags
    reaches = np.minimum(_REACH * np.maximum(-poles.real / np.pi * lags, 1.5), lags / 2)
    spans: list[tuple[list[int], float, float]] = []
    for line in np.argsort(centres - reaches).tolist():
        members, low, high = [line], centres[line] - reaches[line], centres[line] + reaches[line]
        if spans and low < spans[-1][2]:
            earlier, low, reached = spans.pop()
            members, high = earlier + members, max(high, reached)
        spans.append((members, low, high))
    ranges = [(members, np.arange(round(low), round(high))[:lags]) for members, low, high in spans]
    groups = [(members, points[usable[points % lags]]) for members, points in ranges]
    return [group for group in groups if len(group[1]) > 2 * len(group[0]) + _BASELINE_TERMS]


def _shapes(poles: Array, points: Array, lags: int) -> tuple[Array, Array]:
    """Return the FFT of exp(s m) at `points`, a column for each s, and its derivative by s."""
    ratio = np.exp(poles - 2j * np.pi * points[:, np.newaxis] / lags)
    last = np.exp(lags * poles)
    shapes = (1 - last) / (1 - ratio)
    return shapes, (shapes * ratio - lags * last) / (1 - ratio)


def _fit_group(rows: Array, points: Array, lags: int, poles: Array) -> tuple[Array, Array, float]:
    count, scale = len(poles), np.abs(rows[0]).max() or 1
    data = rows[0] / scale
    baseline = np.vander((points - points.mean()) / np.ptp(points), _BASELINE_TERMS)

    def linear_fit(parts: Array) -> tuple[Array, Array, Array]:
        """For given s, return the model's columns, their best factors, and its slopes in s."""
        shapes, slopes = _shapes(parts.view(complex) / lags, points, lags)
        columns = np.hstack([shapes / lags, baseline])
        factors = np.linalg.lstsq(columns, data)[0]
        return columns, factors, slopes * factors[:count] / lags**2

    def residual(parts: Array) -> Array:
        columns, factors, _ = linear_fit(parts)
        return np.asarray(columns @ factors - data).view(float)

    def jacobian(parts: Array) -> Array:
        columns, _, slopes = linear_fit(parts)
        slopes -= columns @ np.linalg.lstsq(columns, slopes)[0]
        by_part = np.stack([slopes, 1j * slopes], axis=-1).reshape(len(points), -1)
        return np.stack([by_part.real, by_part.imag], axis=1).reshape(2 * len(points), -1)

    # The unknowns are s times the lags. A line stays among its points, and does not grow.
    ends = 2 * np.pi * (points[[0, -1]] + [-1, 1])
    low, high = np.tile([-np.ptp(ends) / 2, ends[0]], count), np.tile([-1e-3, ends[1]], count)
    first = lags * (poles.real + 1j * np.angle(np.exp(1j * poles.imag)))
    first = np.clip(first.view(float), low, high)
    best = optimize.least_squares(residual, first, jacobian, (low, high), gtol=None, max_nfev=40)
    columns, factors, slopes = linear_fit(best.x)
    derivatives, noise = np.hstack([slopes, columns]), rows[1:].T / scale
    changes = np.linalg.lstsq(derivatives, noise)[0]
    units = np.array([[1], [scale]]) / lags
    values = np.array([best.x.view(complex), factors[:count]]) * units
    errors = changes[: 2 * count].T.reshape(-1, 2, count) * units
    expected = np.linalg.norm(noise - derivatives @ changes)
    return values, errors, float(np.linalg.norm(best.fun) / expected) if expected else np.nan
