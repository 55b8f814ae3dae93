"""The exact least-squares equations of a kernel, applied by FFT and solved by iteration."""

import copy
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from stochnmr.dsp.fft.padded_fft import backward, forward, padded_size
from stochnmr.dsp.linear.lag_sums import LagSums
from stochnmr.progress import report_progress
from stochnmr.stream import Array

# Values that are iterated on at once: enough to spare Python's time, and few enough for the cache.
_BATCH = 2**15
_EDGE_BATCH = 2**14


class NormalEquations:
    """Equations R h = c, with R[i, j] = sum_n conj x(n-i) x(n-j), c[i] = sum_n conj x(n-i) y(n).

    R is the Toeplitz matrix of the autocorrelation, plus U^H U for each head and minus U^H U for
    each tail, where U h is what the pulses before that edge contribute to the response after it.
    With several inputs R has such a block for each pair. The last two axes of h are input and lag.

    Each input is divided by the square root of its `energy`, which is kept as `unit`. So h is the
    kernel times `unit`, and R is near the identity for white excitation.

    `smooth` is an autocorrelation from which to take `power`, shaped as the inputs' rows of the
    products. It is for sums of many short stretches, whose own is too noisy to show a weak band.
    """

    def __init__(
        self, sums: LagSums, energy: Array, dtype: type = complex, smooth: Array | None = None
    ) -> None:
        outputs = len(sums.heard)
        self.inputs, self.lags = sums.products.shape[1:]
        self.size = padded_size(self.lags)
        self.unit = np.sqrt(energy)[:, np.newaxis]
        #: The right-hand side for each output.
        self.cross = sums.products[:outputs] * (1 / self.unit)
        scale = 1 / (self.unit * self.unit[:, None])
        self._auto = (sums.products[outputs:] * scale).astype(dtype)
        self._smooth = self._auto if smooth is None else smooth * scale
        self._symbol = self._spectrum_of(self._auto)
        self._edges = [
            (sign, forward(batch.astype(dtype, copy=False), self.size))
            for sign, edges in ((1, sums.heads), (-1, sums.tails))
            for batch in self._batches([edge for edge in edges if edge.any()])
        ]

    def _batches(self, edges: list[Array]) -> Iterator[Array]:
        """Yield a few edges at a time, as [edge, input, lag] and in the units of the equations."""
        count = max(1, _EDGE_BATCH // (self.size * self.inputs))
        for first in range(0, len(edges), count):
            batch = np.array(edges[first : first + count])
            yield batch.reshape(len(batch), self.lags, -1).mT * (1 / self.unit)

    def _spectrum_of(self, correlation: Array) -> Array:
        """Return the matrix [i, j, frequency] that acts on spectra as the Toeplitz blocks do."""
        half = forward(correlation, self.size)
        if self.inputs == 1:
            return np.asarray(2 * half.real - correlation[..., :1].real)
        return np.asarray((half - correlation[..., :1]).swapaxes(0, 1) + half.conj())

    @cached_property
    def _modes(self) -> tuple[Array, Array | None]:
        matrix = self._spectrum_of(self._smooth * _parzen(self.lags))
        if self.inputs == 1:
            return np.maximum(matrix[0], 0), None
        values, vectors = np.linalg.eigh(matrix.transpose(2, 0, 1))
        return np.maximum(values.T, 0), vectors

    @property
    def power(self) -> Array:
        """The excitation's power at `size` frequencies, with a mean near 1, under Parzen's window.

        It has a row for each uncorrelated combination of the inputs, the weakest first. The
        frequencies are in the order of `forward`.
        """
        return self._modes[0]

    def _matrix(self, gain: Array) -> Array:
        """Return the matrix that multiplies each combination of inputs in `power` by its `gain`."""
        if (vectors := self._modes[1]) is None:
            return gain[np.newaxis].astype(self._symbol.dtype)
        matrix: Array = np.einsum("fik,kf,fjk->ijf", vectors, gain, vectors.conj())
        return matrix.astype(self._symbol.dtype)

    def rough(self, tolerance: float) -> Self:
        """Return a cheaper copy, in single precision and without edges too small to matter.

        It is right to the relative `tolerance` if the excitation has power at every frequency.
        """
        rough = copy.copy(self)
        rough._symbol = self._symbol.astype(np.float32 if self.inputs == 1 else np.complex64)
        rough._edges = [(sign, edge.astype(np.complex64)) for sign, edge in self._edges]
        if sum(np.vdot(edge, edge).real for _, edge in self._edges) < tolerance * self.size / 4:
            rough._edges = []
        return rough

    def filtered(self, kernel: Array, gain: Array) -> Array:
        """Multiply by the Toeplitz matrix whose spectrum is `gain`, which is shaped as `power`."""
        return self._times(self._matrix(gain), [], kernel)

    def times(self, kernel: Array) -> Array:
        """Return R h for each row h of `kernel` [row, input, lag]."""
        return self._times(self._symbol, self._edges, kernel.astype(self._auto.dtype, copy=False))

    def _times(self, matrix: Array, edges: list[tuple[int, Array]], kernel: Array) -> Array:
        spectrum = forward(kernel, self.size)
        product = _summed(matrix * spectrum[..., np.newaxis, :, :])
        for sign, batch in edges:
            # Several rows make a batch by themselves.
            for edge in batch[:, None, None] if len(kernel) > 1 else [batch[:, None]]:
                ringing = sign * backward(_summed(edge * spectrum), self.lags, first=self.lags)
                for term in (
                    edge.conj() * forward(ringing, self.size, first=self.lags)[..., None, :]
                ):
                    product += term
        return backward(product, self.lags)

    def solve(
        self, right: Array, penalty: Array, guess: Array | None, tolerance: float, steps: int
    ) -> tuple[Array, bool]:
        """Solve (R + P) h = b for each b in `right` [row, input, lag]; also say if all converged.

        P is the Toeplitz matrix whose spectrum is `penalty`, shaped as `power`. The iteration
        starts from `guess` or zero, and ends at the relative residual `tolerance` or after `steps`.
        """
        # Part white, so that chance ripples in a short record's spectrum are not inverted.
        floor = np.minimum(10 * self.power, 1)
        inverse = self._matrix(1 / (np.maximum(self.power, floor) + penalty))
        matrix = self._symbol + self._matrix(penalty)
        # Of unit size, so that single precision can hold their products.
        sizes = np.sqrt(_dots(right, right))
        sizes[sizes == 0] = 1
        dtype = np.result_type(matrix, np.complex64)
        residual = (right * (1 / sizes)).astype(dtype)
        found = np.zeros_like(residual) if guess is None else (guess * (1 / sizes)).astype(dtype)
        if guess is not None:
            residual -= self._times(matrix, self._edges, found)
        rows = max(1, _BATCH // (self.size * self.inputs))
        converged = []
        for first in range(0, len(right), rows):
            is_kernel = len(right) == 1
            report_progress("kernel" if is_kernel else f"sigma, part {first + 1} of {len(right)}")
            part = slice(first, first + rows)
            converged.append(
                self._iterate(matrix, inverse, found[part], residual[part], tolerance, steps)
            )
        return found * sizes, all(converged)

    def _iterate(
        self,
        matrix: Array,
        inverse: Array,
        found: Array,
        residual: Array,
        tolerance: float,
        steps: int,
    ) -> bool:
        """Run preconditioned conjugate gradients in place. SciPy's would take one row at a time."""
        direction, last = np.zeros_like(found), np.ones_like(_dots(found, found))
        for step in range(steps):
            # One step at least, so that a warm start always takes in the newest pulses.
            if not (is_open := _dots(residual, residual) > (tolerance**2 if step else 1e-30)).any():
                return True
            report_progress()
            smoothed = self._times(inverse, [], residual)
            overlap = np.where(is_open, _dots(residual, smoothed), 1)
            direction, last = smoothed + overlap / last * direction, overlap
            pushed = self._times(matrix, self._edges, direction)
            length = is_open * overlap / np.where(is_open, _dots(direction, pushed), 1)
            found += length * direction
            residual -= length * pushed
        return False


@lru_cache(4)
def _parzen(lags: int) -> Array:
    u = np.arange(lags) / lags
    return np.where(u < 0.5, 1 - 6 * u**2 * (1 - u), 2 * (1 - u) ** 3)


def _summed(terms: Array) -> Array:
    """Sum over the inputs, with no copy if there is only one."""
    return terms[..., 0, :] if terms.shape[-2] == 1 else terms.sum(axis=-2)


def _dots(first: Array, second: Array) -> Array:
    """Return the real inner product of each pair of rows, shaped to multiply them."""
    return np.asarray(np.vecdot(first, second).real.sum(axis=-1)[:, np.newaxis, np.newaxis])
