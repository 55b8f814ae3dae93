"""Sections in which the first two pulses make zero- or double-quantum coherence."""

from typing import Literal

import numpy as np
from scipy import fft

from stochnmr.dsp.nonlinear.grid import Grid
from stochnmr.dsp.nonlinear.sections import Windowed
from stochnmr.stream import Array


class MultipleQuantum(Windowed):
    """One time order of H3(f1, f2, -f2), taken from the whole cube of k3.

    First to last, the pulses act at -f2, f1, f2 (c > a > b) for zero quanta, and at f2, f1, -f2
    (b > a > c) for two. The cube is only scratch: each chunk of records is reduced at once.
    """

    has_equal_lags = False

    def __init__(self, grid: Grid, quanta: Literal[0, 2]) -> None:
        super().__init__(grid, overlaps=2)
        self.chunk = 1024
        size = grid.record
        # The transforms are circular, so the longest lags hold little but wrapped noise.
        lags = np.arange(3 * size // 4)
        first, a, last = np.nonzero((lags[:, None, None] > lags[:, None]) & (lags[:, None] > lags))
        b, c = (first, last) if quanta else (last, first)
        self._in_cube = np.ravel_multi_index((b - c, a - b, c), (size,) * 3, mode="wrap")
        self._in_plane = np.ravel_multi_index((b - c, a), (grid.size, size), mode="wrap")

    def total(self, stretch: Array) -> Array:
        grid = self.grid
        terms = self._cube(stretch).take(self._in_cube)
        real, imaginary = (
            np.bincount(self._in_plane, part, grid.size * grid.record)
            for part in (terms.real, terms.imag)
        )
        plane = (real + 1j * imaginary).reshape(grid.size, grid.record)
        return grid.packed(fft.fft(plane, axis=0)[grid.summed_columns])

    def _cube(self, stretch: Array) -> Array:
        """Return sum_n r(n) conj x(n-a) conj x(n-b) x(n-c), at the index [b - c, a - b, c].

        For each sum q of the two absorbed frequencies, its transform is one matrix product: conj
        X(f) conj X(q - f) with R(g) X(q - g), over the records.
        """
        size = self.span
        x, residual = (
            np.ascontiguousarray(fft.fft(self._frames(row, size) * self._window).T)
            for row in stretch
        )
        cube, bins = np.empty((size,) * 3, np.complex64), np.arange(size)
        for q in range(size):
            # The product is symmetric in f and q - f, so half of it is enough.
            half = ((q + 1) // 2 + bins[: size // 2 + 1]) % size
            absorbed = (x[half] * x[q - half]).conj()
            cube[q, half] = cube[q, q - half] = absorbed @ (residual * x[q - bins]).T
        return np.asarray(fft.ifftn(cube, overwrite_x=True))
