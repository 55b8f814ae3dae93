"""Third-order correlations at one line, whose decays give T1 and T2.

With a pole p at the line, a(n) = sum_u p^u x(n-u) is the coherence that the pulses have made, and
b(n) = sum_u conj p^u r(n+u) is what is heard at the line from pulse n on.
"""

from typing import NamedTuple

import numpy as np

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.stream import Array

#: Each run is summed in this many consecutive groups of pulses, for the jackknife.
GROUPS = 32
_POINTS = 48
# Real pulses cannot tell a line from its mirror image unless they lie so many widths apart.
_MIRROR_WIDTHS = 3


class Line(NamedTuple):
    """A line's filter, from its first-order kernel, which is proportional to phase pole^m.

    `e1` is exp(-1 / T1), with T1 in pulses and shortened by saturation, or 0 if it is not known.
    """

    pole: complex
    phase: complex
    e1: float

    @property
    def meets_its_mirror(self) -> bool:
        """Whether the line overlaps its image at minus its frequency, under real pulses."""
        return bool(abs(self.pole.imag) < _MIRROR_WIDTHS * (1 - abs(self.pole)))


class LineSums:
    """Sums a line's two curves, whose points are spaced geometrically and counted in pulses.

    The recovery decays with T1. It is summed in bins of mixing time between `edges`, up to
    4 `lags`. The stimulated echo decays with T2, over twice its `delays`, which go up to `lags`.
    """

    def __init__(self, lags: int) -> None:
        self.edges = np.unique(np.geomspace(1, 4 * lags, _POINTS).round().astype(int))
        self.delays = np.unique(np.geomspace(1, lags, _POINTS).round().astype(int))
        self.mixing_times = (self.edges[:-1] + self.edges[1:] - 1) / 2

    def compile(self) -> None:
        """Run the compiled code once, so that the first batch need not wait for numba."""
        self.of(np.ones(4, complex), np.ones(4, complex), Line(0.5j, 1j, 0.5))

    def terms(self, pulses: int) -> tuple[Array, Array]:
        """Return how many products each point of the two curves holds, for a run of `pulses`."""
        recovery = np.maximum(pulses - self.mixing_times, 0) * np.diff(self.edges)
        return recovery, np.maximum(pulses - 2 * self.delays, 0)

    def recovery_shape(self, rate: Array | float, batch: float) -> Array:
        """Return the expected recovery, up to a factor: exp(-rate t) averaged over each bin.

        Its mean over the `batch` pulses is subtracted, since the batch's first order has absorbed
        that.
        """
        binned = -np.diff(np.exp(-rate * self.edges)) / np.diff(self.edges)
        return np.asarray((binned - np.exp(-rate) / batch) / -np.expm1(-rate))

    def of(self, x: Array, residual: Array, line: Line) -> tuple[Array, Array]:
        """Return the recovery and the echo of an unbroken run, each as [group, point].

        Their systematic noise is mostly the line's own third order. So a model of that is taken out
        of the residual, and its expectation put back: a poor model only fails to help.
        """
        pole, e1, width = line.pole, line.e1, abs(line.pole)
        # Twice as wide as the line, the filter gives the least scatter.
        made = _filtered(x, pole * width)
        residual, shifted = residual / line.phase, (x.conj() * (made - x)).real
        recovery, echo = np.zeros((2, 1))
        if e1:
            change = (x.conj() * (_filtered(x, pole) - x)).real
            population = _filtered(change, e1) - change
            model = _filtered(-x * (population - population.mean()), pole)
            size = np.vdot(model, residual).real / (np.vdot(model, model).real or 1)
            residual = residual - size * model
            power, overlap = np.vdot(x, x).real / len(x), 1 / (1 - width**3)
            gain = size * power * overlap / GROUPS
            recovery, echo = self.terms(len(x))
            recovery *= gain * np.mean(change * shifted) * self.recovery_shape(-np.log(e1), len(x))
            echo = (
                echo * gain * power**2 * overlap / 2 * e1 / (1 - e1**2) * width ** (2 * self.delays)
            )
        heard = _filtered(residual[::-1].copy(), pole.conjugate() * width)[::-1].copy()
        if is_real(x) and not line.meets_its_mirror:
            # Real pulses make the path without an echo too. A zero at the mirror image removes it.
            made[1:] -= made[:-1] / pole
            made /= 1 - pole.conjugate() / pole
        return (
            recovery + self._recovery((x.conj() * heard).real.copy(), shifted),
            echo + _echo(x, made, heard, self.delays, e1),
        )

    def _recovery(self, read: Array, shifted: Array) -> Array:
        """Return -sum_n read(n) shifted(n - t), summed over each bin of the mixing time t.

        One pulse shifts the population, and a later one reads it.
        """
        longest = self.edges[-1]
        total = np.append(np.zeros(longest), np.cumsum(shifted))
        ends = np.linspace(0, len(read), GROUPS + 1).astype(int)
        sums: Array = _products(read, total, ends, longest - self.edges)
        return np.diff(sums, axis=1)


def is_real(x: Array) -> bool:
    """Return whether the pulses are real but for a common phase."""
    return bool(abs(x @ x) > np.vdot(x, x).real / 2)


@cached_njit(nogil=True, fastmath=True)
def _filtered(values: Array, pole: complex) -> Array:
    """Return sum_u pole^u values(n-u) for each n."""
    result = values.copy()
    for n in range(1, len(values)):
        result[n] += pole * result[n - 1]
    return result


@cached_njit(nogil=True)
def _products(a: Array, b: Array, ends: Array, leads: Array) -> Array:
    """Return sum_n a(n) b(n + lead) for each group between two `ends`, and each of `leads`."""
    sums = np.empty((GROUPS, len(leads)))
    for group in range(GROUPS):
        first, stop = ends[group], ends[group + 1]
        for k, lead in enumerate(leads):
            sums[group, k] = a[first:stop] @ b[first + lead : stop + lead]
    return sums


@cached_njit(nogil=True, fastmath=True)
def _echo(x: Array, a: Array, b: Array, delays: Array, e1: float) -> Array:
    """Return the stimulated echo [group, t] for each t of `delays`.

        -Re sum_n b(n + t) conj x(n) sum_t2 e1^(t2 - 1) conj x(n - t2) a(n - t2 - t)

    An inhomogeneous field cancels in it.
    """
    sums = np.zeros((GROUPS, len(delays)))
    for k, t in enumerate(delays):
        stored = 0j
        for group in range(GROUPS):
            first, stop = group * len(x) // GROUPS, (group + 1) * len(x) // GROUPS
            total = 0.0
            for n in range(max(first, t), min(stop, len(x) - t)):
                pulse = np.conj(x[n])
                total -= (b[n + t] * pulse * stored).real
                stored = e1 * stored + pulse * a[n - t]
            sums[group, k] = total
    return sums
