"""Modulating pulses onto a real carrier, and demodulating the response into quadrature."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stochnmr.stream import Array


@dataclass(frozen=True)
class Modem:
    """Converts between complex pulses and the real samples of a DAC and an ADC.

    A pulse fills the first `width` of each `period` samples. `carrier` is in cycles per sample, and
    w is 2 pi times it. With a carrier of 0 the pulses and the response are real, and are left as
    they are. A `position` is the index of a first sample in the whole stream, and sets the
    carrier's phase.
    """

    period: int
    width: int
    carrier: float

    @property
    def reach(self) -> int:
        """The number of samples that demodulation looks to each side: a quarter of a cycle."""
        return max(1, round(0.25 / self.carrier)) if self.carrier else 0

    @property
    def window(self) -> range:
        """The samples that answer a pulse, counted from its first. No pulse reaches into them.

        If the pulses leave no silence, they are one whole period from the pulse's centre.
        """
        if self.width < self.period:
            return range(self.width + self.reach, self.period - self.reach)
        first = max(self.period // 2, self.reach)
        return range(first, first + self.period)

    def modulate(self, pulses: Array, position: int) -> Array:
        """Return `period` samples for each pulse x: Re(x exp(i w t)) while it lasts, then zeros."""
        samples = np.zeros((len(pulses), self.period), np.float32)
        wave = self._wave(position, len(pulses), range(self.width)) if self.carrier else 1
        samples[:, : self.width] = (pulses[:, np.newaxis] * wave).real
        return samples.ravel()

    def pulses_in(self, samples: int) -> int:
        """Return how many pulses can be demodulated from so many samples."""
        return max(0, (samples - self.window.stop - self.reach) // self.period + 1)

    def windows(self, samples: Array, pulses: int, shift: int = 0) -> Array:
        """Return the samples in each pulse's `window`, moved by `shift`, as [pulse, sample]."""
        rows = sliding_window_view(samples[self.window.start + shift :], len(self.window))
        return rows[:: self.period][:pulses]

    def demodulate(self, samples: Array, pulses: int, position: int) -> Array:
        """Return z [pulse, sample] over each pulse's `window`, where samples = Re(z exp(i w t)).

        Three taps d apart give the mixer's output the gain 1 - cos((v + 2w) d) at frequency v,
        which is a double zero at its image. A longer filter would smear the pulse over the window.
        """
        middle = self.windows(samples, pulses)
        if not self.carrier:
            return middle.astype(np.float32)
        turn = np.exp(2j * np.pi * self.carrier * self.reach)
        early, late = (self.windows(samples, pulses, d) for d in (-self.reach, self.reach))
        analytic = (2 * middle - turn * late - early / turn) / (1 - (turn**2).real)
        return np.asarray(analytic * self._wave(position, pulses, self.window).conj(), np.complex64)

    def _wave(self, position: int, pulses: int, samples: range) -> Array:
        starts = position + self.period * np.arange(pulses)
        rows, columns = (
            np.exp(2j * np.pi * (self.carrier * t % 1)) for t in (starts, np.array(samples))
        )
        return np.outer(rows, columns)
