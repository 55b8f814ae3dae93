"""The lines of a spectrum, and the phase of each, measured in two ways.

The tops of the peaks give a first guess, which overlap and skewed lines can put off by degrees.
The flanks of each group of peaks then correct it: whatever the group's shape, its far field is
A / (i distance), and A has the phase of the group at time zero.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from stochnmr.dsp.steps.phasing.baseline import Baseline
from stochnmr.stream import Array

_MOST_PEAKS = 200
# In standard deviations of the smoothing: the reach of a peak and an edge, and the shortest flank.
_REACH, _EDGE, _FLANK = 7, 4, 6
# Standard deviations in radians: of a top's phase, and the least of a flank's.
_TOP_ERROR, _FLANK_ERROR = np.radians([6, 0.3])
# So many first points of a FID may be spoilt.
_SPOILT = 8
_FEWEST_POINTS = 12


class Angles(NamedTuple):
    """Phases in rad at places `across` the spectrum, from -1/2 to 1/2, and their errors."""

    across: Array
    angle: Array
    error: Array

    def misfit(self, line: Array) -> Array:
        """Return how far each lies from a line (offset, slope), if a peak may point either way."""
        return np.asarray(
            (self.angle - line[0] - line[1] * self.across + np.pi / 2) % np.pi - np.pi / 2
        )


class Lines:
    """The peaks of ascending spectra, tallest first, each taken in the row where it is tallest.

    `fids` are the rows' inverse transforms, which begin `lead` points before time zero. If
    `is_2d`, the rows part the lines by their other frequency, so that the tops overlap less.
    """

    def __init__(self, fids: Array, lead: float, is_2d: bool) -> None:
        self.is_2d = is_2d
        self._smooth, curvature, sigma = _smoothed(fids, lead)
        size = curvature.shape[1]
        self._sigma, self._across = sigma, fft.fftshift(fft.fftfreq(size))
        magnitude = np.abs(curvature)
        height = magnitude.max(axis=0)
        # The peaks of many rows together may leave no place free, though most of each row is.
        each = np.quantile(magnitude, 0.25) * 1.3
        noise = min(np.quantile(height, 0.25) * 1.3, 2 * each)
        least = max(5 * noise, 1e-3 * height.max())
        peaks = signal.find_peaks(height, least, prominence=least / 2)[0]
        # Smoothing has mixed the two edges, whose mismatch would pass for a peak.
        self._inner = np.arange(round(_EDGE * sigma), size - round(_EDGE * sigma))
        peaks = np.union1d(np.intersect1d(peaks, self._inner), [height.argmax()])
        is_peak = np.zeros(size, bool)
        is_peak[peaks] = True
        groups = ndimage.maximum_filter1d(is_peak, 2 * round((_REACH + _FLANK / 2) * sigma) + 1)
        self._labels = ndimage.label(groups)[0]
        self._peaks = peaks = peaks[np.argsort(-height[peaks])[:_MOST_PEAKS]]
        self._row_of = magnitude.argmax(axis=0)
        near = (peaks[:, np.newaxis] + np.arange(-round(2 * sigma), round(2 * sigma) + 1)) % size
        tops = curvature[self._row_of[peaks, np.newaxis], near]
        # A top within a tall neighbour's wings says little.
        own = magnitude[self._row_of[peaks]] if len(fids) > 1 else magnitude
        around = ndimage.maximum_filter1d(own, round(2 * _REACH * sigma))
        is_clear = height[peaks] / around[np.arange(len(peaks)) % len(own), peaks]
        error = np.hypot(_TOP_ERROR / (1 + 2 * is_2d) / is_clear, 2 * noise / height[peaks])
        #: The number of each peak's group, from 0, and the index of each group's tallest peak.
        _, self.tallest, self.group = np.unique(self._labels[peaks], True, True)
        # Peaks of one group and row share their errors, so together they count as one.
        is_shared = (self.group == self.group[:, np.newaxis]) * own[:, peaks] / height[peaks]
        error *= np.sqrt(is_shared @ is_clear**2)
        angle = np.angle(np.sum(tops * np.abs(tops) ** 6, axis=1))
        #: The phase at the top of each peak.
        self.tops = Angles(self._across[peaks], angle, error)
        #: The height of each peak, as a share of the tallest.
        self.height = height[peaks] / height.max()
        #: The standard deviation of the noise in the real part, in the same unit.
        self.noise = float(each / height.max())

    def flanks(self, line: Array) -> Angles:
        """Return the phase of each group from its flanks, given the `line` that is known so far."""
        turn = np.exp(-1j * (line[0] + line[1] * self._across))
        found = [
            _of_flanks(self._smooth[self._row_of[at]], turn, self._labels, at, self._sigma)
            for at in self._peaks[self.tallest]
        ]
        place, angle, error = np.array(found).T
        return Angles(place, angle + line[0] + line[1] * place, error)

    def baseline(self, is_late: bool = False) -> Baseline | None:
        """Return the baseline of the tallest peak's row, or None if it has too few points.

        If `is_late`, a slope is taken to come of a late first point that has been halved.
        """
        row, inner = self._smooth[self._row_of[self._peaks[0]]], self._inner
        row, spacing = row / np.abs(row).max(), 3.5 * self._sigma
        if len(inner) < _FEWEST_POINTS * spacing:
            return None
        return Baseline(row[inner], self._across[inner], spacing, 2 * abs(row.mean()) * is_late)


def _half_width(fids: Array) -> float:
    """Return half the width of the tallest line, in points."""
    size = fids.shape[1]
    # Spoilt first points would pass for one very broad line. A true line keeps its width without.
    envelope = np.abs(fids[:, : size // 2]).max(axis=0)
    if size > 8 * _SPOILT and envelope[:_SPOILT].max() > 3 * envelope[_SPOILT:].max():
        fids = fids * (np.arange(size) >= _SPOILT) * (np.arange(size) < size - _SPOILT)
    spectra = np.abs(fft.fft(fids))
    row, top = np.unravel_index(spectra.argmax(), spectra.shape)
    falls = np.roll(spectra[row], -top) < spectra[row, top] / np.sqrt(2)
    return float(falls.argmax() + falls[::-1].argmax() + 1) / 2 if falls.any() else size / 16


def _smoothed(fids: Array, lead: float) -> tuple[Array, Array, float]:
    """Return the spectra smoothed by a Gaussian, their curvature, and its sigma in points.

    The Gaussian is about as wide as the tallest line. The spectra are resampled, so that sigma is a
    few points whatever the zero filling was.
    """
    size = fids.shape[1]
    duration = max(size / (2 * np.pi * max(_half_width(fids), 0.8)), 4)
    before = min(round(lead) + 8, size // 8)
    time = np.arange(-before, min(size - before, round(6 * duration)))
    fids = fids[:, time] * np.exp(-0.5 * (time / duration) ** 2)
    length = fft.next_fast_len(max(round(20 * duration), len(time)))
    delay = np.exp(2j * np.pi * fft.fftfreq(length) * before)
    smooth, curvature = (
        fft.fftshift(fft.fft(fids * weight, length) * delay, 1) for weight in (1, time**2)
    )
    return smooth, curvature, length / (2 * np.pi * duration)


def _of_flanks(
    row: Array, turn: Array, labels: Array, top: int, sigma: float
) -> tuple[float, float, float]:
    """Return the place, phase and phase error of the group of peaks around the point `top`."""
    size = len(row)
    group = np.flatnonzero(labels == labels[top])
    margin = round(_FLANK / 2 * sigma)
    low, high = group[0] + margin, group[-1] - margin
    middle, radius = (low + high) / 2, max(high - low, 1) / 2
    points = np.arange(round(_EDGE * sigma), size - round(_EDGE * sigma))
    points = points[np.abs(points - middle) < 4 * radius]
    points = points[~ndimage.minimum_filter1d(labels[points] > 0, 2 * margin + 1)]
    place = top / size - 0.5
    if min(np.sum(points < low), np.sum(points > high)) < _FLANK * sigma - 2:
        return place, 0.0, np.inf
    distance = (points - middle) / radius
    points, distance = points[np.abs(distance) > 0.9], distance[np.abs(distance) > 0.9]
    others = np.linalg.qr(distance[:, np.newaxis] ** np.array([-4, -3, -2, 0, 1, 2]))[0]
    values = row[points] * turn[points]
    rest = values - others @ (others.T @ values)
    shape = 1 / distance - others @ (others.T @ (1 / distance))
    amplitude = 1j * (shape @ rest) / (shape @ shape)
    misfit = np.linalg.norm(rest + 1j * amplitude * shape) / np.linalg.norm(shape)
    # Smoothing leaves one independent point in 3.5 sigma.
    independent = max(len(points) / (3.5 * sigma) - 4, 1)
    error = 2 * misfit / np.sqrt(independent) / max(abs(amplitude), 1e-300)
    return place, float(np.angle(amplitude)), float(np.hypot(error, _FLANK_ERROR))
