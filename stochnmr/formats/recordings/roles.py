"""Which columns of a table are the excitation and the response."""

import re
import unicodedata
from collections.abc import Sequence

from stochnmr.errors import InputError, listed, suggest
from stochnmr.formats.recordings.table import Table

# One column, or the two that hold a signal's real and imaginary parts.
Signal = tuple[int, ...]

PAIR = ("excitation", "response")

_MOST_LABELS = 16
_ROLE_WORDS = {
    "excitation": {"excitation", "exc", "stimulus", "drive", "input", "in", "vin", "tx", "x", "u"},
    "response": {"response", "resp", "output", "out", "vout", "rx", "y"},
    "time": {"time", "t", "seconds", "second", "sec", "times", "timestamp", "zeit", "temps"},
}
_PART_WORDS = ({"i", "re", "real"}, {"q", "im", "imag", "imaginary", "quadrature"})
_SECONDS = {
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|millis|milliseconds?": 1e-3,
    r"[uμ]s|[uμ]secs?|micros|microseconds?": 1e-6,
    r"ns|nsecs?|nanoseconds?": 1e-9,
    r"ps|psecs?|picoseconds?": 1e-12,
    r"min|minutes?": 60.0,
    r"h|hours?": 3600.0,
}
_OTHER_UNITS = re.compile(r"[mµμuk]?[VAW]")


def _plain(name: str) -> str:
    """`name` in lower case, with spaces between the words of camelCase."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return unicodedata.normalize("NFKC", spaced).lower()


def _bare(name: str) -> str:
    """`name` without its unit."""
    return re.sub(r"[(\[].*", "", _unit_in_brackets(name)).strip()


def _unit_in_brackets(name: str) -> str:
    """`name` with a unit such as "in V" written as "(V)". Alone, "in V" may be an input."""
    ending = re.search(r"(^|\s)in (\w+)$", name, re.IGNORECASE)
    if ending and (time_unit(ending[2]) or (ending[1] and _OTHER_UNITS.fullmatch(ending[2]))):
        return f"{name[: ending.start()]} ({ending[2]})"
    return name


def _words(name: str) -> set[str]:
    words = re.findall(r"[a-z]+", re.sub(r"\bin[-_ ]?phase", "i", _bare(_plain(name))))
    # In "time in s" or "output in V", the word "in" is only a preposition.
    return {word for at, word in enumerate(words) if word != "in" or at in (0, len(words) - 1)}


def is_one_word(name: str) -> bool:
    """Whether a column's name has no space in it, apart from a unit in brackets."""
    return " " not in _bare(name)


def is_axis_name(name: str) -> bool:
    """Whether a name is an instrument's for its horizontal axis, such as "X_Value" or "x-axis"."""
    return re.fullmatch(r"x[-_ ](axis|value)", name, re.IGNORECASE) is not None


def time_unit(name: str) -> float | None:
    """The seconds in the unit that ends a name such as "t (ms)" or "time_us", or else None."""
    ending = re.search(r"(?:^|[\s(\[/_,.-])(\w+?)[)\]\s]*$", _plain(name).replace("_", " "))
    for spellings, seconds in _SECONDS.items():
        if ending and re.fullmatch(spellings, ending[1]):
            return seconds
    return None


def role_of(name: str) -> str | None:
    """What a column's name says that it holds: "excitation", "response", "time" or None.

    Whole words count for more than units and single letters.
    """
    words = _words(name)
    roles = [role for role, known in _ROLE_WORDS.items() if {w for w in words & known if w[1:]}]
    if not roles and re.search(r"[(\[]\w+[)\]]", _unit_in_brackets(name)) and time_unit(name):
        return "time"
    roles = roles or [role for role, known in _ROLE_WORDS.items() if words & known]
    return roles[0] if len(roles) == 1 else None


def _as_signal(table: Table, columns: Sequence[int]) -> Signal | None:
    """The columns as one signal, if they are a single one or are named as an I and Q pair."""
    if len(columns) == 1:
        return (columns[0],)
    parts = [[c for c in columns if _words(table.names[c]) & words] for words in _PART_WORDS]
    if len(columns) == 2 and sorted(parts) == [[column] for column in sorted(columns)]:
        return parts[0][0], parts[1][0]
    return None


def chosen_signal(table: Table, choice: str) -> Signal:
    """The column that a name or a number from 1 picks, or the pair that "I,Q" picks."""
    columns = range(len(table.names))
    spellings = [{name.casefold(), _bare(name).casefold()} for name in table.names]
    is_whole = any(choice.casefold() in known for known in spellings)
    parts = [choice] if is_whole else [part.strip() for part in choice.split(",")]
    if len(parts) > 2:
        raise InputError(f'{choice!r} is neither one column nor a pair written as "I,Q"')
    signal = []
    for part in parts:
        found = [column for column in columns if str(table.number(column)) == part]
        found = found or [c for c in columns if part and part.casefold() in spellings[c]]
        # In HDF5, "/run/x" is the path of the dataset "run.x".
        found = found or [
            c
            for c in columns
            if "/" in part and part.strip("/").replace("/", ".") == table.names[c]
        ]
        if not found:
            hint = suggest(part, [table.names[c] or str(table.number(c)) for c in columns])
            raise InputError(f"there is no column {part!r}; {hint}")
        if len(found) > 1:
            raise InputError(f"several columns are named {part!r}; choose by number")
        if table.is_ordered and any(part in spellings[c] for c in columns if c != found[0]):
            raise InputError(
                f"{part!r} is the number of one column and the name of another; rename the columns"
            )
        signal += found
    return tuple(signal)


def assign(table: Table, free: list[int], roles: Sequence[str]) -> dict[str, Signal]:
    """A signal for each of `roles` from the `free` columns: by name, or else in order."""
    found = {}
    for role in roles:
        named = [column for column in free if role_of(table.names[column]) == role]
        if signal := _as_signal(table, named):
            found[role] = signal
    open_roles = [role for role in roles if role not in found]
    rest = [column for column in free if not any(column in signal for signal in found.values())]
    if not open_roles:
        return found
    if len(open_roles) == 1 and (signal := _as_signal(table, rest)):
        named_as = {role_of(table.names[column]) for column in signal} - {None, *open_roles}
        # Single letters are too common as the name of any vector to contradict the user.
        is_free = not named_as or all(len(table.names[column]) == 1 for column in signal)
        if is_free and _trusts_lone_name(table, found, signal):
            return found | {open_roles[0]: signal}
    if len(open_roles) == len(rest) == 2 and (pair := _in_order(table, rest)):
        return {role: (column,) for role, column in zip(roles, pair, strict=True)}
    labels = listed([table.label(column) for column in free], _MOST_LABELS) or "no signal"
    if len(free) < len(roles):
        raise InputError(f"it holds only {labels}, but the {' and the '.join(roles)} must be read")
    options = " and ".join(f"--{role}" for role in open_roles)
    raise InputError(
        f"cannot tell the {' and the '.join(open_roles)} among {labels}; choose by name or number"
        f" with {options} (in a graph file, the keys of the same name)"
    )


def _trusts_lone_name(table: Table, found: dict[str, Signal], other: Signal) -> bool:
    """Whether the one column that is named for its role may decide the order of the two.

    One word may put the response first, with a warning. A phrase may not, since it could be half of
    a title.
    """
    for role, signal in found.items():
        if table.is_ordered and (signal < other) == (role == "response"):
            if not is_one_word(table.names[signal[0]]):
                return False
            _warn_of_order(table, role, signal[0])
    return True


def _in_order(table: Table, pair: list[int]) -> list[int] | None:
    """Two columns with the excitation first: the left one or, of CH2 and CH1, the lower number."""
    names = [table.names[column] for column in pair]
    same_role = role_of(names[0]) is not None and role_of(names[0]) == role_of(names[1])
    is_one_matrix = all(":" in name for name in names)
    if not table.is_ordered or (same_role and not is_one_matrix) or _as_signal(table, pair):
        return None
    stems, numbers = zip(*(re.split(r"(\d+)", name + " 0")[:2] for name in names), strict=True)
    if stems[0] == stems[1] and int(numbers[0]) > int(numbers[1]):
        _warn_of_order(table, "excitation", pair[1])
        return pair[::-1]
    return pair


def _warn_of_order(table: Table, role: str, column: int) -> None:
    table.warnings["order"] = (
        f"{table.label(column)} is taken as the {role} because of its name; if that is wrong,"
        " choose with --excitation and --response"
    )
