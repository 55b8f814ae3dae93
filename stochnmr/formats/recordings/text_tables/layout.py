"""Where the rows of a text table begin, and which of its columns hold numbers."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.recordings.roles import PAIR, is_axis_name, role_of
from stochnmr.formats.recordings.table import Timing
from stochnmr.formats.recordings.text_tables import dialect
from stochnmr.formats.recordings.text_tables.dialect import DecimalMark, Notation
from stochnmr.formats.recordings.text_tables.header import find_names, numbers_the_columns
from stochnmr.formats.recordings.text_tables.labview import without_later_headers
from stochnmr.formats.recordings.text_tables.lines import (
    ERROR_CELL,
    ROWS_HINT,
    Line,
    is_blank,
    is_comment,
    numbered_lines,
)
from stochnmr.formats.recordings.text_tables.settings import (
    find_settings,
    named_by_source,
    parted_from_settings,
    stated_timing,
)

_SAMPLE_LINES = 2000
# Fewer lines than this, each with more cells than this, are signals that were saved as rows.
_FEW_LINES, _MANY_CELLS = 16, 2**14
# Cells such as 0.5x, 12 mV or #VALUE! were meant as numbers, so they are reported and not skipped.
_SPOILT = re.compile(
    rf"[-+]?\d*[.,]\d+[^\d.,]*|[-+]?\d+ ?[mµμunk]?[sV]|{ERROR_CELL}", re.IGNORECASE
)


class _Cell(Enum):
    MISSING = auto()
    NUMBER = auto()
    TEXT = auto()


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    kinds: tuple[_Cell, ...]

    def places(self, kind: _Cell) -> set[int]:
        return {place for place, found in enumerate(self.kinds) if found is kind}


@dataclass(frozen=True)
class Layout:
    """All that is needed to read the rows of a text table. Places count cells from 0."""

    #: What separates the cells. None stands for runs of white space.
    delimiter: str | None
    notation: Notation
    first_line: int
    #: Whether an empty line follows each row, as when line ends were converted twice.
    is_double_spaced: bool
    #: A name for every column, empty where it has none.
    names: list[str]
    #: The places of the columns that hold numbers, and of those among them that are complex.
    columns: list[int]
    complex_columns: set[int]
    #: The places of the columns that are passed over, since they hold labels, dates or settings.
    text_columns: set[int]
    #: Whether the first row reads 0, 1, ... above fractions, as the header of pandas would.
    may_number_columns: bool
    #: What the instrument's settings state, by the column's place.
    timings: dict[int, Timing]


def find_layout(path: Path, decimal: DecimalMark | None) -> Layout:
    """The layout that the first 2,000 lines show. `decimal` settles numbers that read both ways."""
    lines = list(itertools.islice(_filled_lines(path), _SAMPLE_LINES))
    sample = [line for line in lines if not is_comment(line[1])]
    delimiter = dialect.find_delimiter([text for _, text in sample], decimal)
    _refuse_signals_in_rows(sample, delimiter)
    lines, beside, setting_columns = parted_from_settings(lines, delimiter)
    rows = [_row(line, delimiter) for line in lines if not is_comment(line[1])]
    rows = rows[_first_row(rows) :]
    # A stray long row must not widen the table.
    width = sorted(len(row.cells) for row in rows)[(len(rows) - 1) * 19 // 20]
    above = [line for line in lines if line[0] < rows[0].line]
    settings = find_settings(above, beside, delimiter)
    names = find_names(above, delimiter, width)
    names += [""] * (max(setting_columns, default=0) + 1 - len(names))
    cells = [
        [row.cells[place] for row in rows if place < len(row.cells)] for place in range(len(names))
    ]
    text_columns = setting_columns | {
        place
        for place, name in enumerate(names)
        if role_of(name) not in PAIR and _is_text_column(rows, place)
    }
    columns = [
        place
        for place, name in enumerate(names)
        if place not in text_columns
        and (any(cells[place]) or _may_begin_late(name, is_among_filled=place < width))
    ]
    if decimal:
        notation = Notation(decimal)
    else:
        numbers = [cell for place in columns for cell in cells[place]]
        if not any(re.search("[.,]", cell) for cell in numbers):
            numbers += _later_marked_cells(path, rows[-1].line, delimiter, columns)
        notation = dialect.find_notation(numbers, delimiter)
    timings = {at: one for at in columns if (one := stated_timing(settings, at, notation))}
    if setting_columns and not any(names):
        names = named_by_source(names, columns, settings)
        for place, timing in timings.items():
            if _steps_at(timing.rate, cells[place], notation):
                names[place] = "time (s)"
    steps = {lower.line - upper.line for upper, lower in itertools.pairwise(rows)}
    return Layout(
        delimiter,
        notation,
        first_line=rows[0].line,
        is_double_spaced=steps == {2},
        names=names,
        columns=columns,
        complex_columns={
            place
            for place in columns
            if any(isinstance(notation.number(c), complex) for c in cells[place] if c[-1:] in "ij)")
        },
        text_columns=text_columns,
        may_number_columns=not any(names)
        and rows[0].cells == list(map(str, range(width)))
        and all(notation.decimal in cell for row in rows[1:] for cell in row.cells),
        timings=timings,
    )


def _steps_at(rate: float, cells: Sequence[str], notation: Notation) -> bool:
    """Whether the cells are times in seconds, to within one sample at `rate` Hz."""
    times = np.array([notation.number(cell) for cell in cells], complex).real
    return len(times) > 2 and bool(np.ptp(times * rate - np.arange(len(times))) < 1)


def _may_begin_late(name: str, is_among_filled: bool) -> bool:
    """Whether a column that is empty so far is kept. One for times was only left unused."""
    if role_of(name) == "time" or is_axis_name(name):
        return False
    return bool(role_of(name) or (name and is_among_filled))


def _filled_lines(path: Path) -> Iterator[Line]:
    return (line for line in without_later_headers(numbered_lines(path)) if not is_blank(line[1]))


def _refuse_signals_in_rows(sample: Sequence[Line], delimiter: str | None) -> None:
    """Refuse a few very long lines at once, since looking at each cell would take minutes."""
    widths = (len(dialect.split(text, delimiter)) for _, text in reversed(sample[-_FEW_LINES:]))
    wide = list(itertools.takewhile(lambda width: width > _MANY_CELLS, widths))
    if 0 < len(wide) < _FEW_LINES:
        raise InputError(
            f"line {sample[-1][0]} has {wide[0]:,} cells, and the limit for fewer than"
            f" {_FEW_LINES} such lines is {_MANY_CELLS:,}; {ROWS_HINT}"
        )


def _row(line: Line, delimiter: str | None) -> _Row:
    cells = dialect.split(line[1], delimiter)
    return _Row(line[0], cells, tuple(map(_kind, cells)))


def _kind(cell: str) -> _Cell:
    if dialect.is_missing(cell):
        return _Cell.MISSING
    return _Cell.NUMBER if dialect.is_number(cell) or _SPOILT.fullmatch(cell) else _Cell.TEXT


def _first_row(rows: Sequence[_Row]) -> int:
    """The index of the table's first row, below any titles and instrument settings.

    The table's rows are known by having the commonest pattern of numbers and text.
    """
    shapes = Counter(row.kinds for row in rows if _Cell.NUMBER in row.kinds)
    if not shapes:
        raise InputError("it holds no rows of numbers")
    # Of equally common shapes the latest wins, since the table comes last.
    usual = max(reversed(rows), key=lambda row: shapes[row.kinds])
    numbers, labels = usual.places(_Cell.NUMBER), usual.places(_Cell.TEXT)

    def is_sound(row: _Row) -> bool:
        return row.places(_Cell.TEXT) <= labels

    def is_under_header(index: int) -> bool:
        above = rows[index - 1]
        return (
            index > 0 and len(above.cells) >= len(usual.cells) and _Cell.NUMBER not in above.kinds
        )

    def is_data(index: int) -> bool:
        row = rows[index]
        if numbers_the_columns(row.cells) and not is_under_header(index):
            return False
        is_rule = len(row.cells) > 1 and not "".join(row.cells).strip("-")
        is_title = row.kinds == (_Cell.TEXT,)
        if (is_rule and is_under_header(index)) or is_title:
            return False
        above = rows[index - 1].cells if index else []
        if _Cell.NUMBER in row.kinds and len(above) == len(usual.cells) == 1 and role_of(above[0]):
            return True  # under the name of the only column, so a bad row
        # Numbers among its text make it a bad row, unless it is set apart as a note.
        is_apart = rows[index + 1].line > row.line + 1 and not is_under_header(index)
        return is_sound(row) or (bool(row.places(_Cell.NUMBER) & numbers) and not is_apart)

    first = next(
        index
        for index, row in enumerate(rows)
        if is_sound(row) and row.places(_Cell.NUMBER) >= numbers
    )
    while first and is_data(first - 1):
        first -= 1
    return first


def _is_text_column(rows: Sequence[_Row], place: int) -> bool:
    kinds = Counter(row.kinds[place] for row in rows if place < len(row.kinds))
    return kinds[_Cell.TEXT] > kinds[_Cell.NUMBER] and 10 * kinds[_Cell.NUMBER] < len(rows)


def _later_marked_cells(
    path: Path, after: int, delimiter: str | None, columns: list[int]
) -> list[str]:
    """Cells from further down that show the decimal mark, for a table that opens with integers."""
    mark = '"' if delimiter == "," else ","
    marked = (
        dialect.split(line, delimiter)
        for number, line in numbered_lines(path)
        if (mark in line or "." in line) and number > after and not is_comment(line)
    )
    rows = itertools.islice(marked, _SAMPLE_LINES)
    return [cells[place] for cells in rows for place in columns if place < len(cells)]
