"""Excitations with a designed spectrum, of unit mean power. Frequencies are in cycles a pulse."""

from collections.abc import Iterable
from collections.abc import Sequence as Listed
from math import isqrt

import numpy as np
from numpy import fft

from stochnmr.dsp.excitation.sequences import ComplexGaussian, Sequence
from stochnmr.stream import Array

Band = Listed[float]

_TAPS = 4096
# Kaiser's window has side lobes of -100 dB at this parameter, beyond this many bins from an edge.
_KAISER = 10
_EDGE_BINS = 3.4
_FRAME = 8 * _TAPS


def frank(period: int) -> Array:
    """Return Frank's code exp(2 pi i j k / N), j, k = 0 .. N-1, for a `period` of N^2 pulses.

    Its circular autocorrelation is a single spike.
    """
    count = np.arange(isqrt(period))
    return _phasors(np.outer(count, count).ravel() / len(count))


def chirp(period: int, first: float, last: float) -> Array:
    """Return `period` unit pulses, swept linearly in frequency from `first` to `last`."""
    pulse = np.arange(period)
    return _phasors(pulse * (first + (last - first) * pulse / (2 * period)))


def _phasors(cycles: Array) -> Array:
    return np.asarray(np.exp(2j * np.pi * cycles), np.complex64)


def within(frequency: Array, bands: Iterable[Band], margin: float = 0.0) -> Array:
    """Mark the frequencies that lie in one of `bands` (low, high), or alias into it.

    Each band is widened by `margin` on both sides.
    """
    inside = np.zeros(frequency.shape, bool)
    for low, high in bands:
        inside |= (frequency - low + margin) % 1 <= high - low + 2 * margin
    return inside


def left_out(excite: Iterable[Band], suppress: Iterable[Band]) -> list[list[float]]:
    """Return the bands that get no power: those to `suppress`, and all outside `excite`."""
    gaps, reached = [], -0.5
    for low, high in [*sorted(map(tuple, excite)), (0.5, 0.5)]:
        if low > reached:
            gaps.append([reached, low])
        reached = max(reached, high)
    return gaps + [list(band) for band in suppress]


def excited_lines(silent: Iterable[Band], period: int | None) -> Array:
    """Mark the frequencies of an FFT, in its own order, that lie outside the `silent` bands.

    The FFT is of one cycle of `period` pulses. With no period it is of a frame of TailoredNoise,
    and the bands are widened by the edge of its filter.
    """
    if period:
        return ~within(fft.fftfreq(period), silent)
    return ~within(fft.fftfreq(_FRAME), silent, _EDGE_BINS / _TAPS)


def tailored_cycle(period: int, silent: Iterable[Band], seed: int, stream: int = 0) -> Array:
    """Return a cycle whose spectrum is zero in `silent`, and elsewhere flat with random phases."""
    lines = excited_lines(silent, period)
    phases = np.exp(2j * np.pi * np.random.default_rng([seed, stream]).random(period))
    return np.asarray(fft.ifft(lines * phases) * period / np.sqrt(lines.sum()), np.complex64)


class TailoredNoise(Sequence):
    """Complex normal noise that never repeats, 100 dB weaker in `silent` than elsewhere."""

    saved = ("_white", "_past", "_ready")

    def __init__(self, silent: Iterable[Band], seed: int, stream: int = 0) -> None:
        ideal = np.roll(fft.ifft(excited_lines(silent, None)), _TAPS // 2)[: _TAPS + 1]
        taps = ideal * np.kaiser(_TAPS + 1, _KAISER)
        self._gain = fft.fft(taps / np.linalg.norm(taps), _FRAME)
        self._white = ComplexGaussian(seed, stream)
        self._past = self._white.take(_TAPS)
        self._ready = self._past[:0]

    def take(self, count: int) -> Array:
        pieces = [self._ready]
        for _ in range(len(self._ready), count, _FRAME - _TAPS):
            frame = np.concatenate([self._past, self._white.take(_FRAME - _TAPS)])
            self._past = frame[-_TAPS:]
            pieces.append(fft.ifft(fft.fft(frame.astype(complex)) * self._gain)[_TAPS:])
        values = np.concatenate(pieces, dtype=np.complex64)
        self._ready = values[count:]
        return values[:count].copy()
