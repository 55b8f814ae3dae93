"""The full Bloch equations for a grid of spins under varying gradients."""

import numpy as np

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.spins.phantoms import Maps
from stochnmr.state import Stateful
from stochnmr.stream import Array

# Pulses that one row of spins goes through while it is in the cache.
_BATCH = 64


class SpinGrid(Stateful):
    """Spins under instant pulses, read right after each. A grid full of density 1 has M0 = 1."""

    saved = ("magnetisation",)

    def __init__(self, maps: Maps, repetition_time: float) -> None:
        self._period = repetition_time
        self._first = np.array([axis[0] for axis in maps.axes])
        self._spacing = np.array([np.ptp(axis) / max(len(axis) - 1, 1) for axis in maps.axes])
        shape = (1, 1, *maps.density.shape)[-3:]
        free = np.exp((2j * np.pi * maps.shift - 1 / maps.t2) * repetition_time)
        constants = free.real, free.imag, np.exp(-repetition_time / maps.t1), maps.density
        self._constants = np.stack([one.reshape(shape) for one in constants], axis=2)
        self._constants[:, :, 3] /= maps.density.size
        # Each row is worked on from its first spin with any density to its last.
        is_there = maps.density.reshape(shape) != 0
        stops = (shape[2] - is_there[..., ::-1].argmax(axis=2)) * is_there.any(axis=2)
        self._spans = np.stack([is_there.argmax(axis=2), stops], axis=2).astype(np.uint64)
        self.magnetisation = np.zeros((*shape[:2], 3, shape[2]))
        self.magnetisation[:, :, 2] = 1

    def respond(self, pulses: Array, gradient: Array, displacement: Array | float = 0.0) -> Array:
        """Play the pulses, and return the summed transverse magnetisation right after each.

        Row n of `gradient` [pulse, axis], in Hz/m, acts between pulse n-1 and pulse n. So does that
        of `displacement`, which moves the whole grid, in m.
        """
        angles = 2 * np.pi * self._period * np.array(gradient, float)
        at_first = np.sum(angles * (self._first + displacement), axis=1)
        between = np.pad(angles * self._spacing, [(0, 0), (3 - angles.shape[1], 0)])
        signal = np.zeros(len(pulses), complex)
        inputs = np.array(pulses, complex), at_first, np.ascontiguousarray(between)
        _evolve(*inputs, self.magnetisation, self._constants, self._spans, signal)
        return signal.astype(np.complex64)


@cached_njit(fastmath=True, nogil=True)
def _phases(first: Array, between: Array, count: int) -> Array:
    """Return cos and sin of first + i between, as [pulse, 2, i] for i = 0 .. count-1."""
    table = np.empty((len(first), 2, count))
    for n in range(len(first)):
        value, step = np.exp(1j * first[n]), np.exp(1j * between[n])
        for i in range(count):
            table[n, 0, i], table[n, 1, i] = value.real, value.imag
            value *= step
    return table


@cached_njit(fastmath=True, nogil=True)
def _evolve(
    pulses: Array,
    at_first: Array,
    between: Array,
    magnetisation: Array,
    constants: Array,
    spans: Array,
    signal: Array,
) -> None:
    planes, rows, _, columns = magnetisation.shape
    for begin in range(0, len(pulses), _BATCH):
        batch = slice(begin, begin + _BATCH)
        flips, phases = np.abs(pulses[batch]), np.angle(pulses[batch])
        turns = np.stack((np.cos(flips) - 1, np.sin(flips), np.cos(phases), np.sin(phases)))
        zero = np.zeros(len(flips))
        by_plane = _phases(at_first[batch], between[batch, 0], planes)
        by_row = _phases(zero, between[batch, 1], rows)
        by_column = _phases(zero, between[batch, 2], columns)
        for plane in range(planes):
            for row in range(rows):
                first, stop = spans[plane, row, 0], spans[plane, row, 1]
                m, fixed = magnetisation[plane, row], constants[plane, row]
                for n in range(len(flips) if stop else 0):
                    shared = complex(by_plane[n, 0, plane], by_plane[n, 1, plane])
                    shared *= complex(by_row[n, 0, row], by_row[n, 1, row])
                    less, sin, ux, uy = turns[0, n], turns[1, n], turns[2, n], turns[3, n]
                    real = imag = 0.0
                    for i in range(first, stop):
                        free = complex(fixed[0, i], fixed[1, i]) * shared
                        free *= complex(by_column[n, 0, i], by_column[n, 1, i])
                        free *= complex(m[0, i], m[1, i])
                        z = 1 + (m[2, i] - 1) * fixed[2, i]
                        along = free.real * ux + free.imag * uy
                        gain = less * along + sin * z
                        x, y = free.real + ux * gain, free.imag + uy * gain
                        m[0, i], m[1, i], m[2, i] = x, y, z + less * z - sin * along
                        real += fixed[3, i] * x
                        imag += fixed[3, i] * y
                    signal[begin + n] += complex(real, imag)
