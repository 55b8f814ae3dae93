"""Wiener kernels of the second and third order of any real system, by Lee-Schetzen correlation."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.dsp.nonlinear.batches import Batches, Sums, batch_size
from stochnmr.dsp.nonlinear.bispectrum import WEAK, bispectrum_sums, second_order_spectrum
from stochnmr.dsp.nonlinear.first_order import mean_kernel, subtract_first_order
from stochnmr.dsp.nonlinear.polynomial import delayed, form, third_moments
from stochnmr.dsp.pairs import checked_pair
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.stream import Array

# Below this share of a Gaussian's norm, a polynomial of the input is taken not to occur in it.
_ABSENT = 0.01


@dataclass(frozen=True, eq=False)
class WienerEstimate:
    """The kernels of the Wiener series, first order first, and the same model as a polynomial.

    That is y(n) = constant + sum linear(a) u(n-a) + sum kernels[1](a, b) u(n-a) u(n-b) + ..., with
    u the excitation less its `mean`. `spectrum` is H2(f1, f2), the second order's FFT.
    """

    kernels: list[Array]
    spectrum: Array
    mean: float
    constant: float
    linear: Array
    pulses: int
    warnings: list[str]


class Wiener(Batches):
    """Estimates the Wiener kernels up to `order`, which is 2 or 3.

    k_p = <r(n) x(n-a) x(n-b) ...> / p!, times the inverse covariance of x along each axis, where r
    is the response less the lower orders of its own batch. That holds for Gaussian input of any
    colour, and with a factor on the terms of equal lags for white input of any symmetric kind.

    The first kernel has `lags` lags, and the others `memory` along each axis. The second-order
    spectrum comes from records of `record` pulses.
    """

    def __init__(self, lags: int, memory: int, order: int, record: int, discard: int = 0) -> None:
        super().__init__(2, batch_size(lags + record), discard)
        self.lags, self.memory, self.order, self.record = lags, memory, order, record

    def update(self, excitation: ArrayLike, response: ArrayLike, start: int | None = None) -> None:
        """Add real pulses. `start` is the index of the first, needed only if some were skipped."""
        pair = checked_pair(excitation, response)
        if any(np.iscomplexobj(values) and values.imag.any() for values in pair):
            raise InputError("Wiener kernels need real signals; for complex ones use `third-order`")
        self._hold(pair, start)

    def _sums_of(self, runs: list[Array]) -> Sums:
        if not (fit := subtract_first_order(runs, self.lags, max(2 * self.memory, self.record))):
            return {}
        pairs = [np.array(run.real) for run in fit.runs]
        sums: Sums = {}

        def add(**parts: Array) -> None:
            sums.update({name: part + sums.get(name, 0) for name, part in parts.items()})

        for x, residual in pairs:
            add(**bispectrum_sums(x, residual, self.record))
            for rows, past in delayed(x, self.memory):
                add(covariance=past.T @ past, second=(past.T * residual[rows]) @ past)
                add(moments=np.sum(np.vander(x[rows] ** 2, 4, increasing=True), axis=0))
        if self.order > 2:
            second, covariance = _second_kernel(sums), sums["covariance"] / sums["moments"][0]
            for x, residual in pairs:
                for rows, past in delayed(x, self.memory):
                    rest = residual[rows] - form(second, past) + np.vdot(second, covariance)
                    add(third=third_moments(rest, past), first=rest @ past)
        return fit.sums | sums | {"means": fit.means.real * fit.sums["pulses"]}

    def estimate(self) -> WienerEstimate:
        """Return the kernels from all pulses so far."""
        if not (sums := self.closed().sums):
            least = max(2 * self.memory, self.record) + self.lags
            raise NoEstimateError(
                f"it needs an excitation that varies, and {least:,} pulses in a row"
            )
        count, power, fourth, _ = sums["moments"]
        covariance, (mean, level) = sums["covariance"] / count, sums["means"] / sums["pulses"]
        kernels = [mean_kernel(sums).real, _second_kernel(sums)]
        linear = kernels[0].copy()
        if self.order > 2:
            kernels.append(third := _third_kernel(sums))
            linear[: self.memory] -= 3 * np.tensordot(third, covariance)
            if _is_white(sums):
                linear[: self.memory] -= (fourth / power - 3 * power / count) * np.einsum(
                    "aaa->a", third
                )
        warnings = []
        if min(_norms(sums)[: self.order - 1]) < _ABSENT:
            warnings.append(
                "the excitation has too few levels: some terms of equal lags are set to 0"
            )
        if not _is_white(sums) and abs((kurtosis := fourth * count / power**2) - 3) > 0.3:
            warnings.append(
                f"the excitation is neither white nor Gaussian (its kurtosis is {kurtosis:.2f}, not"
                " 3), which biases the kernels"
            )
        constant = level - np.vdot(kernels[1], covariance)
        spectrum = second_order_spectrum(sums, _factors(sums)[0])
        return WienerEstimate(
            kernels, spectrum, mean, constant, linear, int(sums["pulses"]), warnings
        )


def _is_white(sums: Sums) -> bool:
    row = sums["covariance"][0]
    return bool(abs(row[1:]).max() < row[0] * (0.02 + 5 / np.sqrt(sums["moments"][0])))


def _norms(sums: Sums) -> tuple[float, float]:
    """Return the norms of x's orthogonal polynomials of degree 2 and 3, over a Gaussian's."""
    _, power, fourth, sixth = sums["moments"] / sums["moments"][0]
    if not _is_white(sums):
        return 1, 1
    return (fourth / power**2 - 1) / 2, (sixth / power**3 - fourth**2 / power**4) / 6


def _factors(sums: Sums) -> list[float]:
    """Return the corrections for the terms with two equal lags, and with three."""
    return [1 / norm if norm > _ABSENT else 0 for norm in _norms(sums)]


def _whitened(moments: Array, sums: Sums) -> Array:
    """Multiply by the inverse covariance along each axis, and correct where lags are equal."""
    count = sums["moments"][0]
    powers, shapes = np.linalg.eigh(sums["covariance"] / count)
    inverse = shapes / np.where(powers > WEAK * powers.mean(), powers, np.inf) @ shapes.T
    for _ in range(moments.ndim):
        moments = np.tensordot(moments, inverse, (0, 0))
    lags = np.indices(moments.shape, sparse=True)
    ties = sum(lags[i] == lags[j] for i in range(len(lags)) for j in range(i))
    two, three = _factors(sums)
    return np.asarray(moments * np.array([1, two, 0, three])[ties] / count)


def _second_kernel(sums: Sums) -> Array:
    return _whitened(sums["second"], sums) / 2


def _third_kernel(sums: Sums) -> Array:
    moments = sums["third"][*np.sort(np.indices(sums["third"].shape), axis=0)]
    # What is left of the first order would pair with any two equal lags.
    left = np.multiply.outer(sums["first"], sums["covariance"] / sums["moments"][0])
    moments = moments - sum(left.transpose(order) for order in permutations(range(3))) / 2
    return _whitened(moments, sums) / 6
