"""The names of a text table's columns, among the lines above its rows."""

import re
from collections.abc import Sequence

from stochnmr.errors import InputError
from stochnmr.formats.recordings.roles import is_one_word, role_of, time_unit
from stochnmr.formats.recordings.text_tables.dialect import is_number, split
from stochnmr.formats.recordings.text_tables.lines import SKIP_HINT, Line, is_comment

_UNIT = re.compile(
    r"[(\[].*[)\]]|[mµμunpk]?([svagm]|hz|pa|volts?)|(milli|micro|nano)?sec(onds?)?|min|amps?|"
    r"counts?|lsb|db[mv]?|rad|deg|a\.?u\.?|arb\b.*|units?|%|[-=]*",
    re.IGNORECASE,
)


def find_names(lines: Sequence[Line], delimiter: str | None, width: int) -> list[str]:
    """At least `width` names, with their units if those have a row of their own."""
    rows = [
        (number, names)
        for number, line in lines
        if (names := _as_names(line, delimiter, width))
        and (not is_comment(line) or any(map(role_of, names)) or _are_units(names))
    ]
    if not rows:
        _refuse_misfit(lines, delimiter, width)
        return [""] * width
    number, last = rows[-1]
    if len(rows) == 1:
        return last
    above = rows[-2][1]
    if _are_units(last):
        units = [unit.strip("()[]-=") for unit in last] + [""] * len(above)
        return [_with_unit(name, unit, number) for name, unit in zip(above, units, strict=False)]
    # Text under the true header is a bad first row. Taken for names, it could swap the channels.
    is_repeated = len(set(last)) < len(last) and len(set(above)) == len(above)
    is_named_above = any(map(role_of, above)) and all(map(is_one_word, above))
    if (is_repeated or is_named_above) and not any(map(role_of, last)):
        odd = next(name for name in last if not _UNIT.fullmatch(name))
        raise InputError(
            f"line {number} stands under the column names, but {odd!r} is neither a number nor"
            f" a unit; {SKIP_HINT}"
        )
    return last


def _with_unit(name: str, unit: str, line: int) -> str:
    joined = f"{name} ({unit})" if unit else name
    if role_of(name) == "time" and time_unit(name) not in (None, time_unit(joined)):
        raise InputError(f"line {line} gives {name!r} the unit {unit!r}; remove the wrong unit")
    return joined


def numbers_the_columns(cells: Sequence[str]) -> bool:
    """Whether a row only numbers the columns, as ",0,1" of pandas or "x-axis,1,2" of a scope."""
    if len(cells) < 2:
        return False
    first = 1 if role_of(cells[0]) else 0 if not cells[0] else None
    return first is not None and list(cells[1:]) == [str(first + n) for n in range(len(cells) - 1)]


def _are_units(names: Sequence[str]) -> bool:
    return all(map(_UNIT.fullmatch, names))


def _as_names(line: str, delimiter: str | None, width: int) -> list[str] | None:
    text = line.lstrip("#%/ ") if is_comment(line) else line
    cells = _units_joined(split(text, None)) if delimiter is None else split(text, delimiter)
    # Some oscilloscopes put settings, such as "t0 = 0", after the names.
    while len(cells) > width and "=" in cells[-1]:
        cells.pop()
    if len(cells) != width and (parted := _parted_otherwise(text, width)):
        return parted
    if any(map(is_number, cells)) and not numbers_the_columns(cells):
        return None
    if cells and cells[0].endswith((":", "=")):
        return None  # a setting and its value
    # Beyond the width are columns that are empty so far, as one for remarks is.
    if len(cells) == width or (delimiter and len(cells) > width):
        return cells
    if delimiter is None:
        return None
    is_padded = text.count(delimiter) >= width - 1
    is_title = len(cells) < 2 and not _are_units(cells)
    return cells + [""] * (width - len(cells)) if is_padded and not is_title else None


def _parted_otherwise(text: str, width: int) -> list[str] | None:
    """The names in a header whose delimiter is not that of the rows, as numpy.savetxt allows."""
    phrases = _units_joined(re.split(r"\s*[,;\t]\s*|\s{2,}", text.strip(" \t,;")))
    if len(phrases) == width and any(map(role_of, phrases)) and not any(map(is_number, phrases)):
        return phrases
    words = _units_joined(text.split())
    return words if len(words) == width and all(map(role_of, words)) else None


def _refuse_misfit(lines: Sequence[Line], delimiter: str | None, width: int) -> None:
    """Refuse a header with the wrong number of names, since it may put the response first."""
    for number, line in lines[-2:]:
        cells = split(line.lstrip("#%/ "), delimiter)
        roles = [role for role in map(role_of, cells) if role in ("excitation", "response")]
        is_header = len(set(roles)) > 1 or (delimiter and roles and all(map(is_one_word, cells)))
        if is_header and len(cells) != width and (roles[0] == "response" or not is_comment(line)):
            raise InputError(
                f"line {number} names {len(cells)} columns, but the rows have {width}; mend or"
                " remove that line"
            )


def _units_joined(words: list[str]) -> list[str]:
    """`words` with each unit joined to the name before it, as "time" and "(s)" are."""
    names: list[str] = []
    for word in words:
        if names and word[:1] in ("(", "[") and names[-1][:1] not in ("(", "["):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names
