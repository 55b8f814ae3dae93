"""ENDOR: nuclear lines whose saturation shows in the electron's resonance."""

import numpy as np

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.state import Stateful
from stochnmr.stream import Array


class NuclearLines(Stateful):
    """Nuclear lines that an rf of changing frequency saturates.

    A pulse of flip a at the frequency f takes each line's saturation s to s + (1 - s) (1 - cos a)
    g(f), where g is the line's shape, which is 1 at its centre. Between pulses s decays with the
    nuclear T1. The response is the sum of amplitude times s.
    """

    saved = ("saturation",)

    def __init__(self, lines: Array, repetition_time: float, sample_times: Array) -> None:
        """Each row of `lines` has a frequency, full width, Lorentzian share, amplitude and T1."""
        self._shapes = np.array(lines[:, :3])
        amplitude, t1 = lines[:, 3:].T
        self._decay = np.exp(-repetition_time / t1)
        self._readout = amplitude[:, np.newaxis] * np.exp(-np.outer(1 / t1, sample_times))
        self.saturation = np.zeros(len(lines))

    def respond(self, pulses: Array, hertz: Array) -> Array:
        """Play each pulse at its frequency `hertz`; return the response as [pulse, sample time]."""
        signal = np.zeros((len(pulses), self._readout.shape[1]))
        inputs = 1 - np.cos(np.abs(pulses).astype(float)), np.array(hertz, float)
        _saturate(*inputs, self.saturation, self._shapes, self._decay, self._readout, signal)
        return signal.astype(np.complex64)


@cached_njit(nogil=True)
def _saturate(
    strengths: Array,
    hertz: Array,
    saturation: Array,
    shapes: Array,
    decay: Array,
    readout: Array,
    signal: Array,
) -> None:
    for n in range(len(hertz)):
        for j in range(len(saturation)):
            square, lorentzian = (2 * (hertz[n] - shapes[j, 0]) / shapes[j, 1]) ** 2, shapes[j, 2]
            shape = lorentzian / (1 + square) + (1 - lorentzian) * 0.5**square
            saturation[j] *= decay[j]
            saturation[j] += (1 - saturation[j]) * strengths[n] * shape
            for k in range(signal.shape[1]):
                signal[n, k] += saturation[j] * readout[j, k]
