"""Solving lag sums for a kernel [output, input, lag], and for samples of its error.

R, c and their units are those of `normal_equations`. P is the ridge's matrix.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stochnmr.dsp.fft.padded_fft import places
from stochnmr.dsp.fft.vector_fft import sorting
from stochnmr.dsp.linear.lag_sums import LagSums, pooled, total
from stochnmr.dsp.linear.normal_equations import NormalEquations
from stochnmr.dsp.pairs import KernelEstimate, require_excitation
from stochnmr.dsp.partial_sums import error_samples, shrinkage
from stochnmr.progress import report_progress
from stochnmr.stream import Array

# As fractions of the excitation's mean power: the level below which the ridge acts, the ridge that
# is tried first, and the least ridge.
_WEAK = 0.02
_PILOT_RIDGE = 1e-3
_LEAST_RIDGE = {4: 1e-6, 8: 1e-9}  # by the bytes in a float, to stay above rounding errors

# A live solve pools the partial sums into this many, since each costs a solve for its error.
_LIVE_PARTS = 8
# A live solve stops at this relative residual, or at this share of the error if that is more.
_LIVE_TOLERANCE = 3e-4
_LIVE_SHARE = 0.05
# Live errors are found anew once the pulses have grown by this factor, and only scaled until then.
_LIVE_ERROR_REFRESH = 1.1
_ERROR_TOLERANCE = 0.02
# In points of the spectrum: how far the power of folded sums leaks beyond the edge of a band.
_LEAK = 6


def by_correlation(parts: Sequence[LagSums], final: bool = True) -> KernelEstimate:
    """Return the kernel k(m) = sum_n y(n) conj x(n-m) / sum_n |x(n)|^2, with its errors.

    `final` has no effect: it is there so that LeastSquares is called alike.
    """
    whole = total(parts)
    require_excitation(whole.played.min())
    errors = error_samples(
        np.array([part.products for part in parts]),
        np.array([part.played for part in parts])[:, np.newaxis, :, np.newaxis],
        shares=np.reshape([_share(part, whole) for part in parts], (-1, 1, 1, 1)),
    )
    return KernelEstimate(whole.products / whole.played[:, np.newaxis], errors, whole.pulses)


def _share(part: LagSums, whole: LagSums) -> float:
    """Return the part's share of the excitation's energy, averaged over the inputs and below 1."""
    return min(float(np.mean(part.played / whole.played)), 1 - 1e-6)


def has_power_throughout(sums: LagSums) -> bool:
    """Return whether every frequency is excited so strongly that no ridge would act on it."""
    if not sums.played.all():
        return False
    equations = NormalEquations(sums._replace(heads=(), tails=()), sums.played)
    return bool(equations.power.min() >= _WEAK)


class _Fit(NamedTuple):
    """The solution for one output: its kernel [1, input, lag], and the spectrum of its ridge.

    Both are in the units of the equations.
    """

    kernel: Array
    penalty: Array
    #: Whether the excitation has power at every frequency, so that no ridge acts.
    is_white: bool


class LeastSquares:
    """Finds the kernel that minimises sum_n |y(n) - sum_m k(m) x(n-m)|^2, for all inputs jointly.

    A ridge holds the kernel's spectrum towards zero, but only at frequencies where the excitation
    is weak, or while the pulses are fewer than twice the taps. It is the ratio of the residual's
    variance to that of a tap, unless `ridge` gives it as a fraction of the mean excitation power.
    Live estimates start from the last one; a final estimate depends on the sums alone. `smooth` is
    as for NormalEquations.
    """

    def __init__(self, ridge: float | None = None, smooth: Array | None = None) -> None:
        self._fixed_ridge, self._smooth = ridge, smooth
        self._latest: dict[int, tuple[Array, float]] = {}
        self._earlier: tuple[list[LagSums], LagSums] | None = None
        self._tolerance = _LIVE_TOLERANCE
        self._known_errors: KernelEstimate | None = None

    def __call__(self, parts: Sequence[LagSums], final: bool) -> KernelEstimate:
        """Solve the total of `parts`: to convergence if `final`, or else roughly, for a display."""
        whole = self._total(parts)
        equations, fits = self._fit_all(whole, final)
        kernel = np.concatenate([fit.kernel for fit in fits]) / equations.unit
        known = self._known_errors
        if final or not known or not 1 <= whole.pulses / known.pulses <= _LIVE_ERROR_REFRESH:
            parts = parts if final else pooled(parts, _LIVE_PARTS)
            is_single = whole.tails[-1].itemsize == 8 and all(fit.is_white for fit in fits)
            misfits = _misfits(
                equations, parts, whole, kernel, np.complex64 if is_single else complex
            )
            errors = _errors(equations, fits, misfits, steps=200 if final else 10)
            if whole.folded_gaps and len(errors) and equations.power.min() < _WEAK:
                errors += _unknown_beside_bands(equations, kernel, len(errors))
            known = self._known_errors = KernelEstimate(kernel, errors, whole.pulses)
            noise, size = np.linalg.norm(errors), np.linalg.norm(kernel)
            self._tolerance = max(_LIVE_TOLERANCE, _LIVE_SHARE * float(noise / size) if size else 0)
        errors = known.errors * (known.pulses / whole.pulses) ** 0.5
        return KernelEstimate(kernel, errors, whole.pulses, _weakest_power(equations))

    def given_errors(self, whole: LagSums, cross_errors: Array, final: bool) -> KernelEstimate:
        """Solve one set of sums whose errors are known, and need no partial sums.

        `cross_errors` [sample, output, input, lag] holds samples of the error in the outputs'
        products.
        """
        equations, fits = self._fit_all(whole, final)
        kernel = np.concatenate([fit.kernel for fit in fits]) / equations.unit
        errors = _errors(equations, fits, cross_errors / equations.unit, 200 if final else 10)
        return KernelEstimate(kernel, errors, whole.pulses, _weakest_power(equations))

    def _total(self, parts: Sequence[LagSums]) -> LagSums:
        """Add up the parts. The total of all but the last is kept, since those seldom change."""
        *earlier, last = parts
        if not earlier:
            return last
        if not self._earlier or list(map(id, earlier)) != list(map(id, self._earlier[0])):
            self._earlier = earlier, total(earlier)
        return self._earlier[1].joined(last)

    def _fit_all(self, whole: LagSums, final: bool) -> tuple[NormalEquations, list[_Fit]]:
        require_excitation(whole.played.min())
        equations = NormalEquations(whole, whole.played, smooth=self._smooth)
        outputs = range(len(whole.heard))
        return equations, [self._fit(equations, whole, output, final) for output in outputs]

    def _fit(self, equations: NormalEquations, whole: LagSums, output: int, final: bool) -> _Fit:
        cross = equations.cross[output : output + 1]
        weakness = np.clip(1 - equations.power / _WEAK, 0, 1)
        weakness = np.maximum(weakness, min(1, 2 - whole.pulses / cross.size))
        least = _LEAST_RIDGE[whole.tails[-1].real.itemsize if whole.tails else 8]
        kernel, ridge = None, _PILOT_RIDGE
        if not final and output in self._latest:
            kernel, ridge = self._latest[output]
            kernel = kernel * equations.unit
        is_white = not weakness.any()
        adapts = self._fixed_ridge is None and not is_white
        live = self._tolerance if is_white else _LIVE_TOLERANCE
        if is_white and not final:
            equations = equations.rough(_LIVE_TOLERANCE)

        def solve(tolerance: float, steps: int) -> tuple[Array, Array, bool]:
            penalty = weakness * (self._fixed_ridge or ridge) + least
            limits = (tolerance, steps) if final else (live, 15)
            found, converged = equations.solve(cross, penalty, kernel, *limits)
            return found, penalty, converged

        if adapts and whole.pulses <= 1.25 * cross.size:
            ridge = 0.1  # any kernel would fit so few pulses, so the residual says nothing
        elif adapts:
            for _ in range(3 if final else 1):
                kernel, _, _ = solve(1e-7, 500)
                explained = np.vdot(kernel, 2 * cross - equations.times(kernel)).real
                variance = max(whole.heard[output] - explained, 0) / (whole.pulses - cross.size)
                tap = np.mean(np.abs(kernel) ** 2)
                ridge = float(variance / tap) if tap else _PILOT_RIDGE
        kernel, penalty, converged = solve(1e-9, 5000)
        if final and not converged:
            warnings.warn("least squares did not converge; set a larger `ridge`", stacklevel=2)
        self._latest[output] = kernel / equations.unit, ridge
        return _Fit(kernel, penalty, is_white)


def _weakest_power(equations: NormalEquations) -> Array:
    """Return the power of the weakest mix of inputs, at the kernel's ascending frequencies."""
    return np.asarray(equations.power[0].take(places(equations.lags, equations.size)))


def _misfits(
    equations: NormalEquations,
    parts: Sequence[LagSums],
    whole: LagSums,
    kernel: Array,
    precision: type,
) -> Array:
    """Return c_g - R_g k for each part g: its residual, correlated with its excitation.

    It is enlarged for what the fit has absorbed, as in `partial_sums.error_samples`.
    """
    unfitted = np.sqrt(max(1 - kernel[0].size / whole.pulses, 0.1))
    misfits = np.empty((len(parts) if len(parts) > 1 else 0, *kernel.shape), complex)
    scaled = kernel * equations.unit
    size = np.abs(scaled).max() or 1
    for number, (misfit, part) in enumerate(zip(misfits, parts, strict=False), 1):
        report_progress(f"residual, part {number} of {len(parts)}")
        own = NormalEquations(part, whole.played, precision)
        misfit[:] = (own.cross - size * own.times(scaled * (1 / size))) * (
            1 / (float(shrinkage(_share(part, whole))) * unfitted)
        )
    return misfits


def _errors(equations: NormalEquations, fits: list[_Fit], misfits: Array, steps: int) -> Array:
    """Return the samples of the kernel's error: (R + P)^-1 (misfit + P u) for each of `misfits`.

    u is noise as large as the kernel: it stands for the truth that the ridge hides where there was
    no excitation.
    """
    errors = np.empty_like(misfits)
    for output, fit in enumerate(fits if len(misfits) else []):
        rows, limits = misfits[:, output], (_ERROR_TOLERANCE, steps)
        solver = equations.rough(_ERROR_TOLERANCE) if fit.is_white else equations
        errors[:, output] = solver.solve(rows, fit.penalty, None, *limits)[0]
        if not fit.is_white:
            size = np.sqrt(np.mean(np.abs(fit.kernel) ** 2) / len(rows))
            unknown = size * np.random.default_rng(0).standard_normal(rows.shape)
            # Solved apart: it is far smaller, and would vanish in the tolerance of the first.
            hidden = equations.filtered(unknown, fit.penalty)
            errors[:, output] += equations.solve(hidden, fit.penalty, None, *limits)[0]
    return np.asarray(errors * (1 / equations.unit))


def _unknown_beside_bands(equations: NormalEquations, kernel: Array, rows: int) -> Array:
    """Return further errors for the frequencies at which folded sums show only leaked power.

    Those lie beside a weak band, where the power is under half of the greatest nearby. Nothing is
    known of the kernel there, so the errors are noise as large as the kernel itself.
    """
    order, reach = sorting(equations.size), _LEAK * equations.size // equations.lags
    power = equations.power[:, order]
    nearby = sliding_window_view(np.pad(power, [(0, 0), (reach, reach)], "wrap"), 2 * reach + 1, 1)
    leaked = np.clip(1 - 2 * power / np.maximum(nearby.max(axis=-1), _WEAK), 0, 1)
    gain = np.empty_like(power)
    gain[:, order] = leaked * (nearby.min(axis=-1) < _WEAK) * (nearby.max(axis=-1) > _WEAK)
    size = np.sqrt(np.mean(np.abs(kernel) ** 2, axis=-1, keepdims=True) / rows)
    unknown = size * np.random.default_rng(1).standard_normal((rows, *kernel.shape))
    # Tapered, or it would leak into the band in its turn.
    taper = np.sqrt(2) * np.sin(np.pi * (np.arange(equations.lags) + 0.5) / equations.lags)
    return np.asarray(equations.filtered(unknown, gain) * taper)
