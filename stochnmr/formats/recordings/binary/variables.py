"""Arrays as the columns of a table, for the formats that store arrays."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from stochnmr.channels import EXTRA_CHANNELS
from stochnmr.errors import InputError
from stochnmr.formats.recordings.table import ROWS, Table, Timing
from stochnmr.stream import Array

RATE_NAMES = ("rate_hz", "rate", "fs", "sample_rate", "sampling_rate")
_MAX_COLUMNS = 256
_NO_ROWS = slice(0)


class Variable(Protocol):
    """An array, or something on the disk that gives one when it is indexed."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its values."""

    def __getitem__(self, index: Any, /) -> Any: ...


def is_table(array: Variable) -> bool:
    """Whether an array has the shape of a vector, or of a table with a column for each channel."""
    sizes = _sizes(array)
    return len(sizes) < 2 or 0 in sizes or (len(sizes) == 2 and min(sizes) <= _MAX_COLUMNS)


def named_columns(array: Variable, name: str, rows: slice = slice(None)) -> list[tuple[str, Array]]:
    """The name and `rows` of each field or column of an array. Time runs along its longer axis."""
    if fields := array.dtype.names:
        return [column for field in fields for column in named_columns(array[field], field, rows)]
    subject = repr(name) if name else "the array"
    if array.dtype.kind not in "biufc":
        raise InputError(f"{subject} holds {array.dtype}, not numbers")
    if not is_table(array):
        raise InputError(
            f"{subject} has shape {_sizes(array)}; a recording is a vector, or a table with a"
            " column for each channel"
        )
    values = _rows_of(array, rows, axis=int(np.argmax(array.shape or (0,))))
    if values.ndim == 1:
        return [(name, values)]
    return [(name and f"{name}:{number}", column) for number, column in enumerate(values.T, 1)]


def table_of_variables(
    opened: Callable[[], AbstractContextManager[Mapping[str, Variable]]],
    timings: Mapping[str, Timing] | None = None,
) -> Table:
    """The vectors and tables among the variables that `opened` gives, with any rate among them.

    They are opened anew for each reading. `timings` is what else the file states, by variable.
    """
    with opened() as variables:
        numeric = {
            name: array
            for name, array in variables.items()
            if array.dtype.kind in "biufc" or array.dtype.names
        }
        signals = [name for name, array in numeric.items() if _sizes(array)]
        # Names such as V1 and V2, or arr_0 and arr_1, have an order of their own.
        pair = [name for name in signals if name not in EXTRA_CHANNELS]
        is_ordered = len({re.sub(r"\d$", "#", name) for name in pair}) == 1
        used = [
            *(sorted(pair) if is_ordered else pair),
            *(n for n in EXTRA_CHANNELS if n in signals),
        ]
        names = [(name, one) for name in used for one, _ in _columns(numeric[name], name, _NO_ROWS)]
        rate, delay = _rate(numeric), _delay(variables)

    def pieces() -> Iterator[list[Array]]:
        with opened() as variables:
            for first in range(0, 2**63, ROWS):
                rows = slice(first, first + ROWS)
                piece = [one for name in used for _, one in _columns(variables[name], name, rows)]
                if not any(map(len, piece)):
                    return
                yield piece

    stated = timings or {}
    return Table(
        [column for _, column in names],
        pieces,
        rate,
        is_ordered,
        sample_delay=delay,
        timings={at: stated[name] for at, (name, _) in enumerate(names) if name in stated},
    )


def _sizes(array: Variable) -> tuple[int, ...]:
    return tuple(size for size in array.shape if size != 1)


def _rows_of(array: Variable, rows: slice, axis: int) -> Array:
    """Only `rows` of `axis` are read. It comes first, and axes of one are dropped."""
    if math.prod(array.shape) <= 1:
        return np.reshape(array[()], -1)[rows]
    values: Array = np.moveaxis(array[(slice(None),) * axis + (rows,)], axis, 0)
    return values.reshape(len(values), *(size for size in values.shape[1:] if size != 1))


def _columns(array: Variable, name: str, rows: slice) -> list[tuple[str, Array]]:
    if name not in EXTRA_CHANNELS:
        return named_columns(array, name, rows)
    row_shapes, wanted = (
        ([(), (2,), (3,)], "(n,), (n, 2) or (n, 3)") if name == "gradient" else ([()], "(n,)")
    )
    if (shape := _sizes(array))[1:] not in row_shapes:
        raise InputError(f"{name!r} has shape {shape}, not {wanted}")
    values = _rows_of(array, rows, axis=array.shape.index(shape[0]))
    return [(name, values[:, np.newaxis] if name == "gradient" and values.ndim == 1 else values)]


def _rate(variables: Mapping[str, Variable]) -> float | None:
    rates = {}
    for name, array in variables.items():
        if name.lower().rpartition(".")[2] in RATE_NAMES and not _sizes(array):
            rate = rates[name] = float(np.asarray(array[()]).item())
            if not 0 < rate < np.inf:
                raise InputError(f"{name!r} is {rate}, which is no sample rate")
    if len(set(rates.values())) > 1:
        listed = ", ".join(f"{name} = {rate:g}" for name, rate in rates.items())
        raise InputError(f"its sample rates disagree: {listed}")
    return next(iter(rates.values()), None)


def _delay(variables: Mapping[str, Variable]) -> float:
    delay = variables.get("sample_delay_s", np.zeros(()))
    if _sizes(delay) or delay.dtype.kind not in "iuf" or not np.isfinite(delay[()]).all():
        raise InputError("'sample_delay_s' should be one number of seconds")
    return float(np.asarray(delay[()]).item())
