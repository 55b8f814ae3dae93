"""The straight line through the phases of a spectrum's lines.

Those phases wrap, and a peak may point either way. So every slope is tried, and weighed by how
likely it was beforehand. A cost is twice the negative logarithm of a probability.
"""

from typing import NamedTuple

import numpy as np

from stochnmr.dsp.steps.phasing.baseline import FIRST_ERROR
from stochnmr.dsp.steps.phasing.lines import Angles, Lines
from stochnmr.stream import Array

#: A line that costs less than this much more than the best is its rival.
RIVAL = 5
#: The share of the tallest peak above which a peak matters.
MATTERS = 0.05
# What the steps between slopes add to the standard deviation of a phase.
_SEARCH_ERROR = np.radians(2)
# The scales over which a slope grows unlikely: as a rule, after a dead time, and from a stored one.
_USUAL, _LATE, _STORED = np.radians([60, 1500, 30])
# The most that one phase can cost, since a line may have a phase of its own.
_STRAY = 12
_HALF_TURN = np.array([np.pi, 0])


class LineFit(NamedTuple):
    """What the lines say of the phase."""

    #: The offset and slope that fit best, in radians.
    line: Array
    #: The standard deviation of that phase, at the peak that matters where it is greatest.
    error: float
    #: How each offset and slope that fit about as well differ from the best.
    rivals: Array
    #: The phases of the groups' flanks, and these together with those of the tops.
    flanks: Angles
    angles: Angles


def by_lines(lines: Lines, slopes: Array, start: Array | None, mixed: float) -> LineFit:
    """Search among `slopes` by the tops of the peaks, and then again with their flanks.

    `start` is the line of the stored phases, if there are any. Peaks of both signs cost `mixed`.
    """
    angles, before, order = lines.tops, None, int(slopes.any())
    for _ in range(4):
        tried, cost = _searched(angles, slopes, start, mixed)
        best = tried[cost.argmin()]
        line, covariance = _fitted(angles, best, order, expected_slope(best[1], start))
        if before is not None and np.abs(line - before).max() < 1e-3:
            break
        flanks, before = lines.flanks(line), line
        angles = Angles(*np.hstack([lines.tops, flanks]))
    at = np.vander(lines.tops.across[lines.height > MATTERS], 2, increasing=True) * [1, order]
    error = float(np.sqrt(np.sum(at @ covariance * at, axis=1).max()))
    rivals = tried[cost < cost.min() + RIVAL] - best
    return LineFit(upright(lines, line), error, rivals, flanks, angles)


def costs(misfit: Array, error: Array) -> Array:
    """Return the cost of each phase, from its misfit and its standard deviation in radians."""
    weights = (1 / (3 * (error**2 + _SEARCH_ERROR**2))).astype(misfit.dtype)
    return np.asarray(np.minimum(4 * np.log1p(np.sin(misfit) ** 2 * weights), _STRAY))


def _searched(
    angles: Angles, slopes: Array, start: Array | None, mixed: float
) -> tuple[Array, Array]:
    """Return for each slope the line that fits best, and its cost.

    Steep slopes are rare unless near that of `start`, and peaks of both signs cost `mixed`.
    """
    # Single precision is several times quicker.
    across, angle, error = np.array(angles, np.float32)[:, np.isfinite(angles.error)]
    weights = 1 / (error**2 + np.float32(_SEARCH_ERROR) ** 2)
    levelled = angle - np.outer(slopes.astype(np.float32), across)
    zeros = np.arctan2(np.sin(2 * levelled) @ weights, np.cos(2 * levelled) @ weights) / 2
    misfit = levelled - zeros[:, np.newaxis]
    inverted = (np.cos(misfit) < 0) @ weights / weights.sum()
    signs = mixed * np.tanh(10 * np.minimum(inverted, 1 - inverted))
    odds = np.exp(-np.abs(slopes) / _USUAL) + 0.002 * np.exp(-np.abs(slopes) / _LATE)
    odds *= np.exp(-signs / 2)
    if start is not None:
        # Phases that suit the lines as they stand are hardly stale, whatever signs they give.
        trust = 10 if _suits(angles, start) else 0.1 * np.exp(-signs / 2)
        odds += trust * np.exp(-np.abs(slopes - start[1]) / _STORED)
    cost = costs(misfit, error).sum(axis=1) - 2 * np.log(odds)
    return np.stack([zeros, slopes], axis=1), cost


def _suits(angles: Angles, line: Array) -> bool:
    weights = 1 / (angles.error**2 + _SEARCH_ERROR**2)
    return bool(np.average(angles.misfit(line) ** 2, weights=weights) < np.radians(20) ** 2)


def expected_slope(slope: float, start: Array | None) -> float:
    """Return the slope towards which a fit near `slope` leans where the lines leave it open."""
    if start is not None and abs(slope - start[1]) < min(abs(slope), 2 * FIRST_ERROR):
        return float(start[1])
    return slope if abs(slope) > 4 * FIRST_ERROR else 0.0


def _fitted(angles: Angles, line: Array, order: int, expected: float) -> tuple[Array, Array]:
    """Refit the line, with little weight on outliers. Return it and its covariance."""
    basis = np.stack([np.ones(len(angles.across)), order * angles.across], axis=1)
    prior = np.diag([1e-9, FIRST_ERROR**-2])
    for _ in range(8):
        misfit = angles.misfit(line)
        weighted = basis.T / (angles.error**2 + (misfit / 3) ** 2)
        pull = weighted @ misfit - prior @ (line - [0, expected])
        line = line + np.linalg.solve(weighted @ basis + prior, pull)
    return line, np.linalg.inv(weighted @ basis + prior)


def signs_at_tops(lines: Lines, line: Array) -> Array:
    """Return the cosine of the phase that `line` leaves at each top: 1 if it is upright."""
    return np.asarray(np.cos(lines.tops.angle - line[0] - line[1] * lines.tops.across))


def upright(lines: Lines, line: Array) -> Array:
    """Return `line`, with half a turn more if it leaves most peaks inverted."""
    return line + _HALF_TURN if signs_at_tops(lines, line) @ np.sqrt(lines.height) < 0 else line


def as_stored(lines: Lines, line: Array, start: Array) -> Array:
    """Turn a spectrum with lines of both signs the way up that the stored phases have it."""
    signs = signs_at_tops(lines, line)
    is_mixed = np.average(signs < 0, weights=lines.height) > 0.1
    is_opposed = (signs * signs_at_tops(lines, start)) @ lines.height < 0
    return line + _HALF_TURN if is_mixed and is_opposed and _suits(lines.tops, start) else line
