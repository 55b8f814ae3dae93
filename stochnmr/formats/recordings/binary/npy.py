"""numpy's files: NPY, which holds one array, and NPZ, which holds several by name."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.readers import Reader
from stochnmr.formats.recordings.binary.variables import named_columns, table_of_variables
from stochnmr.formats.recordings.table import ROWS, ReadOptions, Table
from stochnmr.stream import Array


def read_npy(path: Path, _: ReadOptions) -> Table:
    """The array in an NPY file as a table, which is read from the disk a piece at a time."""

    def columns() -> list[tuple[str, Array]]:
        return named_columns(np.lib.format.open_memmap(path, mode="r"), "")

    def pieces() -> Iterator[list[Array]]:
        for first in range(0, length, ROWS):
            # Mapped anew each time, so that pages already read do not stay in memory.
            yield [np.array(column[first : first + ROWS]) for _, column in columns()]

    array = np.lib.format.open_memmap(path, mode="r")
    if (excess := path.stat().st_size - array.offset - array.nbytes) > 0:
        raise InputError(f"{excess:,} bytes follow its array; save one array to a file, or use NPZ")
    length = len(columns()[0][1])
    return Table([name for name, _ in columns()], pieces)


def read_npz(path: Path, _: ReadOptions) -> Table:
    """The arrays in an NPZ file as a table, with the sample rate if one of them gives it."""
    with np.load(path) as file:
        variables = dict(file)
    return table_of_variables(lambda: nullcontext(variables))


def _is_npz(path: Path, start: bytes) -> bool:
    """Whether it is a zip archive that is named as NPZ, or whose first member is an NPY file."""
    first_member = start[30 : 30 + int.from_bytes(start[26:28], "little")]
    is_zip = start.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    return is_zip and (path.suffix.lower() == ".npz" or first_member.endswith(b".npy"))


READERS = (
    Reader("NPY", lambda _, start: start.startswith(np.lib.format.MAGIC_PREFIX), read_npy),
    Reader("NPZ", _is_npz, read_npz),
)
