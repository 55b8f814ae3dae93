"""The numbers of a JCAMP-DX block, checked against the counts and first values that it states."""

import contextlib
import itertools
import re
from typing import NamedTuple

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.fids.jcamp_text import Record, TableValues, list_readings, table_values
from stochnmr.formats.fids.parameters import Parameters
from stochnmr.stream import Array

_MOST_POINTS = 2**24
# Single numbers, which show the decimal mark where lists cannot.
_SCALARS = (".OBSERVE FREQUENCY", "DELTAX", "$SW", "$SW_h", "$SF", "$SFO1", "$BF1")


class Curve(NamedTuple):
    """Scaled values, evenly spaced from `first_x` to `last_x`, which are in `unit`."""

    values: Array
    first_x: float
    last_x: float
    unit: str
    #: Where the file contradicts itself, and what settled it.
    warnings: tuple[str, ...]


def _table(text: str, count: float) -> TableValues:
    """The table in `text`, which may hold one point more or fewer than `count`."""
    form, _, table = text.partition("\n")
    if "++" not in form:
        raise InputError(f"its table has the form {form[:40]!r}; only (X++(Y..Y)) is read")
    if not 2 <= count <= _MOST_POINTS:
        raise InputError(f"it states {count:g} points; from 2 to {_MOST_POINTS:,} are read")
    try:
        return table_values(table, int(count))
    except InputError:
        for held in (max(2, int(count) - 1), int(count) + 1):
            with contextlib.suppress(InputError):
                return table_values(table, held)
        raise


def _miscount(
    table: TableValues, count: float, ends: tuple[float, float], factor: float, said: Parameters
) -> tuple[str, ...]:
    """A warning if `table` does not hold `count` points, yet is whole. Otherwise an InputError.

    It is whole if its points reach from one of the `ends` to the other, either in steps of DELTAX
    or by the X of every line, times `factor`.
    """
    if (held := len(table.values)) == int(count):
        return ()
    fault = f"a table holds {held:,} points, not the {int(count):,} stated"
    axis, step = np.linspace(*ends, held, retstep=True)
    delta = abs(said.number("DELTAX", 0))
    fits = abs(delta - abs(step)) * (held - 1) < abs(step) / 4
    with contextlib.suppress(ValueError, IndexError):
        starts = factor * np.array(list(table.line_starts.values()), float)
        errors = np.abs(starts - axis[list(table.line_starts)])
        fits |= len(errors) > 2 and bool(errors.max() < abs(step) / 4)
    if not fits:
        raise InputError(f"{fault}; it is damaged or cut short")
    return (f"{fault}; its axis agrees with the table, which is used",)


def _agrees(stated: float, values: Array, at: int, factor: float) -> bool:
    """Whether a value that the header states is the table's, as far as either is rounded."""
    if np.isnan(stated) or np.isnan(values[at]):
        return True
    slack = 1e-3 * abs(stated) + (0 if np.any(values % 1 > 0) else abs(factor))
    slack += 1e-5 * abs(factor) * np.nanmax(np.abs(values))
    return bool(abs(values[at] * factor - stated) <= slack)


def xy_data(said: Parameters) -> Curve:
    """The real curve of a block in the form XYDATA, whose parameters are `said`."""
    table = _table(said.text("XYDATA"), count := said.number("NPOINTS"))
    ends = said.number("FIRSTX"), said.number("LASTX")
    warnings = _miscount(table, count, ends, said.number("XFACTOR", 1), said)
    values, factor, first = table.values, said.number("YFACTOR", 1), said.number("FIRSTY", np.nan)
    if not _agrees(first, values, 0, factor) and not _agrees(first, values, 0, 1):
        fault = f"its first value is {values[0] * factor:g}, but FIRSTY says {first:g}"
        # Some programs leave it at zero. Otherwise both extremes must vouch for the table.
        extremes = {"MAXY": np.nanargmax(values * factor), "MINY": np.nanargmin(values * factor)}
        if first and not all(
            name in said and _agrees(said.number(name), values, int(at), factor)
            for name, at in extremes.items()
        ):
            raise InputError(fault)
        warnings += (f"{fault}; the table is used",)
    return Curve(values * factor, *ends, said.text("XUNITS").upper(), warnings)


def ntuples(said: Parameters, records: list[Record]) -> Curve:
    """The curve of a block in the form NTUPLES, which is complex if it has two tables."""
    symbols = [symbol.strip().upper() for symbol in re.split("[,;]", said.text("SYMBOL"))]
    count = list_readings(said.text("VAR_DIM").replace(",", ", "), False)[0][0]
    has_commas = any(re.fullmatch(r"-?\d+,\d+", said.text(name)) for name in _SCALARS)
    tables: dict[int, TableValues] = {}
    for text in (text for label, text in records if label == "DATATABLE"):
        named = re.search(r"\(\s*(\w+)\s*\.\.", text.upper())
        if not named or named[1] not in symbols[1:3] or symbols.index(named[1]) in tables:
            raise InputError("it should hold one real table, and at most one imaginary")
        tables[symbols.index(named[1])] = table = _table(text, count)
        has_commas |= table.has_commas
    if sorted(tables) != [at for at in (1, 2) if at == 1 or symbols[at : at + 1] == ["I"]]:
        raise InputError("one of its real and imaginary tables is missing")
    lists = [said.text("FACTOR") or "1," * len(symbols), said.text("FIRST"), said.text("LAST")]
    has_commas |= any(text.strip(", ").count(",") >= len(symbols) for text in lists)
    factors, firsts, lasts = (
        [one + [np.nan] * 3 for one in list_readings(text, has_commas) if len(one) <= len(symbols)]
        for text in lists
    )
    columns = {at: tables[at].values for at in sorted(tables)}
    (first_x, last_x, factor, *scales), begins_well = _settled(columns, factors, firsts, lasts)
    doubts = [_miscount(one, count, (first_x, last_x), factor, said) for one in tables.values()]
    if len(set(doubts)) > 1:
        raise InputError("its real and imaginary tables differ in length; it is damaged")
    warnings = doubts[0] + ("its FIRST gives only zeros; the tables are used",) * (not begins_well)
    parts = [column * scale for column, scale in zip(columns.values(), scales, strict=True)]
    values = parts[0] + 1j * parts[1] if len(parts) > 1 else parts[0]
    unit = re.split("[,;]", said.text("UNITS"))[0].strip().upper()
    return Curve(values, first_x, last_x, unit, warnings)


def _settled(
    tables: dict[int, Array], *readings: list[list[float]]
) -> tuple[tuple[float, ...], bool]:
    """The first X, the last X and the factors of X and of each table; and whether FIRST is sound.

    Decimal commas may let FACTOR, FIRST and LAST be read in several ways. Exactly one of those must
    agree best with the tables.
    """
    found: dict[tuple[float, ...], tuple[int, bool, float]] = {}
    is_plain = all(len(one) == 1 for one in readings)
    for factor, first, last in itertools.product(*readings):
        if not all(abs(factor[at]) > 0 for at in (0, *tables)):
            continue
        starts, ends, starts_unscaled = (
            all(_agrees(stated[at], one, place, factor[at] ** power) for at, one in tables.items())
            for stated, place, power in ((first, 0, 1), (last, -1, 1), (first, 0, 0))
        )
        # Some programs state the values before scaling, and some write only zeros.
        is_blank = not any(first[at] or last[at] for at in tables)
        begins_well = starts or is_blank or (is_plain and starts_unscaled)
        if begins_well or (ends and not any(first[at] for at in tables)):
            reading = (first[0], last[0], *(factor[at] for at in sorted(tables)))
            stated = sum(np.isfinite([first[at], last[at]]).sum() for at in tables)
            score = (20 * begins_well + 10 * ends + stated, begins_well, factor[0])
            found[reading] = max(found.get(reading, score), score)
    top = max((score for score, _, _ in found.values()), default=0)
    best = [reading for reading, (score, _, _) in found.items() if score == top]
    if not best:
        raise InputError("its tables, times FACTOR, do not begin with the values in FIRST")
    if len(best) > 1:
        raise InputError("the commas in FACTOR, FIRST and LAST read in more than one way")
    _, begins_well, x_factor = found[best[0]]
    return (*best[0][:2], x_factor, *best[0][2:]), begins_well
