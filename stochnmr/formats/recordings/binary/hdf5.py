"""The datasets of an HDF5 file, read a piece at a time."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.readers import Reader
from stochnmr.formats.recordings.binary.variables import RATE_NAMES, is_table, table_of_variables
from stochnmr.formats.recordings.table import ReadOptions, Table, Timing

_MARK = b"\x89HDF"
# Keysight's name for the seconds between samples, LabVIEW's, and common ones.
_INTERVAL_NAMES = ("xinc", "wf_increment", "sample_interval")
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"))
_MATLAB_NUMBERS = re.compile(rb"double|single|logical|u?int\d+|struct")
# A compressed chunk that does not fit in here is unpacked again for each piece.
_CACHE_BYTES = 2**25


class _Dataset:
    """A dataset or one of its fields, with time along its first axis. Indexing it reads it."""

    def __init__(self, dataset: Any, field: str | None = None) -> None:
        self._dataset, self._field = dataset, field
        dtype = dataset.dtype[field] if field else dataset.dtype
        self._parts = dtype.names if dtype.names in _COMPLEX_FIELDS else None
        self.dtype = np.result_type(dtype[0], np.complex64) if self._parts else dtype.base
        self._is_transposed = dataset.ndim == 2 and dataset.shape[0] < dataset.shape[1]
        self.shape = dataset.shape[:: -1 if self._is_transposed else 1] + dtype.shape

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            return _Dataset(self._dataset, index)
        if self._is_transposed:
            index = (slice(None), *index)
        try:
            values = (self._dataset.fields(self._field) if self._field else self._dataset)[index]
        except OSError:
            _refuse_unknown_filter(self._dataset)
            raise
        if self._parts:
            values = values[self._parts[0]] + 1j * values[self._parts[1]]
        return values.swapaxes(0, 1) if self._is_transposed else values


def read_hdf5(path: Path, _: ReadOptions) -> Table:
    """The vectors and tables in an HDF5 file, named as "group.dataset". Others are passed over.

    A dataset's rate is an attribute of its own, or of the nearest group above it that has one.
    """
    import h5py

    @contextmanager
    def opened() -> Iterator[dict[str, _Dataset]]:
        with h5py.File(path, rdcc_nbytes=_CACHE_BYTES) as file:
            datasets = {name: _Dataset(chain[-1]) for name, chain in _walk((file,))}
            yield {name: dataset for name, dataset in datasets.items() if _is_signal(dataset)}

    with h5py.File(path) as file:
        timings = {name: one for name, chain in _walk((file,)) if (one := _timing(chain))}
    return table_of_variables(opened, timings)


def _walk(groups: tuple[Any, ...], prefix: str = "") -> Iterator[tuple[str, tuple[Any, ...]]]:
    """Each dataset below the last of `groups`: its name, and the groups above it and itself."""
    for name, item in groups[-1].items():
        # A link may lead nowhere, or back to a group above.
        if item is None or item in groups or name.startswith(("__", "#")):
            continue
        # MATLAB stores text, objects and the shape of an empty array as integers too.
        is_numeric = _MATLAB_NUMBERS.fullmatch(np.bytes_(item.attrs.get("MATLAB_class", "double")))
        if not is_numeric or "MATLAB_empty" in item.attrs:
            continue
        if isinstance(item, Mapping):
            yield from _walk((*groups, item), f"{prefix}{name}.")
        elif getattr(item, "shape", None) is not None:
            yield prefix + name, (*groups, item)


def _is_signal(dataset: _Dataset) -> bool:
    fields = [dataset[name] for name in dataset.dtype.names or ()]
    return is_table(dataset) and all(field.dtype.kind in "biufc" for field in fields)


def _timing(chain: tuple[Any, ...]) -> Timing | None:
    for item in reversed(chain):
        for name in item.attrs:
            is_interval = name.lower() in _INTERVAL_NAMES
            if is_interval or name.lower() in RATE_NAMES:
                with suppress(ValueError, TypeError):
                    if 0 < (value := float(np.asarray(item.attrs[name]).item())) < np.inf:
                        return Timing(float(f"{1 / value:.12g}") if is_interval else value)
    return None


def _refuse_unknown_filter(dataset: Any) -> None:
    from h5py import h5z

    plist = dataset.id.get_create_plist()
    for code, *_ in map(plist.get_filter, range(plist.get_nfilters())):
        if not h5z.filter_avail(code):
            raise InputError(
                f"{dataset.name!r} is compressed by HDF5 filter {code}, which is not installed;"
                " save it with gzip or no compression"
            )


def _is_hdf5(_: Path, start: bytes) -> bool:
    """The mark may follow a block of the user's own. MATLAB's file is one such."""
    return any(start.startswith(_MARK, offset) for offset in (0, 512, 1024, 2048))


READERS = (Reader("HDF5", _is_hdf5, read_hdf5),)
