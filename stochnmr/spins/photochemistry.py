"""Lines that a light-driven reaction polarises, under the full Bloch equations."""

import numpy as np
from scipy.linalg import expm

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.spins.lines import Isochromats
from stochnmr.state import Stateful
from stochnmr.stream import Array


class PumpedLines(Stateful):
    """Lines that light polarises, at once in geminate pairs and later through free radicals.

        dz/dt = (1 - z) / T1 + geminate L + pump c
        dc/dt = (L - c) / reaction_time

    z is the longitudinal magnetisation over its equilibrium, L the light, and c the share of the
    free radicals that steady light would keep up. The rates `geminate` and `pump` are in
    equilibrium magnetisations a second; a negative one is emissive. Light n shines from pulse n-1
    to pulse n. Pulses are instant rotations.
    """

    saved = ("transverse", "longitudinal")

    def __init__(
        self, spins: Isochromats, reactions: Array, repetition_time: float, sample_times: Array
    ) -> None:
        """`reactions` has a row for each line: geminate, pump and reaction_time."""
        rates = 2j * np.pi * spins.offset - 1 / spins.t2
        self._free = np.exp(rates * repetition_time)
        self._readout = spins.amplitude[:, np.newaxis] * np.exp(np.outer(rates, sample_times))
        generators = [
            [[-1 / t1, pump, geminate], [0, -1 / time, 1 / time], [0, 0, 0]]
            for t1, (geminate, pump, time) in zip(spins.t1, reactions, strict=True)
        ]
        #: Takes (z - 1, c, L) over one interval.
        self._kinetics = np.ascontiguousarray(expm(np.array(generators) * repetition_time))
        self.transverse = np.zeros(len(rates), complex)
        self.longitudinal = np.zeros((len(rates), 2))

    def respond(self, pulses: Array, light: Array) -> Array:
        """Play pulses and light; return the transverse magnetisation as [pulse, sample time]."""
        signal = np.zeros((len(pulses), self._readout.shape[1]), complex)
        inputs = np.array(pulses, complex), np.array(light, float)
        state = self.transverse, self.longitudinal
        _evolve(*inputs, *state, self._free, self._kinetics, self._readout, signal)
        return signal.astype(np.complex64)


@cached_njit(nogil=True)
def _evolve(
    pulses: Array,
    light: Array,
    transverse: Array,
    longitudinal: Array,
    free: Array,
    kinetics: Array,
    readout: Array,
    signal: Array,
) -> None:
    for n, pulse in enumerate(pulses):
        flip = abs(pulse)
        direction = pulse / flip if flip else 1 + 0j
        cos, sin = np.cos(flip), np.sin(flip)
        for i in range(len(free)):
            excess, radicals = longitudinal[i, 0], longitudinal[i, 1]
            z = 1 + kinetics[i, 0, 0] * excess + kinetics[i, 0, 1] * radicals
            z += kinetics[i, 0, 2] * light[n]
            m = transverse[i] * free[i]
            along = (m * np.conj(direction)).real
            transverse[i] = m + direction * ((cos - 1) * along + z * sin)
            longitudinal[i, 0] = z * cos - along * sin - 1
            longitudinal[i, 1] = kinetics[i, 1, 1] * radicals + kinetics[i, 1, 2] * light[n]
            for k in range(signal.shape[1]):
                signal[n, k] += transverse[i] * readout[i, k]
