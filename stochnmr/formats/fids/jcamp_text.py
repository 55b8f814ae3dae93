"""The text of JCAMP-DX: labelled records, lists of numbers, and compressed tables."""

import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.fids.parameters import plain_label, to_number
from stochnmr.stream import Array

Record = tuple[str, str]

_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)"
# An E is an exponent if a sign follows it, and otherwise the compressed digit 5.
_TOKEN = re.compile(rf"{_PLAIN}(?:[Ee][-+]\d+)?|[@%A-Za-s]\d*\.?\d*|[^\s,;]")
_UNCOMPRESSED_TOKEN = re.compile(rf"{_PLAIN}(?:[Ee][-+]?\d+)?|[^\s,;]")


class TableValues(NamedTuple):
    """The numbers of an (X++(Y..Y)) table, before any scaling."""

    values: Array
    #: Whether its commas are decimal marks.
    has_commas: bool
    #: The X that begins each line, by the index of the value that it belongs to.
    line_starts: dict[int, str]


def _digits(upwards: str, downwards: str) -> dict[str, str]:
    digits = {letter: str(digit) for digit, letter in enumerate(upwards)}
    return digits | {letter: f"-{digit}" for digit, letter in enumerate(downwards, 1)}


_VALUE = _digits("@ABCDEFGHI", "abcdefghi")
_DIFFERENCE = _digits("%JKLMNOPQR", "jklmnopqr")
_REPEAT = _digits(" STUVWXYZs", "")


def records_of(text: str) -> list[Record]:
    """Each `##LABEL= value` of a text as a pair, with a `plain_label` and without comments."""
    text = re.sub(r"\$\$.*", "", text.replace("\N{MINUS SIGN}", "-").replace("\xa0", " "))
    _, *parts = re.split(r"^[ \t]*##([^=\n]*)=", text, flags=re.MULTILINE)
    labels, values = map(plain_label, parts[::2]), map(str.strip, parts[1::2])
    return list(zip(labels, values, strict=True))


def list_readings(text: str, has_commas: bool) -> list[list[float]]:
    """Every way to read a list of numbers, in which a comma may also be a decimal mark."""
    text = text.strip(" \t\n,;")
    spaced, plain = re.split(r"\s*;\s*|\s*,\s+|\s+,", text), re.split("[,;]", text)
    if len(spaced) > 1 and "." not in text:
        splits = [spaced]
    elif len(spaced) > 1:  # a Spinsolve may write both marks on one line
        splits = [plain] if len(spaced) == len(plain) else [plain, spaced]
    elif has_commas and text.count(",") < 12:
        splits = list(_joinings(text.split(",")))
    else:
        splits = [plain]
    readings = []
    for cells in splits:
        with contextlib.suppress(ValueError):
            readings.append([to_number(cell) if cell.strip() else np.nan for cell in cells])
    if splits and not readings:
        raise InputError(f"{text[:60]!r} is not a list of numbers")
    return readings


def _joinings(cells: list[str]) -> Iterator[list[str]]:
    if not cells:
        yield []
    elif not re.match(r"[-+]?0\d", cells[0]):
        yield from ([cells[0], *rest] for rest in _joinings(cells[1:]))
        if re.fullmatch(r"[-+]?\d+,\d+([Ee][-+]?\d+)?", joined := ",".join(cells[:2])):
            yield from ([joined, *rest] for rest in _joinings(cells[2:]))


def table_values(table: str, count: int) -> TableValues:
    """The `count` values of an (X++(Y..Y)) table. Any other number of them is an InputError.

    Only one reading of the commas, and of the letter E, can give the stated count.
    """
    faults = []
    for has_commas in (False, True) if "," in table else (False,):
        text = re.sub(r"(?<=[\w@%]),(?=\d)", ".", table) if has_commas else table
        for token in (
            (_TOKEN,) if re.search("[@%A-DF-Za-df-s]", text) else (_UNCOMPRESSED_TOKEN, _TOKEN)
        ):
            try:
                values, line_starts = _decoded(text, token, count)
            except InputError as error:
                faults.append(str(error))
                continue
            if len(values) == count:
                return TableValues(np.array(values), has_commas, line_starts)
            faults.append(f"a table holds {len(values):,} points, not the {count:,} stated")
    raise InputError(f"{faults[-1]}; it is damaged or cut short")


def _decoded(table: str, token: re.Pattern[str], most: int) -> tuple[list[float], dict[int, str]]:
    line_starts: dict[int, str] = {}
    values: list[float] = []
    step: float | None = None
    for line in table.splitlines():
        # After a difference, the next line begins by repeating the latest value as a check.
        is_check = step is not None
        words = token.findall(line)
        if words[1:]:
            line_starts[len(values) - is_check] = words[0]
        for word in words[1:]:
            letter, digits = word[0], word[1:]
            if letter in _REPEAT and values:
                repeats = min(int(float(_REPEAT[letter] + digits)) - 1, most + 1 - len(values))
                values += [values[-1] + (step or 0) * (at + 1) for at in range(repeats)]
            elif letter in _DIFFERENCE and values:
                step = float(_DIFFERENCE[letter] + digits)
                values.append(values[-1] + step)
            else:
                value, step = _value(word, line), None
                if not is_check:
                    values.append(value)
                elif abs(value - values[-1]) > 1 + 1e-6 * abs(value) and len(values) < most:
                    raise InputError(f"the check value of the line {line[:24]!r} is wrong")
            is_check = False
    return values, line_starts


def _value(word: str, line: str) -> float:
    try:
        return np.nan if word == "?" else float(_VALUE.get(word[0], word[0]) + word[1:])
    except ValueError:
        raise InputError(f"{word!r} in the line {line[:24]!r} is not a number") from None
