"""A table's column of times or row numbers, which may supply the sample rate."""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.recordings.roles import is_axis_name, role_of, time_unit
from stochnmr.formats.recordings.table import Table
from stochnmr.stream import Array

_FEWEST_ROWS = 8
# No name, a column of a matrix, or an instrument's word for the horizontal axis.
_AXIS = re.compile(r"|.*:\d+|x([-_ ](axis|value))?", re.IGNORECASE)
# How far a step may be off, as a fraction of itself: more than rounding, less than a lost row.
_SLACK = 0.6
# Programs print as few as five digits, so late times are rounded by up to this fraction.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Clock:
    """A table's column of times or row numbers, with the straight line that fits it."""

    column: int
    label: str
    #: The first row's time and the step to the next, in the column's unit. No step if none fits.
    start: float
    step: float | None
    #: That unit in seconds. None for row numbers, and for a unit that is not known.
    unit: float | None
    is_unit_assumed: bool = False
    #: For uneven or coarsely printed times, the fraction by which the step may be off.
    error: float = 0.0

    @property
    def is_even(self) -> bool:
        """Whether each row's time is a step after the last, so that a lost row would show."""
        return self.step is not None and not self.error

    @property
    def rate(self) -> float | None:
        """The samples a second, in no more digits than are known. None with no step or unit."""
        if not self.step or not self.unit:
            return None
        rate = 1 / (self.step * self.unit)
        rounded = [float(f"{rate:.{digits}g}") for digits in range(1, 13)]
        return next((one for one in rounded if abs(one / rate - 1) < self.error / 2), rounded[-1])


class ClockCheck:
    """Refuses rows that are missing or out of order, which would shift all later ones."""

    def __init__(self, clock: Clock, warn: Callable[[str], None]) -> None:
        self._clock, self._warn = clock, warn
        self._is_even = clock.is_even
        self._rows_seen = 0
        # The last time of the piece before and its row, so that no step goes unchecked.
        self._last = np.empty((2, 0))

    def take(self, piece: Array) -> None:
        """Check the next piece of the column of times, and raise InputError at a faulty row."""
        given = np.flatnonzero(np.isfinite(piece))
        known = np.hstack([self._last, [self._rows_seen + given, piece.real[given]]])
        self._rows_seen, self._last = self._rows_seen + len(piece), known[:, -1:]
        rows, times = known
        steps, step = np.diff(times), self._clock.step or 0.0
        self._refuse(steps < 0, rows[1:], "goes backwards", "sort the rows by time")
        error = np.abs(steps - step * np.diff(rows))
        is_off = error > _SLACK * step
        is_rounded = error <= _ROUNDING * np.abs(times[1:])
        if is_off.sum() >= _FEWEST_ROWS and is_rounded[is_off].all():
            self._is_even = False
        if not self._is_even:
            self._warn(
                f"the times in {self._clock.label} are uneven or coarsely printed; the rows are"
                " taken as evenly spaced, with none missing"
            )
            return
        cure = "put in a row of NaN for each missing sample, or remove the column"
        self._refuse(is_off, rows[1:], f"does not step by {step:.4g}", cure)
        drift = np.abs(times - self._clock.start - step * rows)
        is_adrift = drift > step * (1 + rows / 1000)
        self._refuse(is_adrift, rows, "keeps no steady rate", "resample the recording")

    def _refuse(self, is_wrong: Array, rows: Array, fault: str, cure: str) -> None:
        if is_wrong.any():
            row = int(rows[is_wrong.argmax()]) + 1
            raise InputError(f"the time in {self._clock.label} {fault} at data row {row}; {cure}")


def find_clocks(table: Table, first_piece: list[Array], free: list[int]) -> list[Clock]:
    """The `free` columns that are named as time, and the first column if it only counts upwards.

    Those that give a sample rate come first, and among them the even ones that state their unit.
    """
    clocks: list[Clock] = []
    for column in free:
        name = table.names[column]
        is_named = role_of(name) == "time"
        # Some instruments repeat the times before each channel.
        is_repeat = is_axis_name(name) or any(
            np.array_equal(first_piece[column], first_piece[clock.column]) for clock in clocks
        )
        if not (is_named or is_repeat or column == 0) or first_piece[column].ndim > 1:
            continue
        if not is_named and np.nan_to_num(first_piece[column].imag).any():
            continue
        rows = np.flatnonzero(np.isfinite(first_piece[column]))
        times = first_piece[column].real[rows].astype(float)
        steps = np.diff(times) / np.diff(rows)
        rises, falls = np.sum(steps > 0), np.sum(steps < 0)
        if is_named:
            # T may be a temperature, and "time series" a signal.
            is_clock = 9 * min(rises, falls) <= max(rises, falls) or name.lower() == "time"
        else:
            is_clock = len(rows) >= _FEWEST_ROWS and 2 * rises > len(steps) and 99 * falls <= rises
            is_coarse = _AXIS.fullmatch(name) and not falls and rises >= _FEWEST_ROWS
            is_clock = is_clock or bool(is_coarse and _line_through_changes(rows, times))
        if is_clock:
            clocks.append(_fitted(table, column, rows, times))
    return sorted(
        clocks, key=lambda clock: (clock.rate is None, not clock.is_even, clock.is_unit_assumed)
    )


def warn_of_other_times(table: Table, clocks: list[Clock]) -> None:
    """Warn if channels have columns of times of their own, named alike, and these disagree."""
    for first, other in itertools.pairwise(clocks):
        names = {re.sub(r"\d", "", table.names[clock.column]) for clock in (first, other)}
        if len(names) == 1 and first.step and other.step:
            is_shifted = abs(other.start - first.start) > first.step / 2
            if is_shifted or not math.isclose(first.step, other.step, rel_tol=1e-4):
                table.warnings["start"] = (
                    f"the times in {first.label} and {other.label} differ, but each row is taken"
                    " as one instant"
                )


def _line_through_changes(rows: Array, times: Array) -> tuple[float, float, float] | None:
    """The start, step and relative error of the step, for times that keep near one line.

    A rounded time is best known where it changes: halfway between two rows, it is about halfway
    between their values.
    """
    changes = np.flatnonzero(np.diff(times))
    if len(changes) < 3:
        return None
    places = (rows[changes] + rows[changes + 1]) / 2
    middles = (times[changes] + times[changes + 1]) / 2 - times[0]
    step, offset = np.polyfit(places, middles, 1).tolist()
    if np.abs(middles - offset - step * places).max() > step * (1 + len(rows) / 1000):
        return None
    return times[0] + offset, step, 2 / (places[-1] - places[0])


def _fitted(table: Table, column: int, rows: Array, times: Array) -> Clock:
    name, label = table.names[column], table.label(column)
    steps = np.diff(times) / np.diff(rows)
    typical = np.median(steps) if len(steps) else 0.0
    strays = np.sum(np.abs(steps - typical) > _SLACK * typical)
    if typical > 0 and strays <= max(1, len(steps) / 100):
        # A fit, since each time is rounded as printed.
        step, offset = np.polyfit(rows, times - times[0], 1).tolist()
        start, error = times[0] + offset, 0.0
    elif line := _line_through_changes(rows, times):
        start, step, error = line
    else:
        return Clock(column, label, 0.0, None, None)
    if unit := time_unit(name):
        return Clock(column, label, start, step, unit, error=error)
    # Whole numbers count rows or unknown ticks, and other names or units are not of seconds.
    is_time = role_of(name) == "time" or _AXIS.fullmatch(name)
    has_other_unit = re.search(r"[(\[/]", unicodedata.normalize("NFKC", name))
    if is_time and not has_other_unit and np.any(times % 1):
        return Clock(column, label, start, step, 1.0, is_unit_assumed=True, error=error)
    return Clock(column, label, start, step, None, error=error)
