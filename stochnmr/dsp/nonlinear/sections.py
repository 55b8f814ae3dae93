"""Planes through the third-order spectrum that are matrix products over windowed records.

With y3(n) = sum k3(a, b, c) x(n-a) x(n-b) conj x(n-c), and k3 symmetric in a and b,
H3(f1, f2, f3) = sum k3 exp(-2 pi i (f1 a + f2 b + f3 c)). Frequencies are in cycles per pulse.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from stochnmr.dsp.nonlinear.grid import Grid
from stochnmr.stream import Array


class Section(ABC):
    """A plane or a line through H3, summed over records of `span` pulses, `hop` pulses apart."""

    span: int
    hop: int
    #: The factor between one record's expected sum and the section, for excitation of unit power.
    weight: float
    #: How many partial sums are kept. Their differences are samples of the noise.
    groups = 2
    #: Whether it has terms with b = c, which pulses of one modulus cannot excite.
    has_equal_lags = True

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.shape: tuple[int, ...] = grid.shape
        #: How many records to take at once.
        self.chunk = max(2**17 // grid.size, 256)

    @abstractmethod
    def total(self, stretch: Array) -> Array:
        """Return the sum over all records of a stretch, as an array of `shape`.

        The stretch's rows are x, the residual and any second input. The inputs have unit power.
        """

    def _frames(self, values: Array, length: int) -> Array:
        return sliding_window_view(values, length)[:: self.hop]

    def _product(self, detected: Array, prepared: Array) -> Array:
        """Sum the outer products of `prepared` [record, f2] and `detected` [record, lag]."""
        detected = self.grid.packed(detected)
        prepared = prepared.take(self.grid.summed_columns, axis=1)
        if np.iscomplexobj(prepared):
            return np.asarray(prepared.T @ detected)
        return np.asarray(prepared.T @ detected.view(prepared.dtype)).view(detected.dtype)


class Windowed(Section):
    """Records under a sine window w, which weights k3 by sum w(n) w(n-a) w(n-b) w(n-c)."""

    def __init__(self, grid: Grid, overlaps: int = 4) -> None:
        super().__init__(grid)
        self.span, self.hop = grid.record, grid.record // overlaps
        self._window = np.sin(np.pi * (np.arange(self.span) + 0.5) / self.span).astype(np.float32)
        self.weight = 2 * float(np.sum(self._window**4))

    def _spectra(self, values: Array, window: Array | None = None) -> Array:
        windowed = self._frames(values, self.span) * (self._window if window is None else window)
        return np.asarray(fft.fft(windowed, self.grid.size))

    def _lags(self, residual: Array, excitation_spectra: Array) -> Array:
        """Return the residual's correlation with x, without the negative lags, which are noise."""
        cross = self._spectra(residual) * excitation_spectra.conj()
        return np.asarray(fft.ifft(cross, overwrite_x=True)[:, : self.span])


class Correlation(Windowed):
    """H3(f1, f2, -f2), from R(f1) conj X(f1) times the fluctuation of |X(f2)|^2.

    Given a second input, X(f2) is that input's, and the section is the cross-kernel's.
    """

    def total(self, stretch: Array) -> Array:
        own = self._spectra(stretch[0])
        other = self._spectra(stretch[2]) if len(stretch) > 2 else own
        power = other.real**2 + other.imag**2 - np.sum(self._window**2)
        return self._product(self._lags(stretch[1], own), power)


class Diagonal(Correlation):
    """H3(f, f, -f). Its lines are squared Lorentzians, 0.64 times as wide as the first order's."""

    groups = 16

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid)
        self.shape = grid.rows.shape
        self.chunk = max(2**17 // grid.size, 1)

    def _product(self, detected: Array, prepared: Array) -> Array:
        total = np.sum(fft.fft(self.grid.causal(detected), self.grid.size) * prepared, axis=0)
        return np.asarray(total[self.grid.rows])


class ThreeResonance(Windowed):
    """H3(f1 - offset, f2 + offset, -f2): a plane beside the sub-diagonal one, heard at f1."""

    def __init__(self, grid: Grid, offset: float) -> None:
        super().__init__(grid)
        turns = np.exp(2j * np.pi * offset * np.arange(self.span))
        self._raising = (self._window * turns).astype(np.complex64)

    def total(self, stretch: Array) -> Array:
        x, residual = stretch
        below, above = self._spectra(x, self._raising), self._spectra(x, self._raising.conj())
        beat = above.conj() * self._spectra(x) - np.sum(self._window * self._raising)
        return self._product(self._lags(residual, below), beat)
