"""Reading the rows of a text table whose layout has been found."""

import itertools
import math
import re
import reprlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.readers import Reader
from stochnmr.formats.recordings.roles import role_of
from stochnmr.formats.recordings.table import ROWS, ReadOptions, Table
from stochnmr.formats.recordings.text_tables.dialect import DecimalMark, is_number, split
from stochnmr.formats.recordings.text_tables.labview import without_later_headers
from stochnmr.formats.recordings.text_tables.layout import Layout, find_layout
from stochnmr.formats.recordings.text_tables.lines import (
    SKIP_HINT,
    Line,
    is_blank,
    is_comment,
    numbered_lines,
)
from stochnmr.formats.text import decoded
from stochnmr.stream import Array

# Rows are parsed in batches of this size. One with an irregular cell is parsed cell by cell.
_BATCH = 1024
# What instruments that follow SCPI write for infinity, and for no number.
_OUT_OF_RANGE = (9.9e37, 9.91e37)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x7f]")


def read_text_table(path: Path, decimal: DecimalMark | None, *, is_one_of_two: bool) -> Table:
    """The columns of numbers in a text file. `decimal` settles numbers that read both ways.

    With `is_one_of_two`, the rows must stay aligned with those of another file, so a blank line is
    refused unless there is a column of times.
    """
    layout = find_layout(path, decimal)
    names = [layout.names[place] for place in layout.columns]
    has_times = "time" in map(role_of, names)
    warnings: dict[str, str] = {}
    if layout.may_number_columns:
        warnings["first row"] = (
            f"line {layout.first_line} is read as samples; remove it if it only numbers the columns"
        )

    def on_blank(number: int, line: str) -> None:
        """A blank row may be a sample with all its cells missing. Times would show that."""
        if has_times:
            return
        advice = "write NaN if a sample is missing there"
        if is_one_of_two:  # a wrong guess would shift one channel against the other
            raise InputError(f"line {number} is blank; {advice}, or else remove the line")
        if layout.delimiter and layout.delimiter in line:
            warnings.setdefault(
                "empty rows", f"rows of empty cells are skipped, first on line {number}; {advice}"
            )

    def pieces() -> Iterator[list[Array]]:
        warn = partial(warnings.__setitem__, "segments")
        rows = _data_lines(without_later_headers(numbered_lines(path), warn), layout, on_blank)
        while lines := list(itertools.islice(rows, ROWS)):
            batches = (lines[first : first + _BATCH] for first in range(0, len(lines), _BATCH))
            values = np.concatenate([_parse(batch, layout) for batch in batches])
            values[np.isin(np.abs(values.real), _OUT_OF_RANGE)] = np.nan
            yield [
                column.astype(complex) if place in layout.complex_columns else column.real
                for place, column in zip(layout.columns, values.T, strict=True)
            ]

    numbers = [place + 1 for place in layout.columns]
    timings = {layout.columns.index(place): one for place, one in layout.timings.items()}
    return Table(names, pieces, numbers=numbers, warnings=warnings, timings=timings)


def _data_lines(
    lines: Iterator[Line], layout: Layout, on_blank: Callable[[int, str], None]
) -> Iterator[Line]:
    blanks: list[Line] = []
    expected_blanks = int(layout.is_double_spaced)
    for line in itertools.dropwhile(lambda line: line[0] < layout.first_line, lines):
        text = line[1]
        is_plain = text[:1] in "-0123456789" and text
        if not is_plain and is_blank(text):
            if len(blanks) <= expected_blanks:
                blanks.append(line)
        elif is_plain or not is_comment(text):
            # Only once a row follows: blanks at the end are no part of the table.
            if blanks:
                if len(blanks) > expected_blanks:
                    on_blank(*blanks[-1])
                blanks.clear()
            yield line


def _parse(lines: Sequence[Line], layout: Layout) -> Array:
    try:
        return _parse_regular([text for _, text in lines], layout)
    except ValueError:
        return np.array([_parse_row(number, text, layout) for number, text in lines])


def _parse_regular(texts: list[str], layout: Layout) -> Array:
    """Parse rows quickly with numpy, or raise ValueError unless every cell is a plain number."""
    delimiter = layout.delimiter
    if layout.notation.decimal == ",":
        if delimiter == "," or "." in "".join(texts):
            raise ValueError
        texts = [text.replace(",", ".") for text in texts]
    if delimiter and texts[0].rstrip(" ").endswith(delimiter):
        texts = [text.rstrip(" " + delimiter) for text in texts]
    # Columns on the left are empty under settings, or where times were not written.
    empty = min(layout.columns, default=0) if delimiter else 0
    if delimiter and empty:
        if not all(text.startswith(delimiter * empty) for text in texts):
            raise ValueError
        texts = [text[empty:] for text in texts]
    values = np.loadtxt(texts, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
    if len(values) != len(texts) or layout.columns != [*range(empty, empty + values.shape[1])]:
        raise ValueError
    return values


def _parse_row(number: int, text: str, layout: Layout) -> list[float | complex]:
    cells, width = split(text, layout.delimiter), len(layout.names)
    if len(cells) > width:
        raise InputError(
            f"line {number} has {len(cells)} cells, where others have {width}; {SKIP_HINT}"
        )
    if len(cells) < width and layout.delimiter is None:
        texts = sum(layout.notation.number(cell) is None for cell in cells)
        if texts <= len(layout.text_columns):
            return [math.nan] * len(layout.columns)  # spaces do not show which cell is missing
    row: dict[int, float | complex] = dict.fromkeys(layout.columns, math.nan)
    for place, cell in enumerate(cells):
        if place in layout.text_columns or not cell:
            continue
        value = layout.notation.number(cell)
        if place not in row:
            if not is_number(cell):
                continue  # a remark
            cause = "stands in a column that began empty; name two columns excitation and response"
        elif value is None:
            cause = f"is not a number; write NaN for a missing sample or, {SKIP_HINT}"
        elif isinstance(value, complex) and place not in layout.complex_columns:
            cause = "is complex, in a column that began with real numbers"
        else:
            row[place] = value
            continue
        raise InputError(f"line {number}, column {place + 1}: {reprlib.repr(cell)} {cause}")
    return list(row.values())


def _is_text(_: Path, start: bytes) -> bool:
    """Samples of one byte may hold no zero, but they have control characters and few digits."""
    if not (text := (decoded(start) or "").rstrip("\0")):
        return False
    return not _CONTROL.search(text) or 4 * len(re.findall(r"[0-9\s]", text)) > len(text)


def _read(path: Path, options: ReadOptions) -> Table:
    return read_text_table(path, options.decimal, is_one_of_two=options.is_one_of_two)


READERS = (Reader("a text table such as CSV", _is_text, _read, rank=2),)
