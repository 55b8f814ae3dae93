"""Finding the zero- and first-order phase of a spectrum.

The phases of its lines decide. In a crowded spectrum they mislead, which shows in its baseline, and
then the baseline decides. A `line` here is the phase in the middle and its slope, in radians.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from stochnmr.dsp.steps.phasing.doubts import Doubt
from stochnmr.dsp.steps.phasing.judging import doubt_of, is_convincing, is_crowded
from stochnmr.dsp.steps.phasing.lines import Lines
from stochnmr.dsp.steps.phasing.slopes import (
    RIVAL,
    LineFit,
    as_stored,
    by_lines,
    costs,
    expected_slope,
    upright,
)
from stochnmr.stream import Array

_MOST_TURNS = 12
_NEAR = np.radians(np.arange(-360, 361, 4))
_STEEP = np.radians(np.outer([1, -1], np.arange(366, 360 * _MOST_TURNS, 6))).ravel()
# The costs of lines that point both ways, in one spectrum and among the rows of several.
_MIXED, _MIXED_ROWS = 5, 2
# The deepest dip below a flat baseline, as a share of the tallest line.
_DIP = 0.03
# The wings of lines bias the baseline's estimate, so it must cost this much less to be taken.
_MARGIN = 0.1
# A bend can also hide a wrong phase, so it must cost this much less than a straight baseline.
_BENT_MARGIN = 0.04


class Phases(NamedTuple):
    """The arguments of the step `phase`, in radians, and any reason to doubt them."""

    zero: float
    first: float
    doubt: Doubt


def find_phases(
    rows: Array, lead: float, order: int, stored: tuple[float, float] | None, is_2d: bool
) -> Phases:
    """Return the phases that put all `rows` in absorption. The first order is 0 if `order` is.

    The rows are ascending spectra, whose FIDs begin `lead` points before time zero. `stored` phases
    are favoured as far as the lines bear them out. If `is_2d`, the rows part the lines by their
    other frequency.
    """
    if rows.shape[1] < 16 or not rows.any():
        return Phases(0.0, 0.0, Doubt.NOISE)
    fids = fft.ifft(fft.ifftshift(rows / np.abs(rows).max(), 1))
    onset = _onset(fids) * order
    lines = Lines(np.roll(fids, -onset, axis=1), lead + onset, is_2d)
    delay = 2 * np.pi * onset
    start = None
    if order and stored and any(stored) and np.isfinite(stored).all():
        start = np.array([0, delay]) - stored
    mixed = _MIXED if len(rows) == 1 else _MIXED_ROWS
    stated = np.zeros(0) if start is None else start[1] + _NEAR
    slopes = np.concatenate([_NEAR, stated, _STEEP]) if order else np.zeros(1)
    search = by_lines(lines, slopes, start, mixed)
    # Among so many slopes, some will suit a few vague phases by chance.
    is_chance = _is_steep(search.line[1], start) and not is_convincing(lines, search)
    if is_chance:
        search = by_lines(lines, np.append(_NEAR, stated), start, mixed)
    # Nor may the baseline's fit lean towards such a slope.
    is_vague = is_chance and _is_steep(search.line[1], start)
    expected = 0.0 if is_vague else expected_slope(search.line[1], start)
    line, is_flat = _by_baseline(lines, search, order, expected)
    doubt = doubt_of(lines, search, line, is_flat, is_chance)
    if start is not None:
        line = as_stored(lines, line, start)
    return Phases(float(np.angle(np.exp(-1j * line[0]))), float(delay - line[1]), doubt)


def _onset(fids: Array) -> int:
    """Return the point at which a signal sets in after a silence, or an echo has its top; or 0."""
    envelope = np.abs(fids[:, : fids.shape[1] // 2]).max(axis=0)
    top = int(envelope.argmax())
    rise = int(np.argmax(envelope > envelope[top] / 2))
    if rise < 4 or np.median(envelope[:rise]) > 0.05 * envelope[top]:
        return 0
    return rise if envelope[rise - 3] < envelope[top] / 4 else top


def _is_steep(slope: float, start: Array | None) -> bool:
    return abs(slope) > 2 * np.pi and (start is None or abs(slope - start[1]) > np.pi)


def _by_baseline(lines: Lines, search: LineFit, order: int, expected: float) -> tuple[Array, bool]:
    """Return the line, corrected by the baseline if need be, and whether nothing dips below it."""
    if not (baseline := lines.baseline()):
        return search.line, False
    own = baseline.fitted(search.line, (0, 0))
    best = baseline.flattest(search.line, order, expected)
    is_crowd = is_crowded(lines, search)
    if is_crowd and order and (late := lines.baseline(is_late=True)):
        bent = late.flattest(search.line, order, expected)
        best = bent if bent.cost < best.cost - _BENT_MARGIN else best
    angles = search.angles
    before, after = (costs(angles.misfit(fit.line), angles.error).sum() for fit in (own, best))
    # A rolling baseline misleads the fit, so it may overrule only lines that are crowded.
    may_overrule = is_crowd and best.dip < _DIP
    is_better = best.cost < own.cost - _MARGIN and best.dip < own.dip + _DIP
    is_better |= may_overrule and own.dip > _DIP
    chosen = best if is_better and (may_overrule or after - before < RIVAL) else own
    is_flat = chosen.dip < _DIP
    return chosen.line if is_flat else upright(lines, chosen.line), is_flat
