"""How a text table writes its cells and numbers, found from a sample of its lines."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from stochnmr.errors import InputError

DecimalMark = Literal[".", ","]

_MISSING = {"", "-", "--", "?", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none"}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# Fortran writes exponents with a D, and PicoScope an infinity sign for a sample out of range.
_PLAIN = (
    _FULL_WIDTH
    | str.maketrans("\N{MINUS SIGN}\N{EN DASH}Dd", "--ee")
    | {ord("\N{INFINITY}"): "inf"}
)
# Spaces and apostrophes can only be grouping digits.
_SPACED = re.compile(r"[-+]?\d{1,3}([ '\u2019\u00a0\u2009\u202f]\d{3})+([.,]\d*)?")
_ORDINARY = {mark: re.compile(rf"[-+]?\d+(\{mark}\d*)?([eE][-+]?\d+)?") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without the empty ones at its end. None splits at white space."""
    if delimiter is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"the line that begins {line[:20]!r} has a {error}") from None
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a mark for no value such as "NaN", "-" or "#N/A"."""
    return cell.lower() in _MISSING


@dataclass(frozen=True)
class Notation:
    """How a table writes its numbers: the decimal mark, and whether thousands are marked."""

    decimal: DecimalMark
    #: Whether the other mark, in a cell that has no decimal one, separates thousands.
    groups_thousands: bool = True

    def number(self, cell: str) -> float | complex | None:
        """The value of a cell: NaN if it is missing, None if it is text."""
        if _ORDINARY[self.decimal].fullmatch(cell):
            return float(cell.replace(",", "."))
        if is_missing(cell):
            return math.nan
        text = cell.translate(_PLAIN)
        if _SPACED.fullmatch(text):
            text = re.sub(r"[^-+\d.,]", "", text)
        other = "," if self.decimal == "." else "."
        if other in text:
            is_trusted = self.groups_thousands or self.decimal in text
            if not (is_trusted and _GROUPED[self.decimal].fullmatch(text)):
                return None
            text = text.replace(other, "")
        if "_" in text:
            return None
        text = text.replace(",", ".")
        try:
            if re.search(r"\d[ij]\)?$", text):
                return complex(re.sub(r" *([-+]) *", r"\1", text).replace("i", "j"))
            return float(text)
        except ValueError:
            return None


_POINT, _COMMA = Notation("."), Notation(",")


def is_number(cell: str) -> bool:
    """Whether a cell reads as a number with either decimal mark. A missing one does not."""
    return not is_missing(cell) and any(n.number(cell) is not None for n in (_POINT, _COMMA))


def find_delimiter(lines: Sequence[str], decimal: DecimalMark | None) -> str | None:
    """The delimiter that most rows have, or None for white space."""
    rows = [line for line in lines if re.search(r"\d", line)]
    for delimiter in ";\t|":
        # A tab at the end of a row may be mere padding, unless some row has one inside.
        is_inside = any(delimiter in row.strip() for row in rows)
        if is_inside and 2 * sum(delimiter in row for row in rows) > len(rows):
            return delimiter
    # One comma inside each word may be a decimal mark, or may part two columns of integers.
    doubtful = [
        words
        for words in map(str.split, rows)
        if all(re.fullmatch(r"[^,.]+(,[^,.]+)?", word) for word in words)
    ]
    if 2 * len(doubtful) > len(rows):
        is_fraction = any(re.search(r"^-0,\d|\d,0\d", word) for row in doubtful for word in row)
        is_spaced = Counter(map(len, doubtful)).most_common(1)[0][0] > 1
        if decimal == "," or (not decimal and (is_fraction or is_spaced)):
            return None
    return "," if 2 * sum("," in row for row in rows) > len(rows) else None


def find_notation(cells: Sequence[str], delimiter: str | None) -> Notation:
    """The notation in which most of `cells` are numbers."""
    numbers = list(filter(is_number, cells))
    marked = [cell for cell in numbers if re.search("[.,]", cell)]
    unread = {n: sum(n.number(cell) is None for cell in marked) for n in (_POINT, _COMMA)}
    # Each marked cell may read both ways, as 1,234 does. Among bare numbers, so may 1.234.
    if marked and unread[_POINT] == unread[_COMMA] == 0:
        has_bare = len(marked) < len(numbers) and delimiter != ","
        if has_bare or any("," in cell for cell in marked):
            raise InputError(
                f"{marked[0]!r} may have a decimal mark or a thousands mark; say which is the"
                " decimal one with --decimal (in a graph file, 'decimal')"
            )
    decimal = min(unread, key=unread.__getitem__).decimal
    # A lone 1.234 among decimal commas is more likely a slip than a thousand.
    grouped = sum(bool(_GROUPED[decimal].fullmatch(cell.translate(_PLAIN))) for cell in marked)
    return Notation(decimal, groups_thousands=grouped > 1)
