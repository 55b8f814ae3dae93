"""Opening a recording with the reader for its kind, or saying what it is instead."""

import re
from pathlib import Path

from stochnmr.errors import InputError
from stochnmr.formats.readers import kinds_in, reader_for, start_of
from stochnmr.formats.recordings.binary.raw import read_raw
from stochnmr.formats.recordings.table import ReadOptions, Table

_PACKAGE = "stochnmr.formats.recordings"
_AS_CSV = "save it as CSV"
# Kinds that are not read: how each begins, or else the endings of its name; and what to do.
_OTHER_KINDS = {
    "a spreadsheet": (None, ".xlsx .xls .ods", "it must first be saved as CSV"),
    "a zip archive": (rb"PK\x03\x04", "", "unpack it"),
    "a compressed file": (
        rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\(\xb5/\xfd",
        "",
        "unpack it",
    ),
    "a file of GNU Radio's File Meta Sink": (
        rb"[\x07\x09]\x07\x02(?=.{0,150}rx_rate)",
        "",
        "record with a File Sink, or with a detached header",
    ),
    "a TDMS file": (rb"TDSm", "", _AS_CSV),
    "a Parquet file": (rb"PAR1\x15", "", _AS_CSV),
    "an oscilloscope's own binary file": (
        rb"..:WFM#|:WFMPRE:|(#9\d{9})?WAVEDESC|(AG10|RG0[13]).{3}\0",
        ".psdata",
        _AS_CSV,
    ),
    "a sound file of another format": (
        rb"OggS|ID3[\x02-\x04]|FORM....AIF",
        ".mp3 .m4a",
        "save it as WAV",
    ),
    "a picture or a document": (
        rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]|%PDF-",
        ".bmp",
        "save the samples",
    ),
}
RAW_HINT = (
    "if it holds raw samples, as from GNU Radio's File Sink, give --datatype (in a graph file,"
    " 'datatype'), such as cf32"
)


def open_table(path: Path, options: ReadOptions) -> Table:
    """Read the file at `path` with the first reader that recognises it, or raise InputError."""
    if path.is_dir():
        raise InputError("it is not a regular file")
    start, suffix = start_of(path), path.suffix.lower()
    reader = reader_for(_PACKAGE, path, start)
    if not reader or reader.rank:
        for kind, (mark, endings, cure) in _OTHER_KINDS.items():
            if suffix in endings.split() or (mark and re.match(mark, start, re.DOTALL)):
                raise _refusal(f"it is {kind}, which is not read; {cure}")
        if suffix in (".npy", ".npz", ".wav", ".h5", ".hdf5"):
            raise _refusal("its contents do not match its name")
    if reader:
        table: Table = reader.read(path, options)
        return table
    if options.datatype:
        return read_raw(path, options)
    raise _refusal(f"it is not a text file, nor of another kind that is read; {RAW_HINT}")


def _refusal(cause: str) -> InputError:
    return InputError(f"{cause}. A recording is {kinds_in(_PACKAGE)}")
