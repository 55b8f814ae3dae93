"""Finding chosen lines in a first-order kernel, as damped oscillations."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, optimize

from stochnmr.stream import Array

_ROUNDS = 3


def fit_lines(kernel: Array, frequencies: Sequence[float]) -> tuple[Array, Array]:
    """Return the pole and the amplitude of each line, in kernel(m) = sum amplitude pole^m.

    The search starts at `frequencies`, in cycles per pulse, or without any at the tallest line.
    Each line stays nearer to its own start than to another's.
    """
    if not frequencies:
        size = 4 * len(kernel)
        frequencies = [fft.fftfreq(size)[np.abs(fft.fft(kernel, size)).argmax()]]
    lags = np.arange(len(kernel))
    poles, amplitudes = np.zeros((2, len(frequencies)), complex)
    for _ in range(_ROUNDS):
        for i, start in enumerate(frequencies):
            amplitudes[i] = 0
            rest = kernel - amplitudes @ poles[:, None] ** lags
            distances = abs((np.delete(frequencies, i) - start + 0.5) % 1 - 0.5)
            poles[i] = _best_pole(rest, start, distances.min(initial=1) / 2)
            shape = poles[i] ** lags
            amplitudes[i] = np.vdot(shape, rest) / np.vdot(shape, shape)
    return poles, amplitudes


def _best_pole(kernel: Array, start: float, reach: float) -> complex:
    lags = np.arange(len(kernel))
    energy = np.vdot(kernel, kernel).real or 1

    def misfit(point: Sequence[float]) -> float:
        shape = np.exp((2j * np.pi * point[0] - np.exp(point[1])) * lags)
        return float(-(abs(np.vdot(shape, kernel)) ** 2) / np.vdot(shape, shape).real / energy)

    log_rates = np.linspace(-np.log(len(kernel)), 0, 24)
    log_rate = min(log_rates[:-1], key=lambda one: misfit((start, one)))
    step = min(np.exp(log_rate) / (2 * np.pi), reach) / 2
    simplex = [(start, log_rate), (start + step, log_rate), (start, log_rate + 0.2)]
    frequency, log_rate = optimize.minimize(
        misfit,
        simplex[0],
        method="Nelder-Mead",
        bounds=[(start - reach, start + reach), (log_rates[0], 0)],
        options={"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9},
    ).x
    return complex(np.exp(2j * np.pi * frequency - np.exp(log_rate)))
