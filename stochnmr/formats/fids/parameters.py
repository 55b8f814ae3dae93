"""An instrument's parameters by name, whatever their letter case and decimal mark."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

from stochnmr.errors import InputError

MOST_TEXT_BYTES = 2**28


def plain_label(label: str) -> str:
    """`label` in capitals, without the spaces, dashes, slashes and underscores, as in JCAMP-DX."""
    return re.sub(r"[\s_/-]", "", label).upper()


def to_number(text: str) -> float:
    """The finite number in `text`, with a decimal point or comma. Anything else is a ValueError."""
    if not math.isfinite(number := float(text.replace(",", "."))):
        raise ValueError(text)
    return number


class Parameters:
    """Named values from one file, which error messages call `place`. An empty one is absent."""

    def __init__(self, place: str, pairs: Iterable[tuple[str, str]]) -> None:
        self._place = place
        self._values = {plain_label(name): value.strip() for name, value in pairs}

    def __contains__(self, name: str) -> bool:
        return bool(self.text(name))

    def text(self, name: str) -> str:
        """The value without its quotes or angle brackets, or "" if there is none."""
        return self._values.get(plain_label(name), "").strip('<>" ')

    def number(self, name: str, default: float | None = None) -> float:
        """The value as a number. It is an InputError if it is text, or absent with no `default`."""
        if name not in self and default is not None:
            return default
        try:
            return to_number(self.text(name))
        except ValueError:
            fault = f"is {self.text(name)[:40]!r}, not a number" if name in self else "is missing"
            raise InputError(f"{self._place}: its {name} {fault}") from None

    def positive(self, name: str) -> float:
        """The value as a number, which must be there and above zero."""
        if (number := self.number(name)) <= 0:
            raise InputError(f"{self._place}: its {name} is {number:g}, but must be above zero")
        return number


def beside(folder: Path, name: str) -> Path | None:
    """The file `name` in `folder`, in any letter case as on old disks, or None if it is absent."""
    files = (path for path in sorted(folder.iterdir()) if path.name.lower() == name)
    return next((path for path in files if path.is_file()), None)


def required(folder: Path, name: str) -> Path:
    """The file `name` in `folder`, in any letter case. It is an InputError if it is absent."""
    if not (path := beside(folder, name)):
        raise InputError(f"it needs the file {name!r} beside it")
    return path


def read_schedule(text: str, name: str) -> tuple[int, ...]:
    """The increments of a non-uniformly sampled experiment, one on each line."""
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if not all(re.fullmatch(r"\d{1,6}", line) for line in lines) or not lines:
        raise InputError(f"{name} should hold one whole number on each line")
    if len(set(schedule := tuple(map(int, lines)))) < len(schedule):
        raise InputError(f"{name} names an increment twice")
    return schedule


def folder_with(name: str, path: Path, *companions: str) -> Path | None:
    """The folder that holds the file `name`, if `path` is it, that file or a companion."""
    if path.is_file() and path.name.lower() in (name, *companions):
        path = path.parent
    return path if path.is_dir() and beside(path, name) else None


def holder_of(path: Path) -> Path | None:
    """The file that `path` goes on into, as "a.zip/10" does into "a.zip". None for a plain path."""
    return next((above for above in path.parents if above.is_file()), None)
