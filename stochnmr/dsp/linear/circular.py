"""The kernel from the mean response to one cycle of the excitation."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import fft

from stochnmr.dsp.linear.cycles import MeanCycle
from stochnmr.dsp.linear.hadamard import hadamard_correlation, without_dc_term
from stochnmr.dsp.linear.kernels import LeastSquares
from stochnmr.dsp.linear.lag_sums import LagSums
from stochnmr.dsp.pairs import KernelEstimate, require_excitation
from stochnmr.stream import Array


class CircularKernel:
    """Estimates k in y(n) = sum_m k(m) x(n-m), with n-m taken around the cycle.

    "least-squares", "correlation" and `ridge` are as for Correlator. "hadamard" is for one
    transmitter that plays an m-sequence, and is exact for it.
    """

    def __init__(
        self,
        lags: int,
        method: Literal["least-squares", "correlation", "hadamard"],
        ridge: float | None = None,
    ) -> None:
        self._lags, self._method = lags, method
        self._least_squares = LeastSquares(ridge)

    def __call__(self, cycle: MeanCycle, final: bool = True) -> KernelEstimate:
        """Return the kernel of a mean cycle. Unless `final`, least squares need not converge."""
        x = cycle.excitation.T
        # The response and the samples of its error, as [row, receiver, pulse].
        rows = np.concatenate([cycle.response[np.newaxis], cycle.errors]).swapaxes(1, 2)
        energy = np.vecdot(x, x).real
        require_excitation(energy.min())
        if self._method == "least-squares":
            found = self._fit(x, rows, cycle.pulses, final)
        else:
            is_plain = self._method == "correlation"
            kernels = self._products(rows, x) / energy[:, None] if is_plain else self._fast(rows, x)
            found = KernelEstimate(kernels[0], kernels[1:], cycle.pulses)
        return found.plain(is_real=not (np.iscomplexobj(x) or np.iscomplexobj(rows)))

    def _products(self, rows: Array, x: Array) -> Array:
        products: Array = fft.ifft(fft.fft(rows)[..., np.newaxis, :] * fft.fft(x).conj())
        return products[..., : self._lags]

    def _fast(self, rows: Array, x: Array) -> Array:
        (pulses,) = x
        signs = np.where((pulses * pulses[0].conj()).real < 0, -1, 1)
        correlation = hadamard_correlation(signs, rows, self._lags) / np.mean(pulses * signs)
        return without_dc_term(correlation, len(signs))[:, :, np.newaxis]

    def _fit(self, x: Array, rows: Array, pulses: int, final: bool) -> KernelEstimate:
        """Solve by least squares, from the lag sums that the averaged pulses would have given."""
        cycles = pulses / x.shape[1]
        cross, auto = cycles * self._products(rows, x), cycles * self._products(x, x)
        energies = cycles * np.vecdot(rows, rows).real
        heard = energies[0] + (cycles - 1) * energies[1:].sum(axis=0)
        sums = LagSums(
            # A cycle has no ends, so one is enough for a fit that needs no ridge.
            max(pulses, 2 * len(x) * self._lags),
            np.concatenate([cross[0], auto]),
            np.concatenate([cycles * np.vecdot(x, x).real, heard]),
            (),
            (),
        )
        return replace(self._least_squares.given_errors(sums, cross[1:], final), pulses=pulses)
