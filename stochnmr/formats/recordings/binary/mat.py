"""MATLAB's files. Those of version 7.3 are HDF5."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.formats.readers import Reader
from stochnmr.formats.recordings.binary.hdf5 import read_hdf5
from stochnmr.formats.recordings.binary.variables import table_of_variables
from stochnmr.formats.recordings.table import ReadOptions, Table
from stochnmr.stream import Array


def read_mat(path: Path, options: ReadOptions) -> Table:
    """The numeric variables in a MATLAB file of any version as a table, like those of NPZ."""
    import h5py
    from scipy.io import loadmat

    if h5py.is_hdf5(path):
        return read_hdf5(path, options)
    variables = dict(_leaves(loadmat(path, simplify_cells=True)))
    return table_of_variables(lambda: nullcontext(variables))


def _leaves(structure: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, item in structure.items():
        if isinstance(item, Mapping):
            yield from _leaves(item, f"{prefix}{name}.")
        elif not name.startswith("__") and not isinstance(item, list):
            yield prefix + name, np.asarray(item)


READERS = (
    Reader("MAT", lambda _, start: start.startswith((b"MATLAB 5", b"MATLAB 7")), read_mat),
    # Version 4 has no mark.
    Reader(
        "MAT", lambda path, start: path.suffix.lower() == ".mat" and 0 in start[:8], read_mat, 1
    ),
)
