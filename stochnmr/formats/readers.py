"""Finding the reader for a file. A package's modules each declare theirs, and none is listed."""

import functools
import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stochnmr.errors import InputError

#: How many of a file's first bytes `Reader.recognises` is given.
START_BYTES = 4096


@dataclass(frozen=True)
class Reader:
    """One kind of file, and how to read it. A module declares its own in the tuple `READERS`."""

    #: The name of the kind, as it stands in a list of those that are read.
    kind: str
    #: Tells from a path and its first bytes whether it is of this kind. A folder has no bytes.
    recognises: Callable[[Path, bytes], bool]
    #: Takes the path, and whatever else its package gives every reader.
    read: Callable[..., Any]
    #: Lower ranks are asked first. A mark in the contents has rank 0, and a guess a higher one.
    rank: int = 0


@functools.cache
def readers_in(package: str) -> tuple[Reader, ...]:
    """The `READERS` of every module in `package` and below it, in the order of their ranks."""
    places = importlib.import_module(package).__path__
    names = [module.name for module in pkgutil.walk_packages(places, f"{package}.")]
    found = [one for name in names for one in getattr(importlib.import_module(name), "READERS", ())]
    return tuple(sorted(found, key=lambda reader: reader.rank))


def kinds_in(package: str) -> str:
    """The kinds that the readers in `package` read, in words such as "A, B or C"."""
    *others, last = dict.fromkeys(reader.kind for reader in readers_in(package))
    return f"{', '.join(others)} or {last}" if others else last


def start_of(path: Path) -> bytes:
    """A file's first bytes, or none for a folder. An empty file or a device is an InputError."""
    if path.is_dir():
        return b""
    if path.exists() and not path.is_file():
        raise InputError("it is not a regular file")
    with path.open("rb") as file:
        if not (start := file.read(START_BYTES)):
            raise InputError("the file is empty")
    return start


def reader_for(package: str, path: Path, start: bytes) -> Reader | None:
    """The first reader in `package` that recognises `path`, which begins with `start`."""
    return next((one for one in readers_in(package) if one.recognises(path, start)), None)
