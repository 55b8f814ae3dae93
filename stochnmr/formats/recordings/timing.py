"""The rate and start of a file's signals, from its header, its settings and its times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from stochnmr.errors import InputError
from stochnmr.formats.recordings.clock import Clock
from stochnmr.formats.recordings.table import Table, Timing

# Two rates in one file that differ by less than this fraction are taken to agree.
_CLOSE = 1e-3


@dataclass(frozen=True)
class TimeAxis:
    """When a file's samples were taken: their rate in Hz, and the first one's time in seconds."""

    rate: float | None
    start: float | None
    #: Whether the rate comes only from times that do not say their unit.
    is_assumed: bool = False
    #: Whether it comes only from times that are uneven or coarsely printed.
    is_approximate: bool = False


def find_time_axis(table: Table, columns: Sequence[int], clock: Clock | None) -> TimeAxis:
    """The time axis of the signals in `columns`. Any doubt is added to the table's warnings.

    The format's own rate comes first. Even times come next, as they hold more digits than a
    setting, unless they name no unit and the setting contradicts them.
    """
    stated = _shared_timing(table, columns)
    rate = table.rate or (stated.rate if stated else None)
    if clock and clock.rate and clock.unit:
        start = clock.start * clock.unit
        if not rate:
            return TimeAxis(clock.rate, start, clock.is_unit_assumed, not clock.is_even)
        rounding = max(_CLOSE, clock.error, stated.rounding if stated else 0)
        if agree := math.isclose(clock.rate, rate, rel_tol=rounding):
            is_timed = clock.is_even or bool(stated and stated.doubt)
        else:
            is_timed = clock.is_even and not clock.is_unit_assumed
            table.warnings["rate"] = (
                f"it states a rate of {rate:g} Hz, but {clock.label} gives {clock.rate:g} Hz"
            )
        if is_timed and not table.rate:
            return TimeAxis(clock.rate, start, is_approximate=not clock.is_even)
        return TimeAxis(rate, start if agree or not clock.is_unit_assumed else None)
    if table.rate or not stated:
        return TimeAxis(rate, None)
    if stated.doubt:
        table.warnings["rate"] = stated.doubt
    # Rigol's rows are numbered from the stated start, and the first may not be number 0.
    skipped = round(clock.start) if clock and math.isclose(clock.step or 0, 1) else 0
    return TimeAxis(rate, None if stated.start is None else stated.start + skipped / stated.rate)


def _shared_timing(table: Table, columns: Sequence[int]) -> Timing | None:
    stated = [(table.label(at), table.timings[at]) for at in columns if at in table.timings]
    if not stated:
        return None
    (label, first), *others = stated
    for other_label, other in others:
        if not math.isclose(first.rate, other.rate, rel_tol=1e-4):
            raise InputError(
                f"{label} has {first.rate:g} samples a second, {other_label} {other.rate:g}"
            )
        offset = 0.0 if first.start is None or other.start is None else other.start - first.start
        if abs(offset) * first.rate > 0.5:
            table.warnings["start"] = (
                f"{other_label} is stated to start {offset:+g} s from {label}, but each row is"
                " taken as one instant"
            )
    return first
