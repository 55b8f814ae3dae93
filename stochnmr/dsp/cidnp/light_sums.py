"""The sums behind the light-by-rf cross-kernel."""

import copy
import math
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.dsp.framing import Frame
from stochnmr.dsp.pairs import require_excitation
from stochnmr.dsp.partial_sums import PARTS, error_samples
from stochnmr.errors import NoEstimateError
from stochnmr.state import Stateful
from stochnmr.stream import Array


def frame_size(lags: int) -> int:
    """Return the size of the FFTs: a power of two, of at least 8 `lags` and at least 4096."""
    return max(4096, 1 << (8 * lags - 1).bit_length())


class CrossKernel(NamedTuple):
    """The cross-kernel `kernel[delay, lag]`, samples of its error, and the light's statistics."""

    kernel: Array
    errors: Array
    pulses: int
    light_mean: float
    #: The pulses for which each bit of light lasts. Unless the light `is_random_bits`, it is the
    #: length of the random bits that would change as often.
    hold: float
    is_random_bits: bool

    @property
    def fault(self) -> str | None:
        """A warning if the light is not made of random bits, or else None."""
        if self.is_random_bits:
            return None
        return (
            "the light is not made of independent random bits of one length, so the time courses"
            f" are smeared and their scale is approximate; its hold is taken as {self.hold:.3g}"
        )


class LightSums(Stateful):
    """Sums r(n) conj x(n-m) L(n-m-d), and the same without L, over frames of rows (x, y, L).

    The second sum lets the light's mean be taken out at the end, when it is known. The many
    transforms of x L have single precision; the sums have double.
    """

    saved = ("_open", "_open_pulses", "_parts", "_counts", "_moments", "_change", "_lattice")

    def __init__(self, lags: int, delays: int, delay_step: int) -> None:
        self._lags, self._step, self._size = lags, delay_step, frame_size(lags)
        self.history = lags + (delays - 1) * delay_step
        self.hop = self._size - lags
        self._open = np.zeros((1 + delays, self._size), complex)
        self._open_pulses = 0
        self._parts: list[Array] = []
        self._counts: list[int] = []
        #: Sums of |x|^2, of L, of L^2, and of the square of L's change.
        self._moments = np.zeros(4)
        #: A pulse at which the light changed, and the greatest common divisor of the times between
        #: all its changes.
        self._change = self._lattice = 0

    @property
    def pulses(self) -> int:
        """The number of pulses in the sums."""
        return self._open_pulses + sum(self._counts)

    def copy(self) -> Self:
        """Return a cheap copy. It shares the closed parts, which are never written to."""
        twin = copy.copy(self)
        twin._open = self._open.copy()
        return twin

    def add(self, frame: Frame, first_order: Array) -> None:
        """Add a frame. Its residual r is the response less the excitation through `first_order`."""
        lags, count = self._lags, frame.stop - frame.start
        x, y = frame.rows[-count - lags :, 0], frame.rows[-count:, 1]
        light = frame.rows[:, 2].real.copy()
        predicted = fft.ifft(fft.fft(x, self._size) * fft.fft(first_order, self._size))
        residual = np.pad(y - predicted[lags : len(x)], (lags, 0))
        inputs = np.zeros(self._open.shape, np.complex64)
        inputs[0, : len(x)] = x
        delayed = sliding_window_view(light.astype(np.float32), len(x))[:: -self._step]
        np.multiply(inputs[0, : len(x)], delayed, out=inputs[1:, : len(x)])
        inputs = fft.fft(inputs, overwrite_x=True)
        _add_products(self._open, inputs, fft.fft(residual, self._size).conj())
        self._open_pulses += count

        now, steps = light[-count:], np.diff(light[-count - 1 :])
        steps[0] *= frame.start > 0  # a recording may begin in the middle of a bit
        energy = np.vdot(x[lags:], x[lags:]).real
        self._moments = self._moments + np.array([energy, now.sum(), now @ now, steps @ steps])
        self._note_changes(frame.start + np.flatnonzero(steps))
        if self._open_pulses >= sum(self._counts) // (2 * PARTS):
            self._close()

    def merge(self, other: "LightSums") -> None:
        """Add the sums of other pulses."""
        other = other.copy()
        other._close()
        for part, count in zip(other._parts, other._counts, strict=True):
            self._keep(part, count)
        self._moments = self._moments + other._moments
        if other._change:
            self._note_changes(other._change + np.array([0, other._lattice]))

    def read(self) -> CrossKernel:
        """Return the cross-kernel. This closes the open part, so call it on a copy."""
        self._close()
        counts = np.array(self._counts)
        pulses = int(counts.sum())
        energy, mean, square, change = self._moments / pulses
        require_excitation(energy)
        variance = square - mean**2
        if not self._change or variance <= 1e-12 * square:
            raise NoEstimateError(
                f"the light is constant, at {mean:g}: it must switch at random for its effect to be"
                " told from the ordinary spectrum"
            )
        # Independent bits held for h pulses have a mean square change of 2 var / h.
        hold = 2 * variance / change
        tolerance = 0.05 + 5 * math.sqrt(hold / pulses / min(1, 4 * variance / square))
        is_bits = self._lattice > 0 and abs(math.log(hold / self._lattice)) < tolerance
        hold = self._lattice if is_bits else hold
        parts = np.array([part[1:] - mean * part[0] for part in self._parts])
        parts /= pulses * energy * variance * hold
        kernel = parts.sum(axis=0)
        errors = error_samples(parts, (counts / pulses)[:, np.newaxis, np.newaxis])
        return CrossKernel(kernel, errors, pulses, float(mean), float(hold), is_bits)

    def _note_changes(self, pulses: Array) -> None:
        if len(pulses):
            self._change = self._change or int(pulses[0])
            self._lattice = math.gcd(self._lattice, int(np.gcd.reduce(pulses - self._change)))

    def _close(self) -> None:
        if self._open_pulses:
            self._keep(fft.ifft(self._open.conj())[:, : self._lags].copy(), self._open_pulses)
            self._open[:], self._open_pulses = 0, 0

    def _keep(self, part: Array, count: int) -> None:
        parts, counts = list(self._parts), list(self._counts)
        if len(parts) == PARTS:
            smallest = int(np.argmin(counts))
            part, count = part + parts.pop(smallest), count + counts.pop(smallest)
        self._parts, self._counts = [*parts, part], [*counts, count]


@cached_njit(nogil=True, fastmath=True)
def _add_products(sums: Array, rows: Array, factors: Array) -> None:
    for row in range(len(rows)):
        for i in range(len(factors)):
            sums[row, i] += rows[row, i] * factors[i]
