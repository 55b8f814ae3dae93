"""The numbers of a JCAMP-DX block, checked against the counts and first values that it states."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.fids.jcamp_text import Record, list_readings, table_values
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


def _table(text: str, count: float) -> tuple[Array, bool]:
    form, _, table = text.partition("\n")
    if "++" not in form:
        raise InputError(f"its table has the form {form[:40]!r}; only (X++(Y..Y)) is read")
    if not 2 <= count <= _MOST_POINTS:
        raise InputError(f"it states {count:g} points; from 2 to {_MOST_POINTS:,} are read")
    return table_values(table, int(count))


def _agrees(stated: float, values: Array, at: int, factor: float) -> bool:
    """Whether a value that the header states is the table's, as far as either is rounded."""
    if np.isnan(stated) or np.isnan(values[at]):
        return True
    slack = 1e-3 * abs(stated) + (0 if np.any(values % 1 > 0) else abs(factor))
    slack += 1e-5 * abs(factor) * np.nanmax(np.abs(values))
    return bool(abs(values[at] * factor - stated) <= slack)


def xy_data(said: Parameters) -> Curve:
    """The real curve of a block in the form XYDATA, whose parameters are `said`."""
    values, _ = _table(said.text("XYDATA"), said.number("NPOINTS"))
    factor, first = said.number("YFACTOR", 1), said.number("FIRSTY", np.nan)
    if not _agrees(first, values, 0, factor) and not _agrees(first, values, 0, 1):
        raise InputError(f"its first value is {values[0] * factor:g}, but FIRSTY says {first:g}")
    unit = said.text("XUNITS").upper()
    return Curve(values * factor, said.number("FIRSTX"), said.number("LASTX"), unit)


def ntuples(said: Parameters, records: list[Record]) -> Curve:
    """The curve of a block in the form NTUPLES, which is complex if it has two tables."""
    symbols = [symbol.strip().upper() for symbol in re.split("[,;]", said.text("SYMBOL"))]
    count = list_readings(said.text("VAR_DIM").replace(",", ", "), False)[0][0]
    has_commas = any(re.fullmatch(r"-?\d+,\d+", said.text(name)) for name in _SCALARS)
    tables: dict[int, Array] = {}
    for text in (text for label, text in records if label == "DATATABLE"):
        named = re.search(r"\(\s*(\w+)\s*\.\.", text.upper())
        if not named or named[1] not in symbols[1:3] or symbols.index(named[1]) in tables:
            raise InputError("it should hold one real table, and at most one imaginary")
        tables[symbols.index(named[1])], uses_commas = _table(text, count)
        has_commas |= uses_commas
    if sorted(tables) != [at for at in (1, 2) if at == 1 or symbols[at : at + 1] == ["I"]]:
        raise InputError("one of its real and imaginary tables is missing")
    lists = [said.text("FACTOR") or "1," * len(symbols), said.text("FIRST"), said.text("LAST")]
    has_commas |= any(text.strip(", ").count(",") >= len(symbols) for text in lists)
    factors, firsts, lasts = (
        [one + [np.nan] * 3 for one in list_readings(text, has_commas) if len(one) <= len(symbols)]
        for text in lists
    )
    first_x, last_x, *scales = _settled(tables, factors, firsts, lasts)
    parts = [tables[at] * scale for at, scale in zip(sorted(tables), scales, strict=True)]
    values = parts[0] + 1j * parts[1] if len(parts) > 1 else parts[0]
    return Curve(values, first_x, last_x, re.split("[,;]", said.text("UNITS"))[0].strip().upper())


def _settled(tables: dict[int, Array], *readings: list[list[float]]) -> tuple[float, ...]:
    """The first X, the last X and each table's factor.

    Decimal commas may let FACTOR, FIRST and LAST be read in several ways. Exactly one of those must
    agree best with the tables.
    """
    found: dict[tuple[float, ...], int] = {}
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
        if starts or is_blank or (is_plain and starts_unscaled):
            reading = (first[0], last[0], *(factor[at] for at in sorted(tables)))
            stated = sum(np.isfinite([first[at], last[at]]).sum() for at in tables)
            found[reading] = max(found.get(reading, 0), 10 * ends + stated)
    best = [reading for reading, score in found.items() if score == max(found.values())]
    if not best:
        raise InputError("its tables, times FACTOR, do not begin with the values in FIRST")
    if len(best) > 1:
        raise InputError("the commas in FACTOR, FIRST and LAST read in more than one way")
    return best[0]
