"""The settings that an instrument writes above or beside its rows, and the rate among them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from stochnmr.errors import InputError
from stochnmr.formats.recordings.roles import time_unit
from stochnmr.formats.recordings.table import Timing
from stochnmr.formats.recordings.text_tables.dialect import Notation, is_number, split
from stochnmr.formats.recordings.text_tables.lines import Line, is_blank, is_comment

# Settings beside the rows end within this many lines, and some rows follow them.
_MOST_BESIDE, _FEWEST_AFTER = 64, 4
# Keys are in lower case, without spaces or marks. Those of the first kind are always in seconds.
_SECONDS_KEYS = r"deltax|xinc|tinc"
_INTERVAL_KEYS = rf"{_SECONDS_KEYS}|x?increment|(sampl(e|ing)|time)(interval|period)"
_RATE_KEYS = r"sampl(e|ing)(rate|frequency)|fs|ratehz"
_START_KEYS = r"start|x0|t0|xorg"
_AXIS_KEYS = r"horizontalunits?|xdimension|xunitlabel|xunits?"
_KEY = re.compile(f"{_INTERVAL_KEYS}|{_RATE_KEYS}|{_START_KEYS}|{_AXIS_KEYS}|source")
# Siglent puts the channel first, as in "CH1:0.000002 CH2:0.000002".
_VALUE = re.compile(r"(?:CH\d: *)?([-+]?[\d.,]+(?:[eE][-+]?\d+)?) *([^\s\d]*)(?: +CH\d:.*)?")
_RATE_UNIT = re.compile(r"([kKMG]?)(?i:hz|(s|sa|samples)/s(ec)?|sps)")
_PREFIXES = {"": 1.0, "K": 1e3, "M": 1e6, "G": 1e9}
_RATE_HINT = "if that is wrong, give --rate (in a graph file, 'rate')"


@dataclass(frozen=True)
class Setting:
    """One value of a setting, and the place of its cell, counted from 0."""

    key: str
    value: str
    #: The unit that follows the key in brackets, or the value in a cell of its own.
    unit: str
    place: int


def parted_from_settings(
    lines: list[Line], delimiter: str | None
) -> tuple[list[Line], list[list[str]], set[int]]:
    """The lines without any settings beside the rows, those settings' cells, and their places."""
    if delimiter is None:
        return lines, [], set()
    rows = {number: split(text, delimiter) for number, text in lines if not is_comment(text)}
    if not (places := _places_of_settings(list(rows.values()))):
        return lines, [], places

    def rest(cells: list[str]) -> str:
        return delimiter.join("" if at in places else f'"{one}"' for at, one in enumerate(cells))

    kept = [(number, rest(rows[number]) if number in rows else text) for number, text in lines]
    beside = [[one * (at in places) for at, one in enumerate(row)] for row in rows.values()]
    return [line for line in kept if not is_blank(line[1])], beside[:_MOST_BESIDE], places


def _places_of_settings(rows: Sequence[list[str]]) -> set[int]:
    """The columns that hold settings beside the rows: keys, values and perhaps units.

    The keys are text and soon end. The columns after them are filled only where there is a key.
    """
    places: set[int] = set()
    top = rows[: min(_MOST_BESIDE, max(0, len(rows) - _FEWEST_AFTER))]
    texts = {at for row in top for at, cell in enumerate(row) if cell[:1].isalpha()}

    def filled(place: int) -> dict[int, str]:
        return {at: row[place] for at, row in enumerate(rows) if any(row[place : place + 1])}

    for place in sorted(texts):
        if any(rows[-1][place : place + 2]):
            continue
        keys = filled(place)
        if place in places or len(set(keys.values())) < 2 or max(keys) >= len(top):
            continue
        values, units = filled(place + 1), filled(place + 2)
        if values and values.keys() <= keys.keys() and not any(map(is_number, keys.values())):
            places |= {place, place + 1}
            if units.keys() <= keys.keys():
                places.add(place + 2)
    return places


def find_settings(
    above: Sequence[Line], beside: Sequence[list[str]], delimiter: str | None
) -> list[Setting]:
    """The settings that bear on timing, in the lines `above` the rows and the cells `beside` them.

    A value follows its key in the same cell or the next ones, or stands under it.
    """
    texts = [line.lstrip("#%/ ") for _, line in above]
    rows = [split(text, delimiter) if delimiter else re.split(r"\t| {2,}", text) for text in texts]
    settings = [one for row in beside for one in _in_row(row, [], delimiter)]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        settings += _in_row(row, below, delimiter)
    return settings


def named_by_source(names: list[str], columns: list[int], settings: Sequence[Setting]) -> list[str]:
    """`names`, with the second column after each block of settings named as the block's source."""
    named = list(names)
    for source in (one for one in settings if one.key == "source"):
        after = [place for place in columns if source.place < place <= source.place + 4]
        if len(after) == 2:
            named[after[1]] = source.value
    return named


def _setting_for(settings: Sequence[Setting], keys: str, place: int) -> Setting | None:
    """The setting whose key matches `keys` for the column at `place`: the nearest to its left."""
    found = [one for one in settings if re.fullmatch(keys, one.key)]
    left = [one for one in found if one.place <= place]
    return max(left, key=lambda one: one.place) if left else next(iter(found), None)


def stated_timing(settings: Sequence[Setting], place: int, notation: Notation) -> Timing | None:
    """What the settings say of the column at `place`. Those of a spectrum are an InputError."""
    axis = _setting_for(settings, _AXIS_KEYS, place)
    if axis and re.fullmatch(r"[kmg]?hz|frequency", axis.value, re.IGNORECASE):
        raise InputError(f"its horizontal axis is {axis.value!r}, so it holds a spectrum")
    start = _seconds(_setting_for(settings, _START_KEYS, place), notation)
    interval = _setting_for(settings, _INTERVAL_KEYS, place)
    if interval and (seconds := _seconds(interval, notation)) and seconds > 0:
        return _of_interval(interval, seconds, start, notation)
    if quantity := _quantity(stated := _setting_for(settings, _RATE_KEYS, place), notation):
        number, unit = quantity
        if stated and number > 0 and (prefix := _RATE_UNIT.fullmatch(unit or "Hz")):
            return Timing(float(number) * _PREFIXES[prefix[1].upper()], start)
    return None


def _key_and_unit(cell: str) -> tuple[str, str]:
    unit = re.search(r"[(\[](.*)[)\]]|\bin (\S+?):?$", cell)
    key = re.sub(r"[\s_:=-]", "", cell[: unit.start()] if unit else cell).lower()
    return key, (unit[1] or unit[2] or "") if unit else ""


def _in_row(row: list[str], below: list[str], delimiter: str | None) -> Iterator[Setting]:
    for place, cell in enumerate(row):
        name, value = re.split(r"[:=]| (?=[\d.])|$", cell, maxsplit=1)
        key, unit = _key_and_unit(name)
        if not _KEY.fullmatch(key):
            continue
        after = [(at, one) for at, one in enumerate(row) if at > place and one]
        if value := value.strip(" =:"):
            # In "rate: 48,000" the comma has parted one number.
            if not (delimiter == "," and after and after[0][1][0].isdigit()):
                yield Setting(key, value, unit, place)
        elif after and re.fullmatch(f"{_AXIS_KEYS}|source", key):
            yield Setting(key, after[0][1], unit, place)
        elif after and _VALUE.fullmatch(after[0][1]):
            count = next((n for n, one in enumerate(after) if not _VALUE.fullmatch(one[1])), None)
            if count and _is_unit(after[count][1]):
                unit = after[count][1]
            if not any(re.fullmatch(r"0\d\d\D*", one) for _, one in after[:count]):
                yield from (Setting(key, one, unit, at) for at, one in after[:count])
        elif place and place < len(below) and is_number(below[place]):
            yield Setting(key, below[place], unit, place)


def _is_unit(cell: str) -> bool:
    return len(cell) <= 3 or bool(time_unit(cell) or _RATE_UNIT.fullmatch(cell))


def _quantity(setting: Setting | None, notation: Notation) -> tuple[Decimal, str] | None:
    """A setting's number, with the digits that were printed, and its unit."""
    if not setting or not (match := _VALUE.fullmatch(setting.value)):
        return None
    text = match[1]
    # 48,000 and 48.000 read both ways, unless the mark is the table's decimal one.
    is_doubtful = re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text) and notation.decimal not in text
    if is_doubtful or not re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?0?\d{1,2})?", text):
        return None
    return Decimal(text.replace(",", ".")), match[2] or setting.unit


def _seconds(setting: Setting | None, notation: Notation) -> float | None:
    """A whole number with no unit may count anything, so it gives no time."""
    if not setting or not (quantity := _quantity(setting, notation)):
        return None
    number, unit = quantity
    if unit:
        return (seconds := time_unit(unit)) and float(number) * seconds
    is_whole = number and setting.value.lstrip("+-").isdigit()
    return None if is_whole and not re.fullmatch(_SECONDS_KEYS, setting.key) else float(number)


def _of_interval(
    setting: Setting, seconds: float, start: float | None, notation: Notation
) -> Timing:
    number, _ = _quantity(setting, notation) or (Decimal(1), "")
    rate, doubt = float(f"{1 / seconds:.12g}"), None
    rounding = 0.5 / int("".join(map(str, number.as_tuple().digits)))
    # LabVIEW may print only six decimals, so that 0.000039 stands for 25,600 Hz.
    if setting.key == "deltax" and re.fullmatch(r"0[.,]\d{6}", setting.value):
        if rounding > (1e-2 if rate == round(rate) else 1e-4):
            doubt = f"its Delta_X of {setting.value} gives {rate:g} Hz only to {rounding:.2%}"
    elif setting.key == "deltax" and seconds == 1:
        doubt = "its Delta_X of 1 is taken as seconds, but LabVIEW also writes it for no rate"
    return Timing(rate, start, rounding, doubt and f"{doubt}; {_RATE_HINT}")
