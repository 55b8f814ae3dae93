"""Sections in which a pair of pulses changes the populations, and a later pulse reads them."""

import numpy as np
from scipy import fft

from stochnmr.dsp.nonlinear.grid import Grid
from stochnmr.dsp.nonlinear.sections import Section
from stochnmr.stream import Array

_SEGMENTS_PER_RECORD = 8


class Mixing(Section):
    """The part of H3(f1, f2, -f2) with a < b, c, by the mixing time t2 = min(b, c) - a.

    Over a segment of `width` pulses, D(t3) = sum conj x(n) r(n + t3) reads the populations, and
    P(t1) = sum x(m) conj x(m - t1) prepares them. The product of D with the P of `delay` pulses
    earlier weights t2 by a triangle that peaks at `delay` and reaches `width` to each side. Yet
    earlier segments are added with the further `weights`. A cos^2 taper spans t1 and t3.
    """

    def __init__(self, grid: Grid, delay: int, width: int, weights: Array | None = None) -> None:
        assert 0 < width <= delay, "the segments must not overlap"
        super().__init__(grid)
        # Alone, a triangle has unit area: the section is k3 at one mixing time.
        self._weights = np.array([1 / width] if weights is None else weights, np.float32)
        self._taper = _taper(np.arange(grid.record) / grid.record)
        self.hop, self.weight = width, 2 * width
        self._delay = delay
        self._first_read = grid.record - 1 + (len(self._weights) - 1) * width + delay
        self.span = self._first_read + width + grid.record - 1
        self.chunk = max(2**18 // (grid.record + width), 1)

    def total(self, stretch: Array) -> Array:
        x, residual = stretch
        lead = self.grid.record - 1
        end = len(x) - lead
        read = self._sliding(residual[self._first_read :], x[self._first_read : end])
        earlier = x[: end - self._delay]
        pairs = self._sliding(earlier, earlier[lead:])[:, ::-1].conj()
        pairs[:, 0] -= self.hop
        mixed = np.zeros_like(read)
        for skipped, weight in enumerate(self._weights[::-1]):
            mixed += weight * pairs[skipped : skipped + len(read)]
        return self._product(read * self._taper, fft.hfft(mixed * self._taper, self.grid.size))

    def _sliding(self, long: Array, short: Array) -> Array:
        """Return sum_n long(n + k) conj short(n) over each segment, for k = 0 .. record-1."""
        reach = self.hop + self.grid.record - 1
        size = fft.next_fast_len(reach)
        cross = fft.fft(self._frames(long, reach), size)
        cross *= fft.fft(self._frames(short, self.hop), size).conj()
        return np.asarray(fft.ifft(cross, overwrite_x=True)[:, : self.grid.record])


class Population(Mixing):
    """The sum over mixing times, whose weight rises over one segment and then falls as cos^2."""

    def __init__(self, grid: Grid) -> None:
        width = max(grid.record // _SEGMENTS_PER_RECORD, 1)
        super().__init__(
            grid, width, width, _taper(np.arange(width, grid.record, width) / grid.record)
        )


def _taper(share: Array) -> Array:
    return np.asarray(np.cos(np.pi / 2 * share) ** 2, np.float32)
