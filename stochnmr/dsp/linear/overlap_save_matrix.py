"""Exact running lag products between every output and every input of several channels."""

import numpy as np
from scipy import fft

from stochnmr.state import Stateful
from stochnmr.stream import Array

_MIN_FRAME = 4096


class OverlapSaveMatrix(Stateful):
    """Does the work of `OverlapSave` for several inputs and outputs, in double precision."""

    saved = ("frames", "filled", "spectra", "energies")

    def __init__(self, lags: int, autocorrelate: bool, inputs: int, outputs: int) -> None:
        self.lags, self._inputs, self._outputs = lags, inputs, outputs
        self.size = max(_MIN_FRAME, 1 << (3 * lags - 1).bit_length())
        self.hop = self.size - lags
        #: A row for each output, then for each input.
        self.frames = np.zeros((outputs + inputs, self.size), complex)
        self.filled = 0
        self.spectra = np.zeros((outputs + inputs * autocorrelate, inputs, self.size), complex)
        self.energies = np.zeros(inputs + outputs)

    def history(self) -> Array:
        """Return the latest rows of x, oldest first, with the shape (lags, inputs)."""
        return self.frames[self._outputs :, self.filled : self.filled + self.lags].T.copy()

    def remember(self, x: Array) -> None:
        """Extend the history of x without summing. Call it only while the sums are empty."""
        recent = np.concatenate([self.history(), x[-self.lags :].reshape(-1, self._inputs)])
        self._begin_frame(recent[-self.lags :])

    def add(self, x: Array, y: Array) -> None:
        """Add the products of the next pulses, given with a column for each channel."""
        rows = np.column_stack([y, x])
        while len(rows):
            count = min(len(rows), self.hop - self.filled)
            self.frames[:, self.lags + self.filled :][:, :count] = rows[:count].T
            self.filled += count
            rows = rows[count:]
            if self.filled == self.hop:
                self.spectra, self.energies = self._with_open_frame()
                self._begin_frame(self.history())

    def read(self) -> tuple[Array, Array]:
        """Return the `products` and `energies` of a LagSums, with the unfinished frame's."""
        spectra, energies = self._with_open_frame()
        return fft.ifft(spectra)[..., : self.lags].copy(), energies

    def take(self) -> tuple[Array, Array]:
        """Return what `read` does, and empty the sums. The history is kept."""
        sums = self.read()
        self._begin_frame(self.history())
        self.spectra[:] = 0
        self.energies[:] = 0
        return sums

    def _begin_frame(self, history: Array) -> None:
        self.frames[self._outputs :, : self.lags] = history.T
        self.filled = 0

    def _with_open_frame(self) -> tuple[Array, Array]:
        frames = self.frames[:, : self.lags + self.filled].copy()
        reference = fft.fft(frames[self._outputs :], self.size).conj()
        frames[:, : self.lags] = 0
        products = fft.fft(frames[: len(self.spectra)], self.size)[:, np.newaxis] * reference
        energies = np.roll(np.vecdot(frames, frames).real, self._inputs)
        return self.spectra + products, self.energies + energies
