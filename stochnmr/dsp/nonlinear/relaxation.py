"""T1 and T2 of chosen lines, from third-order correlations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.dsp.nonlinear.batches import Batches, Sums, batch_size
from stochnmr.dsp.nonlinear.decays import Decay, best_rate, fit_decay
from stochnmr.dsp.nonlinear.first_order import subtract_first_order, warnings_of
from stochnmr.dsp.nonlinear.line_fit import fit_lines
from stochnmr.dsp.nonlinear.line_sums import Line, LineSums, is_real
from stochnmr.dsp.pairs import checked_pair
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.stream import Array

_LEAST_RUN = 256


@dataclass(frozen=True, eq=False)
class RelaxationEstimate:
    """The recovery (T1) and the echo (T2) of each line, whose kernel is proportional to pole^m."""

    poles: Array
    #: The fitted decays of each line. Their rates are the true ones plus the saturation.
    recoveries: list[Decay]
    echoes: list[Decay]
    #: The times of their points, in pulses.
    mixing_times: Array
    echo_times: Array
    #: What the pulses add to 1/T1 and to 1/T2, per pulse.
    saturation: tuple[float, float]
    pulses: int
    warnings: list[str]


class Relaxation(Batches):
    """Estimates T1 and T2 of the lines at `frequencies`, or of the tallest if there are none.

    `frequencies` are in cycles per pulse, and `lags` is the length of the first-order kernel. The
    excitation is in radians, unless `flip` gives its rms in radians. The first batch fixes a filter
    for each line, whose errors cost precision but add no bias.
    """

    saved = (*Batches.saved, "filters")

    def __init__(
        self, lags: int, frequencies: Sequence[float], flip: float | None = None, discard: int = 0
    ) -> None:
        super().__init__(2, batch_size(2 * lags), discard)
        self.lags, self._frequencies, self._flip = lags, frequencies, flip
        self._curves = LineSums(lags)
        self._curves.compile()
        self._slowest = 1 / (8 * lags)
        #: A row for each line, with the fields of a Line.
        self.filters = np.empty((0, 3), complex)

    def update(self, excitation: ArrayLike, response: ArrayLike, start: int | None = None) -> None:
        """Add pulses. `start` is the index of the first, needed only if some were skipped."""
        self._hold(checked_pair(excitation, response), start)

    def merge(self, other: Self) -> None:
        """Add another's sums. Both need the same `filters`, unless this one has none yet."""
        other = other.closed()
        self._close(self._filled)
        if not len(self.filters):
            self.filters = other.filters
        if other.sums and not np.array_equal(self.filters, other.filters):
            raise InputError("only estimators with the same filters can be merged")
        super().merge(other)

    def _sums_of(self, runs: list[Array]) -> Sums:
        if not (fit := subtract_first_order(runs, self.lags, _LEAST_RUN)):
            return {}
        if not len(self.filters):
            self.filters = self._fit_filters(fit.kernel, fit.runs)
        lines, lengths = self._lines(), [run.shape[1] for run in fit.runs]
        radians = self._flip / np.sqrt(fit.powers[0]) if self._flip else 1
        cosines = sum(np.cos(abs(x) * radians).sum() for x, _ in fit.runs)
        recovery, echo = zip(*(self._curves_of(fit.runs, line) for line in lines), strict=True)
        recovery_terms, echo_terms = map(sum, zip(*map(self._curves.terms, lengths), strict=True))
        return fit.sums | {
            "recovery": np.array(recovery),
            "echo": np.array(echo),
            "recovery_terms": np.array(recovery_terms),
            "echo_terms": np.array(echo_terms),
            "counts": np.array([1, sum(lengths), cosines, is_real(fit.runs[0][0])]),
        }

    def _lines(self) -> list[Line]:
        return [Line(pole, phase, e1.real) for pole, phase, e1 in self.filters]

    def _curves_of(self, runs: list[Array], line: Line) -> list[Array]:
        parts = zip(*(self._curves.of(x, residual, line) for x, residual in runs), strict=True)
        return [np.sum(part, axis=0) for part in parts]

    def _fit_filters(self, kernel: Array, runs: list[Array]) -> Array:
        poles, amplitudes = fit_lines(kernel, self._frequencies)
        terms = np.sum([self._curves.terms(run.shape[1])[0] for run in runs], axis=0)
        shape = partial(self._curves.recovery_shape, batch=sum(run.shape[1] for run in runs))
        lines = []
        for pole, phase in zip(poles, np.exp(1j * np.angle(amplitudes)), strict=True):
            line = Line(pole, phase, 0.0)
            for _ in range(2):  # the first rate gives a model, which makes the second less noisy
                curve = self._curves_of(runs, line)[0].sum(axis=0) / np.maximum(terms, 1)
                rate = best_rate(curve, shape, np.diag(terms), self._slowest)
                line = Line(pole, phase, np.exp(-rate) if np.isfinite(rate) else abs(pole))
            lines.append(line)
        return np.array(lines)

    def _echo(self, groups: Array, line: Line, terms: Array) -> Decay:
        """Fit the echo's decay, allowing for the noise that the filter shares between points."""
        delays, reliability = self._curves.delays, np.sqrt(terms / terms[0])
        covariance = abs(line.pole) ** (2 * abs(delays[:, None] - delays))
        weights = np.linalg.inv(covariance) * np.outer(reliability, reliability)
        return fit_decay(groups, lambda rate: np.exp(-2 * rate * delays), weights, self._slowest)

    def estimate(self) -> RelaxationEstimate:
        """Return the decays from all pulses so far."""
        done = self.closed()
        if not (sums := done.sums):
            raise NoEstimateError(
                f"it needs an excitation that varies, and {2 * _LEAST_RUN} pulses in a row;"
                f" where there are gaps, {_LEAST_RUN + self.lags:,}"
            )
        batches, pulses, cosines, real = sums["counts"]
        if not (kept := cosines / pulses) > 0.5:
            raise NoEstimateError(
                "the flips are too large to correct for; if the excitation is not in radians,"
                " give 'flip'"
            )
        lines, found = done._lines(), warnings_of(sums)
        if real and any(line.meets_its_mirror for line in lines):
            found.append(
                "under real excitation a line at the carrier or the band's edge gives wrong times;"
                " move the carrier, or use a complex kind"
            )
        recovery, echo = (sums[k] / np.maximum(sums[f"{k}_terms"], 1) for k in ("recovery", "echo"))
        model = partial(self._curves.recovery_shape, batch=pulses / batches)
        weights = np.diag(sums["recovery_terms"])
        return RelaxationEstimate(
            done.filters[:, 0],
            [fit_decay(groups, model, weights, self._slowest) for groups in recovery],
            [
                self._echo(groups, line, sums["echo_terms"])
                for groups, line in zip(echo, lines, strict=True)
            ],
            self._curves.mixing_times,
            2 * self._curves.delays,
            saturation=(-np.log(kept), -np.log((1 + kept) / 2)),
            pulses=int(sums["pulses"]),
            warnings=found,
        )
