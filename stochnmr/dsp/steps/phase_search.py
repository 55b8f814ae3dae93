"""Finding the zero- and first-order phase of a spectrum.

The tops of the peaks give a first guess, which overlap and skewed lines can put off by degrees.
The flanks of each group of peaks then correct it: whatever the group's shape, its far field is
A / (i distance), and A has the phase of the group at time zero. In a crowded spectrum both mislead,
which shows in its baseline, and then the baseline decides.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from stochnmr.dsp.steps.phase_baseline import flattest_phase
from stochnmr.stream import Array

_MOST_PEAKS = 200
_MOST_TURNS = 2
# In standard deviations of the smoothing: the reach of a peak and an edge, and the shortest flank.
_REACH, _EDGE, _FLANK = 7, 4, 6
# Standard deviations in radians: of a top's phase, the least of a flank's, and of the first order.
_TOP_ERROR, _FLANK_ERROR, _FIRST_ERROR = np.radians([6, 0.3, 90])
_SEARCH_ERROR = np.radians(2)


class Angles(NamedTuple):
    """Phases in rad at places `across` the spectrum, from -1/2 to 1/2, and their errors."""

    across: Array
    angle: Array
    error: Array


def find_phases(rows: Array, lead: float, order: int) -> tuple[float, float]:
    """Return the zero- and first-order phases in radians that put all `rows` in absorption.

    The rows are ascending spectra, whose FIDs begin `lead` points before time zero. The phases are
    those of the step `phase`, and the first order is 0 unless `order` is 1.
    """
    if rows.shape[1] < 16 or not rows.any():
        return 0.0, 0.0
    smooth, curvature, sigma = _smoothed(rows / np.abs(rows).max(), lead)
    size = smooth.shape[1]
    across = fft.fftshift(fft.fftfreq(size))
    height = np.abs(curvature).max(axis=0)
    noise = np.quantile(height, 0.25) * 1.3
    least = max(5 * noise, 1e-3 * height.max())
    peaks = signal.find_peaks(height, least, prominence=least / 2)[0]
    # Smoothing has mixed the two edges, whose mismatch would pass for a peak.
    inner = np.arange(round(_EDGE * sigma), size - round(_EDGE * sigma))
    peaks = np.union1d(np.intersect1d(peaks, inner), [height.argmax()])
    is_peak = np.zeros(size, bool)
    is_peak[peaks] = True
    groups = ndimage.maximum_filter1d(is_peak, 2 * round((_REACH + _FLANK / 2) * sigma) + 1)
    peaks = peaks[np.argsort(-height[peaks])[:_MOST_PEAKS]]
    row_of = np.abs(curvature).argmax(axis=0)
    near = (peaks[:, np.newaxis] + np.arange(-round(2 * sigma), round(2 * sigma) + 1)) % size
    tops = curvature[row_of[peaks, np.newaxis], near]
    # A top within a tall neighbour's wings says little.
    is_clear = height[peaks] / ndimage.maximum_filter1d(height, round(2 * _REACH * sigma))[peaks]
    error = np.hypot(_TOP_ERROR / is_clear, 2 * noise / height[peaks])
    at_tops = Angles(across[peaks], np.angle(np.sum(tops * np.abs(tops) ** 6, axis=1)), error)
    labels = ndimage.label(groups)[0]
    # Peaks of one group share their errors, so together they count as one.
    at_tops.error[:] *= np.sqrt(np.bincount(labels[peaks], is_clear**2)[labels[peaks]])
    line = _fitted(at_tops, _searched(at_tops, order), order)
    tallest = peaks[np.unique(labels[peaks], return_index=True)[1]]
    for _ in range(3):
        turn = np.exp(-1j * (line[0] + line[1] * across))
        flanks = [_of_flanks(smooth[row_of[at]] * turn, labels, at, sigma) for at in tallest]
        place, angle, error = np.array(flanks).T
        at_flanks = Angles(place, angle + line[0] + line[1] * place, error)
        both = Angles(*np.hstack([at_tops, at_flanks]))
        line = _fitted(both, _searched(both, order), order)
    upright = np.cos(at_tops.angle - line[0] - line[1] * at_tops.across) @ np.sqrt(height[peaks])
    line[0] += np.pi * (upright < 0)
    row = smooth[row_of[peaks[0]]]
    line = flattest_phase(row[inner] / np.abs(row).max(), across[inner], line, order, 3.5 * sigma)
    return float(np.angle(np.exp(-1j * line[0]))), -float(line[1])


def _smoothed(rows: Array, lead: float) -> tuple[Array, Array, float]:
    """Return the spectra smoothed by a Gaussian, their curvature, and its sigma in points.

    The Gaussian is about as wide as the tallest line. The spectra are resampled, so that sigma is a
    few points whatever the zero filling was.
    """
    size = rows.shape[1]
    magnitude = np.abs(rows[np.abs(rows).max(axis=1).argmax()])
    top = magnitude.argmax()
    falls = np.roll(magnitude, -top) < magnitude[top] / np.sqrt(2)
    half_width = (falls.argmax() + falls[::-1].argmax() + 1) / 2 if falls.any() else size / 16
    duration = max(size / (2 * np.pi * max(half_width, 0.8)), 4)
    before = min(round(lead) + 8, size // 8)
    time = np.arange(-before, min(size - before, round(6 * duration)))
    fids = fft.ifft(fft.ifftshift(rows, 1))[:, time] * np.exp(-0.5 * (time / duration) ** 2)
    length = fft.next_fast_len(max(round(20 * duration), len(time)))
    delay = np.exp(2j * np.pi * fft.fftfreq(length) * before)
    smooth, curvature = (
        fft.fftshift(fft.fft(fids * weight, length) * delay, 1) for weight in (1, time**2)
    )
    return smooth, curvature, length / (2 * np.pi * duration)


def _searched(angles: Angles, order: int) -> Array:
    """Return the likeliest straight line through the phases, which wrap: its offset and slope.

    Steep lines and inverted peaks are taken to be rare.
    """
    slopes = np.radians(np.arange(-360 * _MOST_TURNS, 360 * _MOST_TURNS + 1, 4)) * order
    weights = 1 / (angles.error**2 + _SEARCH_ERROR**2)
    levelled = angles.angle - np.outer(slopes, angles.across)
    zeros = np.angle(np.exp(2j * levelled) @ weights) / 2
    misfit = levelled - zeros[:, np.newaxis]
    inverted = (np.cos(misfit) < 0) @ weights / weights.sum()
    # As twice the negative logarithm of a probability.
    cost = 4 * np.log1p(np.sin(misfit) ** 2 * weights / 3).sum(axis=1)
    cost += 5 * np.tanh(10 * np.minimum(inverted, 1 - inverted)) + 3 * np.abs(slopes) / _FIRST_ERROR
    return np.array([zeros[cost.argmin()], slopes[cost.argmin()]])


def _fitted(angles: Angles, line: Array, order: int) -> Array:
    """Refit the line, with little weight on outliers. A peak may point either way."""
    basis = np.stack([np.ones(len(angles.across)), order * angles.across], axis=1)
    for _ in range(8):
        misfit = (angles.angle - basis @ line + np.pi / 2) % np.pi - np.pi / 2
        weighted = basis.T / (angles.error**2 + (misfit / 3) ** 2)
        prior = np.diag([1e-9, _FIRST_ERROR**-2])
        line = line + np.linalg.solve(weighted @ basis + prior, weighted @ misfit - prior @ line)
    return line


def _of_flanks(row: Array, labels: Array, top: int, sigma: float) -> tuple[float, float, float]:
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
    rest = row[points] - others @ (others.T @ row[points])
    shape = 1 / distance - others @ (others.T @ (1 / distance))
    amplitude = 1j * (shape @ rest) / (shape @ shape)
    misfit = np.linalg.norm(rest + 1j * amplitude * shape) / np.linalg.norm(shape)
    # Smoothing leaves one independent point in 3.5 sigma.
    independent = max(len(points) / (3.5 * sigma) - 4, 1)
    error = 2 * misfit / np.sqrt(independent) / max(abs(amplitude), 1e-300)
    return place, float(np.angle(amplitude)), float(np.hypot(error, _FLANK_ERROR))
