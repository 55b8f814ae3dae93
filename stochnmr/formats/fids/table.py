"""A FID as a text table: real and imaginary parts or one signal, perhaps after the times."""

import re
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError
from stochnmr.fid import Dimension, Fid
from stochnmr.formats.fids.finding import GUESS
from stochnmr.formats.readers import Reader
from stochnmr.formats.recordings.clock import Clock, find_clocks
from stochnmr.formats.recordings.roles import is_axis_name, role_of, time_unit
from stochnmr.formats.recordings.table import Table
from stochnmr.formats.recordings.text_tables.reader import read_text_table
from stochnmr.formats.recordings.timing import find_time_axis
from stochnmr.formats.text import decoded
from stochnmr.stream import Array

_IMAGINARY = re.compile(r"(?<![a-z])(q|im|imag|imaginary|quadrature)(?![a-z])", re.IGNORECASE)
_PART = re.compile(rf"(?<![a-z])(i|re|real)(?![a-z])|{_IMAGINARY.pattern}", re.IGNORECASE)
_FREQUENCY = re.compile(r"freq|ppm|shift|(?<![a-z])[km]?hz", re.IGNORECASE)
# An exported kernel may have other arrays beside it.
_EXPORTED = ("lag_s", "kernel", "kernel_real", "kernel_imaginary")
_MOST_POINTS = 2**24


def _grid(times: Array) -> tuple[Array, float]:
    """The index of each time on an even grid, which may have holes, and the grid's step."""
    steps = np.diff(times)
    if len(times) < 2 or not np.all(steps > 0):
        raise InputError("its times must rise from row to row")
    step = np.median(steps[steps < 1.5 * steps.min()])
    places = np.append(0, np.cumsum(np.round(steps / step)))
    step, offset = np.polyfit(places, times - times[0], 1)
    if np.abs(times - times[0] - offset - step * places).max() > step / 4:
        raise InputError("its times lie on no even grid")
    if places[-1] > min(100 * len(places), _MOST_POINTS):
        raise InputError("its times fill less than a hundredth of their grid")
    return places.astype(int), float(step)


def _begins_quietly(values: Array) -> bool:
    """Whether the first twentieth of `values` is flat beside the rest, as no plain FID's is."""
    known = values[np.isfinite(values)]
    start = known[: len(known) // 20]
    return len(start) > 2 and np.abs(start - start[0]).max() < np.abs(known - start[0]).max() / 5


def _is_axis_of_spectrum(axis: Array, values: Array) -> bool:
    """Whether a first column that is not named as time holds the frequencies of `values`."""
    axis = axis[np.isfinite(axis)].real
    if len(axis) < 8:
        return False
    steps = np.diff(axis)
    step = np.median(steps)
    if not np.all(np.abs(steps - step) < 0.6 * abs(step)):
        return False
    # An oscilloscope also starts before zero, but not by so much.
    if step < 0 or (axis[0] < -max(10, np.ptp(axis) / 4) and np.any(axis % 1)):
        return True
    is_counted = step == 1 and axis[0] in (0, 1)
    return not is_counted and np.abs(axis).max() > 2 and _begins_quietly(values)


def _evenly_timed(
    table: Table, columns: list[Array], signals: list[int], clock: Clock | None, values: Array
) -> tuple[Array, float | None]:
    """`values` with NaN where the times skip a point, and their rate in Hz if the table has one."""
    stated = find_time_axis(table, signals, clock).rate if table.timings else None
    if not clock:
        return values, stated
    times, name = columns[clock.column].real, table.names[clock.column]
    if not np.isfinite(times[0]):
        raise InputError(f"the first time in {clock.label} is missing")
    # Times that are printed so coarsely that many repeat cannot show a missing point.
    if clock.rate and np.mean(np.diff(times) == 0) > 0.1 and np.all(np.diff(times) >= 0):
        rate, is_assumed = stated or clock.rate, clock.is_unit_assumed and not stated
        if not stated:
            table.warnings["rate"] = f"its times repeat, so the rate of {rate:g} Hz is approximate"
    else:
        places, step = _grid(times[np.isfinite(times)])
        gridded = np.full(places[-1] + 1, np.nan, values.dtype)
        gridded[places], values = values[np.isfinite(times)], gridded
        if stated:
            return values, stated
        if unit := time_unit(name):
            return values, 1 / (step * unit)
        if not np.any(times[np.isfinite(times)] % 1) or re.search(r"[(\[/]", name):
            return values, None
        rate, is_assumed = 1 / step, True
    if is_assumed:
        table.warnings["unit"] = (
            f"the times in {clock.label} have no unit, and are taken as seconds"
        )
    return values, rate


def read_table(path: Path) -> Fid:
    """Read a FID from a text table. Points that its column of times skips are NaN."""
    table = read_text_table(path, None, is_one_of_two=True)
    columns = [np.concatenate(pieces) for pieces in zip(*table.pieces(), strict=True)]
    if not columns:
        raise InputError("it holds no samples")
    if _FREQUENCY.search(table.names[0]):
        raise InputError(f"{table.label(0)} makes it a spectrum, but a table must hold a FID")
    wanted = [at for at, name in enumerate(table.names) if name in _EXPORTED]
    if table.names[0] != "lag_s" or len(wanted) < 2:
        wanted = list(range(len(columns)))
    named = [name for at in wanted if (name := table.names[at])[1:] and not is_axis_name(name)]
    if "excitation" in map(role_of, named):
        raise InputError("it holds an excitation; `stochnmr correlate` reads such recordings")
    is_timed = any(role_of(name) == "time" or time_unit(name) for name in table.names)
    is_timed |= bool(table.timings)
    if not is_timed and len(columns) > 1 and _is_axis_of_spectrum(columns[0], columns[1]):
        ends = columns[0][np.isfinite(columns[0])].real[[0, -1]]
        raise InputError(
            f"it looks like a spectrum from {ends[0]:g} to {ends[1]:g}, but must hold a FID;"
            f" if {table.label(0)} holds times, give it a heading such as 'time (ms)'"
        )
    clocks = find_clocks(table, columns, wanted)
    signals = [at for at in wanted if all(at != clock.column for clock in clocks)]
    signals.sort(key=lambda at: bool(_IMAGINARY.search(table.names[at])))
    if len(signals) not in (1, 2) or any(np.iscomplexobj(columns[at]) for at in signals[1:]):
        raise InputError(
            "a table should have a real and an imaginary column, or one, after any time"
        )
    values = columns[signals[0]] + (1j * columns[signals[1]] if signals[1:] else 0)
    values, rate = _evenly_timed(table, columns, signals, clocks[0] if clocks else None, values)
    warnings = list(table.warnings.values())
    if not is_timed and _begins_quietly(values):
        warnings.append("it is taken as a FID, but has no signal at its start; is it a spectrum?")
    is_complex = np.iscomplexobj(values)
    if not is_complex and any(map(_PART.search, table.names)):
        warnings.append("it has values for only one quadrature, so frequencies have no sign")
    direct = Dimension(rate) if is_complex else Dimension(rate and rate / 2, "real")
    return Fid(values, direct, "table", warnings=tuple(warnings))


READERS = (Reader("a text table", lambda path, start: bool(decoded(start)), read_table, GUESS),)
