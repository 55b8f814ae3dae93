"""The first pass over a batch: its own least-squares kernel, and the response that is left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from stochnmr.dsp.linear.lag_sums import LagSums, total
from stochnmr.dsp.linear.normal_equations import NormalEquations
from stochnmr.dsp.nonlinear.batches import Sums
from stochnmr.stream import Array

# With fewer pulses than this for each lag, the kernel is cut short so as not to fit everything.
_PULSES_PER_LAG = 8
_RIDGE = 1e-9
_ROUNDING = 1e-24


class FirstOrder(NamedTuple):
    """The first-order kernel of one batch, and the batch with its prediction subtracted."""

    kernel: Array
    #: The runs without the pulses that only lead in, and with the residual as their second row.
    runs: list[Array]
    #: The mean that each row had, and its mean square now.
    means: Array
    powers: Array
    #: What `mean_kernel` and `warnings_of` need.
    sums: Sums


def subtract_first_order(runs: Sequence[Array], lags: int, least: int) -> FirstOrder | None:
    """Fit a kernel k of `lags` lags by least squares, and replace y by the residual y - k * x.

    Each of `runs` is an unbroken stretch [channel, pulse], whose first rows are x and y. Every row
    has its mean removed. Only runs with `least` pulses beyond the kernel's length are used. It
    returns None if there is no such run, or if an input is constant.
    """
    taps = min(lags, sum(run.shape[1] for run in runs) // _PULSES_PER_LAG)
    runs = [run for run in runs if run.shape[1] >= taps + least]
    if not (runs and taps):
        return None
    means = _means(runs)
    runs = [run - means[:, None] for run in runs]
    rests = [run[:, taps:].copy() for run in runs]
    spectra = [fft.fft(run[0], fft.next_fast_len(run.shape[1])) for run in runs]
    whole = total([_lag_sums(*parts) for parts in zip(runs, rests, spectra, strict=True)])
    if not (energy := whole.energies[0]) > _ROUNDING * whole.pulses * abs(means[0]) ** 2:
        return None
    equations = NormalEquations(whole, whole.played)
    ridge = np.full_like(equations.power, _RIDGE)
    kernel = (equations.solve(equations.cross, ridge, None, 1e-8, 500)[0] / equations.unit).ravel()
    for rest, spectrum in zip(rests, spectra, strict=True):
        rest[1] -= fft.ifft(spectrum * fft.fft(kernel, len(spectrum)))[taps:][: rest.shape[1]]
    level = _means(rests)[1]
    for rest in rests:
        rest[1] -= level
    powers = np.sum([[_energy(row) for row in rest] for rest in rests], axis=0) / whole.pulses
    if not np.delete(powers, 1).all():
        return None
    kernel, autocorrelation = np.pad([kernel, whole.products[1, 0]], [(0, 0), (0, lags - taps)])
    sums = {
        "pulses": np.array(sum(run.shape[1] for run in runs)),
        "kernel": kernel * energy,
        "autocorrelation": autocorrelation,
        "residual": np.array(powers[1] * whole.pulses),
    }
    return FirstOrder(kernel, rests, means, powers, sums)


def compile_first_order() -> None:
    """Run the compiled code once, so that the first batch need not wait for numba."""
    subtract_first_order([np.random.default_rng(0).normal(size=(2, 64)).astype(complex)], 4, 1)


def _energy(values: Array) -> float:
    return float(np.vdot(values, values).real)


def _means(runs: Sequence[Array]) -> Array:
    return np.asarray(sum(run.sum(axis=1) for run in runs) / sum(run.shape[1] for run in runs))


def _lag_sums(run: Array, rest: Array, spectrum: Array) -> LagSums:
    taps = run.shape[1] - rest.shape[1]
    later = np.zeros((2, len(spectrum)), complex)
    later[:, taps : run.shape[1]] = rest[1::-1]
    products = fft.ifft(fft.fft(later, overwrite_x=True) * spectrum.conj(), overwrite_x=True)
    energies = np.array([_energy(rest[0]), _energy(rest[1])])
    ends = (run[0, :taps],), (run[0, -taps:],)
    return LagSums(rest.shape[1], products[:, None, :taps], energies, *ends)


def mean_kernel(sums: Sums) -> Array:
    """Return the first-order kernel, averaged over the batches by their excitation's energy."""
    return np.asarray(sums["kernel"] / sums["autocorrelation"][0].real)


def warnings_of(sums: Sums) -> list[str]:
    """Return warnings if the excitation is not white, or the kernel has not decayed by its end."""
    found = []
    pulses, energy = float(sums["pulses"]), sums["autocorrelation"][0].real
    if (colour := np.abs(sums["autocorrelation"][1:]).max() / energy) > 0.02 + 6 / pulses**0.5:
        found.append(
            f"the excitation is not white (its autocorrelation reaches {colour:.2f}), which"
            " distorts the result"
        )
    power = np.abs(mean_kernel(sums)) ** 2
    tail, noise = power[-max(len(power) // 8, 1) :].mean(), sums["residual"] / energy / pulses
    if tail > 0.05**2 * power.max() + 10 * noise:
        found.append(
            f"the first-order kernel has not decayed within {len(power):,} lags; raise 'lags' to"
            " 4 T2, or what is left of it adds noise"
        )
    return found
