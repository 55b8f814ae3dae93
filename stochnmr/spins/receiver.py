"""What a real receiver adds to the spins' signal: leakage, noise and an ADC."""

import numpy as np

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.state import Stateful
from stochnmr.stream import Array


class Leakage(Stateful):
    """The pulses' feed-through, gain x(n) at the end of pulse n, ringing down as exp(-t/tau)."""

    saved = ("_level",)

    def __init__(self, gain: float, tau: float, repetition_time: float, times: Array) -> None:
        """`times` are those of the ADC samples, in s after the end of the pulse."""
        self._shape = gain * (np.exp(-times / tau) if tau else times == 0)
        self._carried = float(np.exp(-repetition_time / tau)) if tau else 0.0
        self._level = np.zeros(1, complex)

    def of(self, pulses: Array) -> Array:
        """Return the leakage of the next pulses, as [pulse, sample time]."""
        levels = np.array(pulses, complex)
        _ring(levels, self._level, self._carried)
        return np.outer(levels, self._shape)


@cached_njit(nogil=True)
def _ring(levels: Array, last: Array, carried: float) -> None:
    for n in range(len(levels)):
        last[0] = levels[n] = levels[n] + carried * last[0]


def digitise(signal: Array, full_scale: float, bits: int | None) -> None:
    """Clip each quadrature to +-full_scale and round it to 2^bits even levels, in place."""
    values = signal.view(np.float32)
    if bits is not None:
        step = 2 * full_scale / (2**bits - 1)
        values[:] = (np.floor(values.astype(float) / step) + 0.5) * step
    np.clip(values, -full_scale, full_scale, out=values)
