"""NPY, NPZ, MAT and WAV files as tables."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.channels import EXTRA_CHANNELS
from stochnmr.errors import InputError
from stochnmr.formats.recordings.table import ROWS, Table
from stochnmr.stream import Array

_RATE_NAMES = ("rate_hz", "rate", "fs", "sample_rate", "sampling_rate")
_MAX_COLUMNS = 256
_MATLAB_NUMBERS = re.compile(rb"double|single|logical|u?int\d+|struct")
# A program that writes to a pipe cannot know the length, and puts about 2 or 4 GB.
_UNKNOWN_WAV_SIZES = (range(0x7FFF0000, 0x80000001), range(0xFFFF0000, 2**32))


def named_columns(array: Array, name: str) -> list[tuple[str, Array]]:
    """The name and values of each field or column of an array. Time runs along its longer axis."""
    if fields := array.dtype.names:
        return [column for field in fields for column in named_columns(array[field], field)]
    subject = repr(name) if name else "the array"
    if array.dtype.kind not in "biufc":
        raise InputError(f"{subject} holds {array.dtype}, not numbers")
    array = np.squeeze(array)
    if array.ndim < 2 or not array.size:
        return [(name, array.reshape(-1))]
    if array.ndim > 2 or min(array.shape) > _MAX_COLUMNS:
        raise InputError(
            f"{subject} has shape {array.shape}; a recording is a vector, or a table with a column"
            " for each channel"
        )
    columns = array.T if array.shape[0] >= array.shape[1] else array
    return [(name and f"{name}:{number}", column) for number, column in enumerate(columns, 1)]


def read_npy(path: Path) -> Table:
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


def read_npz(path: Path) -> Table:
    """The arrays in an NPZ file as a table, with the sample rate if one of them gives it."""
    with np.load(path) as file:
        return _of_variables(dict(file))


def read_mat(path: Path) -> Table:
    """The numeric variables in a MATLAB file of any version as a table, like those of NPZ."""
    import h5py
    from scipy.io import loadmat

    if not h5py.is_hdf5(path):
        return _of_variables(dict(_leaves(loadmat(path, simplify_cells=True))))
    with h5py.File(path) as file:
        return _of_variables(dict(_leaves(file)))


def _leaves(group: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    """The arrays of a MAT file, those in structures too. Version 7.3 stores them transposed."""
    for name, item in group.items():
        notes = getattr(item, "attrs", {})
        # Version 7.3 stores text, objects and the shape of an empty array as integers too.
        is_numeric = _MATLAB_NUMBERS.fullmatch(np.bytes_(notes.get("MATLAB_class", "double")))
        is_other = not is_numeric or "MATLAB_empty" in notes or isinstance(item, list)
        if name.startswith(("__", "#")) or is_other:
            continue
        if isinstance(item, Mapping):
            yield from _leaves(item, f"{prefix}{name}.")
            continue
        array = np.asarray(item).T if hasattr(item, "attrs") else np.asarray(item)
        is_complex = array.dtype.names == ("real", "imag")
        yield prefix + name, array["real"] + 1j * array["imag"] if is_complex else array


def _of_variables(variables: Mapping[str, Array]) -> Table:
    rates = {}
    signals = {}
    for name, array in variables.items():
        if array.dtype.kind not in "biufc" and not array.dtype.names:
            continue
        if name.lower().rpartition(".")[2] in _RATE_NAMES and array.size == 1:
            rate = rates[name] = float(array.item())
            if not 0 < rate < np.inf:
                raise InputError(f"{name!r} is {rate}, which is no sample rate")
        elif array.size != 1:
            signals[name] = array
    if len(set(rates.values())) > 1:
        listed = ", ".join(f"{name} = {rate:g}" for name, rate in rates.items())
        raise InputError(f"its sample rates disagree: {listed}")
    # Names such as V1 and V2, or arr_0 and arr_1, have an order of their own.
    pair_names = [name for name in signals if name not in EXTRA_CHANNELS]
    is_ordered = len({re.sub(r"\d$", "#", name) for name in pair_names}) == 1
    columns = [
        column
        for name in (sorted(pair_names) if is_ordered else pair_names)
        for column in named_columns(signals[name], name)
    ]
    columns += [(name, _extra(signals[name], name)) for name in EXTRA_CHANNELS if name in signals]

    def pieces() -> Iterator[list[Array]]:
        for first in range(0, max((len(column) for _, column in columns), default=0), ROWS):
            yield [column[first : first + ROWS] for _, column in columns]

    rate_hz = next(iter(rates.values()), None)
    return Table(
        [name for name, _ in columns], pieces, rate_hz, is_ordered, sample_delay=_delay(variables)
    )


def _delay(variables: Mapping[str, Array]) -> float:
    delay = variables.get("sample_delay_s", np.zeros(()))
    if delay.size != 1 or delay.dtype.kind not in "iuf" or not np.isfinite(delay).all():
        raise InputError("'sample_delay_s' should be one number of seconds")
    return float(delay.item())


def _extra(array: Array, name: str) -> Array:
    array = np.squeeze(array)
    if name == "gradient" and array.ndim == 1:
        return array[:, np.newaxis]
    row_shapes, wanted = (
        ([(2,), (3,)], "(n,), (n, 2) or (n, 3)") if name == "gradient" else ([()], "(n,)")
    )
    if array.shape[1:] not in row_shapes:
        raise InputError(f"{name!r} has shape {array.shape}, not {wanted}")
    return array


def read_wav(path: Path) -> Table:
    """A sound file's channels as a table. Integers are scaled to -1 .. 1, and floats are kept."""
    import soundfile

    info = soundfile.info(path)
    # Single precision holds 24 bits exactly.
    dtype = "float64" if info.subtype in ("PCM_32", "DOUBLE") else "float32"

    def pieces() -> Iterator[list[Array]]:
        for frames in soundfile.blocks(path, ROWS, dtype=dtype, always_2d=True):
            yield list(frames.T)

    _refuse_cut_short(info.extra_info)
    return Table([""] * info.channels, pieces, float(info.samplerate))


def _refuse_cut_short(log: str) -> None:
    """libsndfile reads what there is of a short file, and says so only in its log."""
    sizes = re.search(r"^(?:data *|riff *|  Riff size *): *(\d+) \(should be (\d+)", log, re.M)
    if sizes:
        stated, found = map(int, sizes.groups())
        if stated > found and not any(stated in unknown for unknown in _UNKNOWN_WAV_SIZES):
            raise InputError(f"it is cut short: its header states {stated:,} bytes, not {found:,}")
