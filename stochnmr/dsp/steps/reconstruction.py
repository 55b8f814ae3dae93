"""Spectra fitted to the measured points alone, which then supply the others.

The fitted FID is longer than the one returned. That leaves it free before time zero, where it
would otherwise have to jump, and so spares its spectrum the long tails of dispersion.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from stochnmr.dsp.steps.arguments import Count, Points, number, whole
from stochnmr.dsp.steps.catalogue import step
from stochnmr.dsp.steps.resampling import padded
from stochnmr.dsp.steps.trace import Trace
from stochnmr.stream import Array

_GRADIENT_STEPS = 15
# The entropy's scale d, and the step size of its iteration, as fractions of the tallest peak.
_FLOOR, _STRIDE = 1e-6, 0.005
_RELAXATION = 1.6
_VALUES_AT_ONCE = 2**15


def _filled(fid: Trace, known: Array, size: int, fit: Callable[[Array], Array]) -> Trace:
    """Return the FID with `size` points, of which those that are not `known` come from `fit`.

    `fit` gets rows in single precision, each scaled so that its tallest peak is one.
    """
    measured = padded(np.where(known, fid.values, 0).astype(complex), size).reshape(-1, size)
    is_fitted = ~padded(known, size)
    count = max(1, _VALUES_AT_ONCE // size)
    for first in range(0, len(measured), count):
        rows = measured[first : first + count]
        scale = np.abs(np.fft.fft(rows)).max(axis=1, keepdims=True)
        scaled = (rows[:, : fid.size] / np.where(scale, scale, 1)).astype(np.complex64)
        rows[:, is_fitted] = (fit(scaled) * scale)[:, :size][:, is_fitted]
    return fid.refitted(measured.reshape(*fid.values.shape[:-1], size))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-30))


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.vecdot(first, second).real[:, np.newaxis])


def _tikhonov(data: Array, known: Array, weight: float, passes: int) -> Array:
    from scipy import fft

    size, length = len(known), fft.next_fast_len(2 * len(known))
    spectrum, dual = fft.fft(data, length), np.zeros_like(data)

    def covariance(rows: Array, power: Array) -> Array:
        return np.asarray(known * fft.ifft(power * fft.fft(rows, length))[:, :size] + weight * rows)

    for _ in range(passes):
        power = np.abs(spectrum) ** 2
        power = 2 * power + np.roll(power, 1, 1) + np.roll(power, -1, 1)
        power = _ratio(power, power.mean(axis=1, keepdims=True))
        # Conjugate gradients, written out because each row needs steps of its own.
        direction = misfit = data - covariance(dual, power)
        energy = _dot(misfit, misfit)
        for _ in range(_GRADIENT_STEPS):
            change = covariance(direction, power)
            stride = _ratio(energy, _dot(direction, change))
            dual, misfit = dual + stride * direction, misfit - stride * change
            earlier, energy = energy, _dot(misfit, misfit)
            direction = misfit + _ratio(energy, earlier) * direction
        spectrum = power * fft.fft(dual, length)
    return np.asarray(fft.ifft(spectrum))


@step("time", linear=False, fits=True)
def retrofit(
    fid: Trace,
    missing: Points = (),
    weight: Annotated[float, number(1e-4, 100)] = 0.01,
    passes: Annotated[int, whole(1, 100)] = 10,
) -> Trace:
    """Fill missing points from the spectrum S with the least misfit + weight |R S|^2.

    R is diagonal: the reciprocal of the smoothed magnitude of the pass before. A fixed R that
    treats all frequencies alike, such as a derivative, would fill every point with zero.
    """
    known = fid.known(missing)
    if known.all():
        return fid
    return _filled(fid, known, fid.size, lambda rows: _tikhonov(rows, known, weight, passes))


def _most_entropy(data: Array, known: Array, size: int, passes: int) -> Array:
    """Return the FIDs of most entropy that agree with the data, by Douglas-Rachford splitting."""
    from scipy import fft

    measured = np.flatnonzero(known)
    guess = fft.fft(data, fft.next_fast_len(size + len(known)))
    height = np.zeros(guess.shape, np.float32)
    for _ in range(passes):
        model = fft.ifft(guess)
        model[:, measured] = data[:, measured]
        agreeing = fft.fft(model)
        reflected = 2 * agreeing - guess
        magnitude = np.abs(reflected)
        # Newton's method for height + stride asinh(height / floor) = magnitude.
        height = np.minimum(height, magnitude)
        for _ in range(2):
            excess = height + _STRIDE * np.arcsinh(height / _FLOOR) - magnitude
            height = np.maximum(height - excess / (1 + _STRIDE / np.sqrt(height**2 + _FLOOR**2)), 0)
        guess += _RELAXATION * (reflected * _ratio(height, magnitude) - agreeing)
    return np.asarray(model)


@step("time", linear=False, fits=True)
def max_entropy(
    fid: Trace,
    missing: Points = (),
    points: Count | None = None,
    passes: Annotated[int, whole(1, 10_000)] = 200,
) -> Trace:
    """Fill missing points, and add `points`, from the spectrum of most entropy that fits.

    The entropy is that of a complex spectrum, the sum of sqrt(h^2 + d^2) - h asinh(h / d) over
    its magnitudes h, so no phase need be known. By default a complete FID doubles in length.
    """
    known = fid.known(missing)
    size = fid.size + (fid.size * bool(known.all()) if points is None else points)
    fid.require_room(2 * size)
    return _filled(fid, known, size, lambda rows: _most_entropy(rows, known, size, passes))
