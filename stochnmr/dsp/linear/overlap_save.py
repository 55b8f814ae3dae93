"""Exact running lag products by overlap-save, summed in the frequency domain."""

import threading
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from stochnmr.dsp.fft.padded_fft import backward, forward
from stochnmr.dsp.fft.simd import aligned, aligned_empty
from stochnmr.dsp.fft.vector_fft import SMALLEST, factors, tiles_transposed
from stochnmr.dsp.linear.cross_spectra import add_frames
from stochnmr.state import Stateful
from stochnmr.stream import Array

_MIN_FRAME = 4096


class OverlapSave(Stateful):
    """Sums y(n) conj x(n-m), and if asked x(n) conj x(n-m), for m = 0 .. lags-1.

    A frame is `lags` earlier values of x followed by `hop` new ones. The other factor is zero over
    the earlier part, so no product wraps around. Frames start at fixed counts, which makes the
    sums the same to the last bit however the input is cut up. Transforms have the precision of
    the input; sums are in double precision.
    """

    saved = ("frames", "filled", "spectra", "energies")

    def __init__(self, lags: int, autocorrelate: bool) -> None:
        self.lags = lags
        self.size = max(_MIN_FRAME, 1 << (3 * lags - 1).bit_length())
        self.hop = self.size - lags
        #: A row each for x and y, in which a frame is gathered if it does not lie whole in a block.
        self.frames = np.zeros((2, self.size), np.complex64)
        self.filled = 0
        self.spectra = aligned(np.zeros((1 + autocorrelate, self.size), bool), complex)
        self.energies = np.zeros(2)
        # Compile now, so that it does not hold up the first pulses.
        self._add_frames(self.frames[0, :0], self.frames[1, :0], self.spectra, self.energies)
        for dtype in (complex, np.complex64) if autocorrelate else ():
            backward(forward(np.zeros(1, dtype), SMALLEST), 1)
        backward(np.zeros(SMALLEST, complex), 1)

    def state(self) -> dict[str, Any]:
        """Return the state, with the spectra in an order that is the same on every processor."""
        return super().state() | {"spectra": tiles_transposed(self.spectra)}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from a state, which may have been saved on a processor with other vectors."""
        super().restore(state)
        self.frames = self.frames[:2]  # a further row was only scratch
        self.spectra = aligned(tiles_transposed(self.spectra), complex)

    def history(self) -> Array:
        """Return the latest `lags` values of x, oldest first."""
        return self.frames[0, self.filled : self.filled + self.lags].copy()

    def remember(self, x: Array) -> None:
        """Extend the history of x without summing. Call it only while the sums are empty."""
        self._widen(x.dtype)
        self.frames[0, : self.lags] = np.append(self.history(), x[-self.lags :])[-self.lags :]

    def add(self, x: Array, y: Array) -> None:
        """Add the products of the next pulses, given as vectors of one length."""
        self._widen(x.dtype, y.dtype)
        x, y = (
            np.ascontiguousarray(x, self.frames.dtype),
            np.ascontiguousarray(y, self.frames.dtype),
        )
        lags, hop, done = self.lags, self.hop, 0
        while count := min(len(x) - done, hop - self.filled):
            if count == hop and done >= lags:
                stop = len(x) - (len(x) - done) % hop
                self._sum(x[done - lags : stop], y[done - lags : stop], self.spectra, self.energies)
                self._begin_frame(x[stop - lags : stop])
                done = stop
                continue
            place = slice(lags + self.filled, lags + self.filled + count)
            self.frames[0, place] = x[done : done + count]
            self.frames[1, place] = y[done : done + count]
            self.filled += count
            done += count
            if self.filled == hop:
                self._sum(self.frames[0], self.frames[1], self.spectra, self.energies)
                self._begin_frame(self.frames[0, hop:])

    def read(self) -> tuple[Array, Array]:
        """Return the lag products and the energies of x and y, with the unfinished frame's.

        The products have a row of `lags` values for y, and a second for x if it is autocorrelated.
        """
        return self._finished(aligned(self.spectra, complex))

    def take(self) -> tuple[Array, Array]:
        """Return what `read` does, and empty the sums. The history is kept."""
        sums = self._finished(self.spectra)
        self._begin_frame(self.history())
        self.spectra.view(np.uint8)[:] = 0
        self.energies[:] = 0
        return sums

    def _finished(self, spectra: Array) -> tuple[Array, Array]:
        energies = self.energies.copy()
        if self.filled:
            self.frames[:, self.lags + self.filled :].view(np.uint8)[:] = 0
            self._sum(self.frames[0], self.frames[1], spectra, energies)
        return backward(spectra, self.lags), energies

    def _begin_frame(self, history: Array) -> None:
        self.frames[0, : self.lags] = history
        self.filled = 0

    def _widen(self, *dtypes: "np.dtype[np.generic]") -> None:
        self.frames = self.frames.astype(np.result_type(self.frames, *dtypes), copy=False)

    def _sum(self, x: Array, y: Array, spectra: Array, energies: Array) -> None:
        """Add whole frames, in double precision where single cannot hold their products."""
        while (done := self._add_frames(x, y, spectra, energies)) < len(x) - self.lags:
            frame = slice(done, done + self.size)
            self._add_frames(x[frame].astype(complex), y[frame].astype(complex), spectra, energies)
            x, y = x[done + self.hop :], y[done + self.hop :]

    def _add_frames(self, x: Array, y: Array, spectra: Array, energies: Array) -> int:
        scratch = _scratch(len(spectra) + 1, self.size, x.dtype, threading.get_ident())
        x, y, plan = _read_only(x), _read_only(y), factors(self.size, x.dtype)
        done: int = add_frames(x, y, self.lags, scratch, spectra, energies, *plan)
        return done


@lru_cache(4)
def _scratch(rows: int, size: int, dtype: "np.dtype[np.generic]", thread: int) -> Array:
    """Return scratch memory. `thread` is in the cache's key, so that each thread has its own."""
    return aligned_empty((rows, size), dtype)


def _read_only(values: Array) -> Array:
    """Return a read-only view, or numba would compile for writable arrays a second time."""
    view = values.view()
    view.flags.writeable = False
    return view
