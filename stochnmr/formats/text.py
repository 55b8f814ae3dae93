"""Text files in whichever encoding an editor or a spreadsheet saved them."""

import codecs
from pathlib import Path
from typing import TextIO

from stochnmr.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 2**20


def _encoding_of(sample: bytes) -> str:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) <= len(sample) / 100:
        return "utf-16-be" if even > odd else "utf-16-le"
    if b"\0" in sample.rstrip(b"\0"):
        raise ValueError("it is not a text file")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        # Code pages differ only in letters beyond ASCII, never in numbers.
        return "cp1252"
    return "utf-8"


def decoded(start: bytes) -> str | None:
    """The text in a file's first bytes, in the encoding that they show. None if they are binary."""
    try:
        return start.decode(_encoding_of(start), "replace")
    except ValueError:
        return None


def open_text(path: Path) -> TextIO:
    """Open a text file in the encoding that its first bytes show, or raise InputError."""
    try:
        with path.open("rb") as file:
            encoding = _encoding_of(file.read(_SAMPLE_BYTES))
        return path.open(encoding=encoding, errors="replace")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def read_text(path: Path, most_bytes: int) -> str:
    """The whole of a text file in any encoding. One of over `most_bytes` is an InputError."""
    with open_text(path) as file:
        if path.stat().st_size > most_bytes:
            raise InputError(f"{path}: it is larger than the limit of {most_bytes:,} bytes")
        return file.read()
