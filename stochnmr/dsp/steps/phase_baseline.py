"""The phase that lays most of a spectrum's real part on a straight baseline."""

import numpy as np

from stochnmr.stream import Array

# Shares of the tallest point within which a point counts as baseline, from coarse to fine.
_BANDS = np.repeat([0.03, 0.01, 0.003], 12)
# The standard deviation of the first-order phase that is expected before any fit.
_FIRST_ERROR = np.radians(90)
_FEWEST_POINTS = 12
# The wings of lines bias this estimate, so it must fit this much better than another to replace it.
_MARGIN = 0.1


def flattest_phase(row: Array, across: Array, line: Array, order: int, spacing: float) -> Array:
    """Return the phase and its slope that give the flattest baseline, in radians.

    `line` holds the two as known so far, and is kept unless others are clearly better. The slope is
    fitted only if `order` is 1. `row` is a spectrum of height 1 at the places `across`, from -1/2
    to 1/2, with independent points `spacing` apart.
    """
    independent = row[:: round(spacing)]
    if len(independent) < _FEWEST_POINTS:
        return line
    noise = np.median(np.abs(np.diff(independent, 2))) / 2.9
    bands = np.maximum(_BANDS, 3 * noise)
    # The independent points alone will do, as long as some thousand remain.
    stride = min(round(spacing), 1 + len(row) // 1024)
    row, across, spacing = row[::stride], across[::stride], spacing / stride
    straight = np.stack([np.ones(len(row)), across], axis=1)

    def fitted(start: Array, free: tuple[int, int]) -> tuple[float, Array]:
        """Return the mean of log(1 + (distance from the baseline / band)^2), and the phases."""
        values = np.append(start, [0, 0])
        prior = np.diag([1e-9, _FIRST_ERROR**-2, 0, 0])
        for band in bands:
            turned = row * np.exp(-1j * (straight @ values[:2]))
            misfit = turned.real - straight @ values[2:]
            basis = np.hstack([-turned.imag[:, np.newaxis] * straight * free, straight])
            weighted = basis.T / (band**2 + misfit**2) / spacing
            pull = weighted @ misfit - prior @ values * np.append(free, [0, 0])
            values = values + np.linalg.solve(weighted @ basis + prior, pull)
        turn = np.array([np.pi * (misfit.sum() < 0), 0])
        return float(np.mean(np.log1p((misfit / band) ** 2))), values[:2] + turn

    top = np.abs(row).argmax()
    slopes = order * np.radians([-120, 0, 120])
    starts = [line, *(np.array([np.angle(row[top]) - s * across[top], s]) for s in slopes)]
    cost, best = min((fitted(start, (1, order)) for start in starts), key=lambda one: one[0])
    return best if cost < fitted(line, (0, 0))[0] - _MARGIN else line
