"""Writing a file so that a reader, or a crash, finds either the old one or the new one whole."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

DISK_IS_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
_RETRY_SECONDS = 0.05


class HeldError(PermissionError):
    """A file cannot be replaced. Windows refuses that while another program has it open."""


def draft_of(path: Path) -> Path:
    """Where the new contents of `path` are written before they take its place."""
    return path.with_name(f".{path.name}.part")


@contextmanager
def replacing(path: Path, patience: float = 1.0) -> Iterator[BinaryIO]:
    """A file to write to, which then takes the place of `path`.

    It raises HeldError if the system still refuses that after `patience` seconds.
    """
    draft = draft_of(path)
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path, patience)
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def require_not_held(path: Path, patience: float = 1.0) -> None:
    """Raise HeldError if the file still cannot be removed or replaced after `patience` seconds."""
    _replace(path, path, patience)  # which changes nothing, but is refused just as those are


def open_replaceable(path: Path) -> BinaryIO:
    """Open a file for reading that a run may be replacing, which Windows refuses for a moment."""
    for _ in range(40 if os.name == "nt" else 0):
        with suppress(PermissionError):
            return path.open("rb")
        time.sleep(_RETRY_SECONDS)
    return path.open("rb")


def rewrite_json(path: Path, text: str, compact: str | None = None) -> None:
    """Replace a JSON file that can neither wait nor go under another name.

    If another program holds it, it is overwritten where it lies. So it is on a full disk, provided
    that the same document in `compact` form needs no more room than the old one.
    """
    try:
        with replacing(path) as file:
            file.write(text.encode())
    except HeldError:
        _overwrite(path, text.encode())
    except OSError as error:
        has_room = compact and path.exists() and len(compact.encode()) <= path.stat().st_size
        if not (compact and has_room and error.errno in DISK_IS_FULL):
            raise
        _overwrite(path, compact.encode())


def _overwrite(path: Path, contents: bytes) -> None:
    # Padded and not truncated, so that one write turns one valid document into another.
    with path.open("r+b", buffering=0) as file:
        file.write(contents.ljust(path.stat().st_size))
        os.fsync(file.fileno())


def sync_folder(path: Path) -> None:
    """Make the names in a folder outlast a power cut, where the system has a way to."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _replace(draft: Path, path: Path, patience: float) -> None:
    until = time.monotonic() + patience
    while True:
        try:
            draft.replace(path)
        except PermissionError:
            if time.monotonic() >= until:
                cause = f"another program has {path.name} open"
                raise HeldError(errno.EACCES, cause, str(path)) from None
            time.sleep(_RETRY_SECONDS)
        else:
            return
