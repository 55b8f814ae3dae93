"""Samples with no header, as software radios and GNU Radio's File Sink write them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.readers import Reader
from stochnmr.formats.recordings.table import ROWS, Datatype, ReadOptions, Table
from stochnmr.stream import Array

# The other endings are those of GNU Radio, UHD and Universal Radio Hacker.
_ENDINGS = {f".{datatype}": datatype for datatype in get_args(Datatype)} | {
    ".cfile": "cf32",
    ".complex": "cf32",
    ".fc32": "cf32",
    ".fc64": "cf64",
    ".sc16": "cs16",
    ".sc8": "cs8",
    ".complex16s": "cs8",
    ".complex16u": "cu8",
}
_GQRX_NAME = re.compile(r"gqrx_.*_fc\.raw")
# An unsigned byte has its zero halfway between its two middle values.
_UNSIGNED_ZERO = 127.5


def read_raw(path: Path, options: ReadOptions) -> Table:
    """One column of little-endian samples, of the datatype in the file's name or in `options`.

    Integers keep their value, unscaled, except that 127.5 is taken from unsigned ones.
    """
    datatype = _named_datatype(path) or options.datatype
    assert datatype
    is_complex, kind = datatype.startswith("c"), datatype.removeprefix("c")
    part = np.dtype(f"<{kind[0].replace('s', 'i')}{int(kind[1:]) // 8}")
    zero = _UNSIGNED_ZERO if part.kind == "u" else 0
    sample_bytes = part.itemsize * (1 + is_complex)
    length, excess = divmod(path.stat().st_size, sample_bytes)

    def pieces() -> Iterator[list[Array]]:
        with path.open("rb") as file:
            for first in range(0, length, ROWS):
                size = min(ROWS, length - first) * sample_bytes
                if len(raw := file.read(size)) < size:
                    raise InputError("it was cut short while it was read")
                parts = np.frombuffer(raw, part).astype(np.result_type(part, np.float32))
                if zero:
                    parts -= zero
                yield [parts.view(np.result_type(parts, np.complex64)) if is_complex else parts]

    scale = "" if part.kind == "f" else f" less {zero}, unscaled" if zero else " unscaled"
    table = Table([""], pieces, encoding=datatype + scale)
    if excess:
        table.warnings["cut"] = (
            f"it ends {excess} bytes into a sample, so it was cut short or is not {datatype}"
        )
    return table


def _named_datatype(path: Path) -> str | None:
    return "cf32" if _GQRX_NAME.fullmatch(path.name) else _ENDINGS.get(path.suffix.lower())


def _is_raw(path: Path, start: bytes) -> bool:
    """Whether its name gives a datatype, unless it holds lines of plain text even so."""
    is_text = b"\n" in start and re.fullmatch(rb"[ -~\t\r\n]+", start)
    return bool(_named_datatype(path)) and not is_text


READERS = (Reader("raw IQ (.cf32, .cs16, .cu8)", _is_raw, read_raw, rank=1),)
