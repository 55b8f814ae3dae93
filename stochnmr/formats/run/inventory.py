"""The list of the files that runs have written in a folder. A run may replace only these."""

import itertools
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from stochnmr.formats.atomic import HeldError, replacing

INVENTORY_NAME = ".written"
_HEADING = "# The files that stochnmr has written here. It deletes and overwrites no others.\n"

#: Writes the contents of a file.
Writer = Callable[[BinaryIO], object]


def files_named(folder: Path, names: Iterable[str]) -> set[Path]:
    """The files in `folder` that exist under these names, in which `*` stands for a number."""
    found = set()
    for name in names:
        relative = PurePosixPath(name)
        if relative.is_absolute() or ".." in relative.parts or {"\\", ":"} & set(name):
            continue
        path = folder / relative
        before, star, after = path.name.partition("*")
        if not star:
            found |= {path} if path.is_symlink() or path.exists() else set()
            continue
        for sibling in path.parent.iterdir() if path.parent.is_dir() else ():
            number = sibling.name.removeprefix(before).removesuffix(after)
            if number.isdecimal() and sibling.name == before + number + after:
                found.add(sibling)
    return found


class Inventory:
    """The file `.written`, which names each file before it is written. Any node may append."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.path = folder / INVENTORY_NAME

    def read(self) -> set[str] | None:
        """The names, relative to the folder. None if there is no inventory."""
        try:
            text = self.path.read_text("utf-8", "replace")
        except FileNotFoundError:
            return None
        # What follows the last line break was cut short by a crash.
        return set(text.split("\n")[1:-1]) if text.startswith(_HEADING) else None

    def write(self, names: Iterable[str]) -> None:
        """Replace the whole list."""
        with replacing(self.path) as file:
            file.write((_HEADING + "".join(f"{name}\n" for name in sorted(names))).encode())

    def add(self, path: Path) -> None:
        """Add one file to the list, which is on the disk when this returns."""
        with self.path.open("ab", buffering=0) as file:
            file.write(f"{path.relative_to(self._folder).as_posix()}\n".encode())
            os.fsync(file.fileno())

    def save_new(self, path: Path, write: Writer) -> Path:
        """Write a file that replaces none: `path`, or else the first free NAME-2, NAME-3, ..."""
        numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
        # A name that is entered may be that of another node's file, which is yet to be written.
        reserved = {self._folder / name for name in self.read() or ()}
        candidates = itertools.chain([path], (one for one in numbered if one not in reserved))
        free = next(one for one in candidates if not os.path.lexists(one))
        self.add(free)
        free.parent.mkdir(parents=True, exist_ok=True)
        with replacing(free) as file:
            write(file)
        return free


def save_interim(path: Path, write: Writer) -> None:
    """Replace a file that will be saved again. If another program holds it, do nothing."""
    with suppress(HeldError), replacing(path, patience=0) as file:
        write(file)


def save_final(path: Path, write: Writer, warn: Callable[[str], object]) -> Path:
    """Replace a file in a run's folder, and give the path that holds the new contents.

    If another program holds the file, they go under another name, and `warn` is told which.
    """
    try:
        with replacing(path) as file:
            write(file)
    except HeldError as error:
        saved = Inventory(path.parent).save_new(path, write)
        warn(f"{error.strerror}, so it is out of date; the final one is {saved.name}")
        return saved
    return path
