"""Limits that hold for input of every kind: nesting, whole numbers, memory and file names."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from stochnmr.errors import InputError

# Code that copies or saves a value recurses two or three times a level, and Python allows 1,000.
MOST_LEVELS = 300
# Python neither reads nor prints a longer one.
MOST_DIGITS = 4300
MOST_NAME_BYTES = 255

TOO_DEEP = f"it is nested more than {MOST_LEVELS} levels deep"
TOO_MANY_DIGITS = f"it holds a whole number of more than {MOST_DIGITS:,} digits"

_TOO_LARGE = 10**MOST_DIGITS


def check_value(value: object) -> None:
    """Refuse lists and tables that are nested too deeply, or hold too long a whole number."""
    waiting = [(value, 1)]
    while waiting:
        item, level = waiting.pop()
        if isinstance(item, int) and abs(item) >= _TOO_LARGE:
            raise InputError(TOO_MANY_DIGITS)
        if isinstance(item, dict | list | tuple):
            if level > MOST_LEVELS:
                raise InputError(TOO_DEEP)
            parts = item.values() if isinstance(item, dict) else item
            waiting.extend((part, level + 1) for part in parts)


def require_memory(key: str, needed: float, most: float, remedy: str = "lower it") -> None:
    """Refuse the setting `key` if it takes `needed` bytes of memory, and that is more than `most`.

    `remedy` ends the message, and tells the user what to change.
    """
    if needed > most:
        raise InputError(
            f"key {key!r}: this would need {needed / 1e9:,.1f} GB of memory, and the limit is"
            f" {most / 1e9:.1f} GB; {remedy}"
        )


def room_in_name(name: str) -> int:
    """The bytes that could be added to the name of a file we write; negative if it is too long."""
    draft = f".{name}.part"  # what it is called until it is whole
    # Windows and macOS count characters.
    return MOST_NAME_BYTES - len(os.fsencode(draft) if sys.platform == "linux" else draft)


def check_file_name(name: str) -> None:
    """Refuse the name of a file that is to be written, if the system would refuse it later."""
    if (room := room_in_name(name)) < 0:
        most = room_in_name("")
        raise InputError(
            f"the name of the file {name!r} has {most - room:,} bytes, and the limit is {most}"
        )


@contextmanager
def refusing_long_paths() -> Iterator[None]:
    """Turn the system's refusal of too long a path into an InputError that gives the limit."""
    try:
        yield
    except OSError as error:
        if error.errno != errno.ENAMETOOLONG:
            raise
        raise InputError(
            f"{error.filename}: the path is too long; each name in it may have"
            f" {MOST_NAME_BYTES} bytes"
        ) from None
