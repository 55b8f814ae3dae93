"""The phase that lays most of a spectrum's real part on a straight baseline."""

from typing import NamedTuple

import numpy as np

from stochnmr.stream import Array

# Shares of the tallest point within which a point counts as baseline, from coarse to fine.
_BANDS = np.repeat([0.03, 0.01, 0.003], 12)
#: The standard deviation of the first-order phase that is expected before any fit.
FIRST_ERROR = np.radians(90)


class Fit(NamedTuple):
    """A phase, and the baseline that it leaves."""

    #: The mean of log(1 + (distance from the baseline / band)^2).
    cost: float
    #: How far the real part falls below the baseline, as a share of how far it rises above it.
    dip: float
    #: The phase in the middle and its slope, in radians.
    line: Array


class Baseline:
    """Fits a straight baseline and a phase together, to the points that lie near that baseline.

    `row` is a spectrum of height 1 at the places `across`, from -1/2 to 1/2, with independent
    points `spacing` apart. If a FID begins d points late, its phased spectrum has the baseline
    area d (1 + 2 d^2) (pi across)^2 / 3, less a straight line. That bend is allowed for if `area`,
    the FID's size at time zero, is given.
    """

    def __init__(self, row: Array, across: Array, spacing: float, area: float = 0) -> None:
        noise = np.median(np.abs(np.diff(row[:: round(spacing)], 2))) / 2.9
        self._bands = np.maximum(_BANDS, 3 * noise)
        # The independent points alone will do, as long as some thousand remain.
        stride = min(round(spacing), 1 + len(row) // 1024)
        self._row, self._across, self._spacing = row[::stride], across[::stride], spacing / stride
        self._bend = area * (np.pi * self._across) ** 2 / 3

    def flattest(self, line: Array, order: int, expected: float) -> Fit:
        """Return the best fit from `line`, and from slopes around the one `expected`."""
        top = np.abs(self._row).argmax()
        angle, place = np.angle(self._row[top]), self._across[top]
        slopes = np.unique(order * (expected + np.radians([-120, 0, 120])))
        starts = [line, *(np.array([angle - slope * place, slope]) for slope in slopes)]
        fits = [self.fitted(start, (1, order), expected) for start in starts]
        return min(fits, key=lambda fit: fit.cost)

    def fitted(self, start: Array, free: tuple[int, int], expected: float = 0) -> Fit:
        """Fit the baseline, and those parts of the line `start` that are `free`.

        A free slope leans towards the one `expected`.
        """
        straight = np.vander(self._across, 2, increasing=True)
        basis, values = np.hstack([straight, straight]), np.append(start, [0, 0])
        prior = np.diag([1e-9, FIRST_ERROR**-2, 0, 0])
        mean = np.array([start[0], expected if free[1] else start[1], 0, 0])
        for band in self._bands:
            turned = self._row * np.exp(-1j * (straight @ values[:2]))
            late, bend = values[1] / (2 * np.pi), self._bend * np.sign(turned.real.sum())
            misfit = turned.real - straight @ values[2:] - bend * late * (1 + 2 * late**2)
            basis[:, :2] = -turned.imag[:, np.newaxis] * straight * free
            basis[:, 1] += bend * (1 + 6 * late**2) / (2 * np.pi) * free[1]
            weighted = basis.T / (band**2 + misfit**2) / self._spacing
            pull = weighted @ misfit - prior @ (values - mean)
            values = values + np.linalg.solve(weighted @ basis + prior, pull)
        if misfit.sum() < 0 and free[0]:
            misfit, values[0] = -misfit, values[0] + np.pi
        dip = max(-misfit.min() - band, 0) / max(misfit.max(), band)
        return Fit(float(np.mean(np.log1p((misfit / band) ** 2))), float(dip), values[:2])
