"""A linear sample, of which only the response to one pulse is known."""

import numpy as np
from scipy import fft, signal

from stochnmr.state import Stateful
from stochnmr.stream import Array


def resampled(fid: Array, dwell: float, first: float, step: float, count: int) -> Array:
    """Return the band-limited FID at the times first + n step, n = 0 .. count-1.

    They count from its first point, and are in the unit of `dwell`, the time between its points.
    """
    size = 2 * len(fid)
    hertz = fft.fftshift(fft.fftfreq(size, dwell))
    spectrum = fft.fftshift(fft.fft(fid, size)) * np.exp(2j * np.pi * hertz * first) / size
    # The sum over frequencies, for every time at once.
    sums = signal.zoom_fft(spectrum.conj(), [0, count * step], count, fs=size * dwell).conj()
    return np.asarray(sums * np.exp(2j * np.pi * hertz[0] * step * np.arange(count)))


class Convolution(Stateful):
    """A linear sample, y(n) = sum_m kernels[m] x(n-m), with `kernels` as [lag, sample time]."""

    saved = ("_earlier",)

    def __init__(self, kernels: Array) -> None:
        self._kernels = kernels
        self._earlier = np.zeros(len(kernels) - 1, complex)

    def respond(self, pulses: Array) -> Array:
        """Play the pulses, and return the response as [pulse, sample time]."""
        if not len(pulses):
            return np.empty((0, self._kernels.shape[1]), np.complex64)
        played = np.concatenate([self._earlier, pulses])
        self._earlier = played[len(pulses) :]
        heard = signal.oaconvolve(played[:, np.newaxis], self._kernels, "valid", axes=0)
        return np.array(heard, np.complex64, order="C")
