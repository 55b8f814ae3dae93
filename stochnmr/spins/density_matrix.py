"""The density matrix of a spin system under a train of pulses."""

import math
from itertools import pairwise

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csgraph, csr_array
from scipy.sparse.linalg import expm_multiply

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.spins.liouville import Operators, X, Y, Z, liouvillian
from stochnmr.spins.system import SpinSystem
from stochnmr.state import Stateful
from stochnmr.stream import Array


class DensityMatrix(Stateful):
    """Spins that start at equilibrium and are read at `sample_times` s after each pulse's centre.

    Over its `pulse_width` a pulse turns each spin exactly about its effective field. Couplings,
    exchange and relaxation act from centre to centre of the pulses.
    """

    saved = ("coefficients",)

    def __init__(
        self, system: SpinSystem, repetition_time: float, sample_times: Array, pulse_width: float
    ) -> None:
        operators = Operators(system)
        rates = liouvillian(system, operators)
        # Sorted into sets that free evolution does not mix, each with a dense propagator.
        labels = csgraph.connected_components(rates != 0, directed=False)[1]
        order = np.argsort(labels, kind="stable")
        place, rates = np.argsort(order), rates[np.ix_(order, order)]
        edges = np.append(0, np.cumsum(np.bincount(labels)))
        sets = [slice(*ends) for ends in pairwise(edges)]
        propagators = [expm(rates[one, one] * repetition_time).ravel() for one in sets]
        self.coefficients = np.zeros(operators.size)
        self.coefficients[place[operators.of(Z)]] = system.amplitude
        self._free = edges, np.concatenate(propagators), self.coefficients.copy()

        # The products that differ only in having x, y or z of one spin turn together.
        spins, with_x = np.nonzero(operators.factors == X)
        triples = place.take(with_x[:, None] + np.outer(operators.step[spins], range(3)))
        ends = np.cumsum(np.bincount(spins))
        precession = 2 * np.pi * system.offset * pulse_width
        self._turns = np.ascontiguousarray(triples), ends, system.transmitter, precession

        coil = np.zeros(operators.size, complex)
        for axis, weight in ((X, 1), (Y, 1j)):
            coil[place[operators.of(axis)[system.transmitter == 0]]] = weight
        backwards, readout = csr_array(rates.T), []
        for interval in np.diff(sample_times, prepend=0):
            readout.append(coil := expm_multiply(backwards * interval, coil))
        self._readout = np.stack([np.real(readout), np.imag(readout)], axis=1)

    def respond(self, pulses: Array) -> Array:
        """Play the pulses, and return the transverse magnetisation as [pulse, sample time].

        `pulses` has the shape (pulses,) or (pulses, transmitters). Only the spins of the first
        transmitter are heard.
        """
        signal = np.empty((len(pulses), len(self._readout)), np.complex64)
        # Always a fresh array of one type, so that numba compiles only once.
        x = np.array(pulses if pulses.ndim > 1 else pulses[:, None], complex, order="C")
        _evolve(x, self.coefficients, *self._free, *self._turns, self._readout, signal)
        return signal


@cached_njit(fastmath=True, nogil=True, error_model="numpy")
def _evolve(
    pulses: Array,
    state: Array,
    edges: Array,
    propagators: Array,
    rest: Array,
    triples: Array,
    ends: Array,
    transmitter: Array,
    precession: Array,
    readout: Array,
    signal: Array,
) -> None:
    away = np.empty_like(state)
    for n in range(len(pulses)):
        for i in range(len(state)):
            away[i] = state[i] - rest[i]
        row = 0
        for block in range(len(edges) - 1):
            part = away[edges[block] : edges[block + 1]]
            for i in range(edges[block], edges[block + 1]):
                state[i] = rest[i] + _dot(propagators[row : row + len(part)], part)
                row += len(part)
        for spin in range(len(ends)):
            if transmitter[spin] < pulses.shape[1]:
                own = triples[ends[spin - 1] if spin else 0 : ends[spin]]
                _turn(state, own, pulses[n, transmitter[spin]], precession[spin])
        for k in range(len(readout)):
            signal[n, k] = complex(_dot(readout[k, 0], state), _dot(readout[k, 1], state))


@cached_njit(fastmath=True, inline="always")
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(right)):
        total += left[i] * right[i]
    return total


@cached_njit(fastmath=True, error_model="numpy", inline="always")
def _turn(state: Array, triples: Array, pulse: complex, precession: float) -> None:
    """Rotate about the effective field, by the quaternion (w, a, b, c)."""
    half = math.sqrt(pulse.real**2 + pulse.imag**2 + precession**2) / 2
    scale = math.sin(half) / (2 * half) if half > 0 else 0.5
    w, a, b, c = math.cos(half), -scale * pulse.imag, scale * pulse.real, scale * precession
    if precession:
        # Free evolution already holds the precession during the pulse, half on either side.
        cosine, sine = math.cos(precession / 2), math.sin(precession / 2)
        w, c = w * cosine + c * sine, c * cosine - w * sine
    for row in range(len(triples)):
        i, j, k = triples[row, 0], triples[row, 1], triples[row, 2]
        x, y, z = state[i], state[j], state[k]
        tx, ty, tz = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
        state[i] = x + w * tx + b * tz - c * ty
        state[j] = y + w * ty + c * tx - a * tz
        state[k] = z + w * tz + a * ty - b * tx
