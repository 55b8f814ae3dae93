"""Closed forms for one line of unit magnetisation under a train of independent, instant pulses.

Equations are numbered as in Wong, Roos, Newmark and Budinger, "Discrete Analysis of Stochastic
NMR - I" (1989), which treats real excitation. Those for pulses spread evenly in phase follow from
the same averages, with half of the transverse magnetisation along each pulse.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from stochnmr.details import REAL_KINDS
from stochnmr.stream import Array

KINDS = (*REAL_KINDS, "quadrature", "random-phase", "complex-gaussian")
_NODES = 80


@cache
def _moduli(kind: str) -> tuple[Array, Array]:
    """Return the moduli of pulses of unit mean power, and the probability of each."""
    match kind:
        case "four-level":
            return np.array([1, 3]) / np.sqrt(5), np.array([0.5, 0.5])
        case "gaussian":
            moduli, weights = np.polynomial.hermite_e.hermegauss(_NODES)
            return moduli, weights / weights.sum()
        case "complex-gaussian":
            squares, weights = np.polynomial.laguerre.laggauss(_NODES)
            return np.sqrt(squares), weights / weights.sum()
    return np.ones(1), np.ones(1)


def ernst_angle(repetition_time: float, t1: float) -> float:
    """Return the Ernst angle, arccos exp(-repetition_time / T1), in rad."""
    return float(np.arccos(np.exp(-repetition_time / t1)))


@dataclass(frozen=True)
class DrivenSpins:
    """One line in the steady state, under noise of one of the `KINDS`.

    `flip` is the rms angle in rad, times are in s, and the offset and all frequencies are in Hz. E1
    and E2 stand for exp(-repetition_time / T1) and the same with T2.
    """

    kind: str
    flip: float
    repetition_time: float
    t1: float
    t2: float
    offset: float = 0.0

    def _characteristic(self, multiple: int) -> float:
        """Return <cos(multiple a)> over the flips a."""
        moduli, weights = _moduli(self.kind)
        return float(weights @ np.cos(multiple * self.flip * moduli))

    def _factors(self) -> tuple[float, float, float, float]:
        """Return E1, E2, the precession angle theta between pulses, and phi = <cos a>."""
        e1, e2 = np.exp(-self.repetition_time / np.array([self.t1, self.t2]))
        return e1, e2, 2 * np.pi * self.offset * self.repetition_time, self._characteristic(1)

    def _delay(self, frequency: Array) -> Array:
        return np.asarray(np.exp(-2j * np.pi * frequency * self.repetition_time))

    def _denominator(self, w: Array) -> Array:
        _, e2, theta, phi = self._factors()
        return np.asarray(1 - e2 * np.cos(theta) * (1 + phi) * w + e2**2 * phi * w**2)

    def area(self) -> float:
        """Return the kernel at lag zero, which is the line's area and is 1 without saturation.

        Over the flips a, it is (1 - E1) / (1 - E1 <cos a>) times <a sin a> / <a^2>.
        """
        e1, _, _, phi = self._factors()
        moduli, weights = _moduli(self.kind)
        tipped = weights @ (moduli * np.sin(self.flip * moduli)) / self.flip
        return float((1 - e1) / (1 - e1 * phi) * tipped)

    def spectrum(self, frequency: Array) -> Array:
        """Return the kernel's FFT at each `frequency`, per radian: eq. 27.

        Only real excitation has the notch at minus the offset.
        """
        (_, e2, theta, phi), w = self._factors(), self._delay(frequency)
        if self.kind in REAL_KINDS:
            shape = (1 - e2 * np.exp(-1j * theta) * w) / self._denominator(w)
        else:
            shape = 1 / (1 - e2 * np.exp(1j * theta) * (1 + phi) / 2 * w)
        return np.asarray(self.area() * shape)

    def broadening(self, on_resonance: bool = False) -> float:
        """Return the Hz that the pulses add to the natural width of 1 / (pi T2): eqs. 31 and 34.

        Under real excitation a line `on_resonance` is broadened twice as much as one far from it.
        """
        phi = self._characteristic(1)
        if_real = phi if on_resonance else np.sqrt(phi)
        kept = if_real if self.kind in REAL_KINDS else (1 + phi) / 2
        return float(-np.log(kept) / (np.pi * self.repetition_time))

    def _recovered(self) -> float:
        """Return what relaxation adds to <z^2> in each period."""
        e1, _, _, phi = self._factors()
        return (1 - e1) ** 2 * (1 + e1 * phi) / (1 - e1 * phi)

    def _moments(self) -> tuple[float, float, float]:
        """Return the second moments r_xx, r_xy and r_yy under real excitation: eqs. 35 to 39."""
        (e1, e2, theta, phi), twice = self._factors(), self._characteristic(2)
        a, b, sine, cosine = e1**2, e2**2, np.sin(theta), np.cos(theta)
        turned, across = b * np.cos(2 * theta) * phi, b * sine**2 * (1 + b * phi)
        q = (1 - b) * (1 - turned) * (1 - (a + b) * (1 + twice) / 2 + a * b * twice)
        q += 2 * (1 - b) * across * ((1 + twice) / 2 - a * twice)
        q += (1 - a) * across * (1 - twice) / 2
        scale = self._recovered() * (1 - twice) / (2 * q)
        along = 1 - b * cosine**2 - turned + b**2 * cosine**2 * phi
        return scale * across, scale * b * (1 - b) * sine * cosine * phi, scale * along

    def power(self) -> float:
        """Return the mean of |response|^2, in units of the equilibrium magnetisation squared."""
        if self.kind in REAL_KINDS:
            xx, _, yy = self._moments()
            return float(xx + yy)
        (e1, e2, _, _), tipped = self._factors(), (1 - self._characteristic(2)) / 2
        # The fixed point of <z^2> and <|m|^2>, between which a pulse moves a share <sin^2 a>.
        lost = (1 - e2**2) * (1 - e1**2 * (1 - tipped)) + (1 - e1**2) * e2**2 * tipped / 2
        return float(self._recovered() * tipped / lost)

    def power_spectrum(self, frequency: Array) -> Array:
        """Return the response's power spectrum, whose mean over the band is `power`: eq. 40."""
        (_, e2, theta, phi), w, power = self._factors(), self._delay(frequency), self.power()
        if self.kind in REAL_KINDS:
            xx, xy, yy = self._moments()
            first = e2 * np.exp(-1j * theta) * (xx * phi + yy - 1j * xy * (1 - phi))
            causal = (power - first * w) / self._denominator(w)
        else:
            causal = power * self.spectrum(frequency) / self.area()
        return np.asarray(2 * causal.real - power)

    def at_greatest_power(self) -> "DrivenSpins":
        """Return the same spins with the flip at which the response is strongest."""
        ernst = ernst_angle(self.repetition_time, self.t1)
        low, high = ernst / 100, min(100 * ernst, np.pi / 2)
        for _ in range(4):
            flips = np.geomspace(low, high, 21)
            best = int(np.argmax([replace(self, flip=flip).power() for flip in flips]))
            low, high = flips[max(best - 1, 0)], flips[min(best + 1, len(flips) - 1)]
        return replace(self, flip=float(flips[best]))
