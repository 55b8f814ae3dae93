"""CSV: all the arrays of a result, with the pulses and steps in comment lines above each table."""

import re
from collections.abc import Iterator

import numpy as np

from stochnmr.formats.csv_writing import guarded, number_table
from stochnmr.formats.exports.curves import one_line
from stochnmr.stream import Array, Result

# The axes that are the first column of a table, and the ending of that table's file.
_LEADING = {"frequency_hz": "", "lag_s": "-kernel", "integral_from_hz": "-integrals"}
# The axis of the vectors whose names begin so.
_ALONG = {
    "kernel": "lag_s",
    "integral": "integral_from_hz",
    "row_sigma": "f1_hz",
    # A spectrum with no axis in the result, which the lags would match in length.
    "excitation_power": "excitation_power",
}
# The axes that a matrix may have, down and across.
_OF_A_MATRIX = (
    ("f1_hz", "f2_hz"),
    ("time_s", "frequency_hz"),
    ("delay_s", "frequency_hz"),
    ("delay_s", "lag_s"),
)


def files(name: str, result: Result) -> dict[str, bytes]:
    """The contents of the CSV files, by ending.

    Vectors over one axis share a file, and each real matrix, or part of a complex one, has its own.
    Scalars go into the comments.
    """
    notes = [f"{name}: {result.pulses} pulses and {result.lost} lost", *result.steps]
    notes += [f"{key}: {array.item():.10g}" for key, array in result.items() if not array.ndim]
    tables = dict(_columns(result)) | dict(_matrices(result)) or {"": ([], np.zeros((0, 0)))}
    comments = list(map(_unquoted_line, notes))
    return {
        re.sub(r"[^\w.-]", "_", f"{ending}.csv"): number_table(heads, rows, 12, comments)
        for ending, (heads, rows) in tables.items()
    }


def _unquoted_line(text: str) -> str:
    return one_line(text).replace('"', "'")


def _heading(name: str) -> str:
    """An array's name as a heading that needs no quotes, which numpy's readers would keep."""
    return guarded(_unquoted_line(re.sub(r"[,;]", "_", name)))


def _parts(name: str, values: Array) -> dict[str, Array]:
    if np.iscomplexobj(values):
        return {f"{name}_real": values.real, f"{name}_imaginary": values.imag}
    return {name: values}


def _leader(name: str, result: Result, vectors: list[str]) -> str:
    """The first column of the table that holds `name`: its axis, or the first vector as long."""
    known = [axis for start, axis in _ALONG.items() if name.startswith(start)]
    family = [one for one in vectors if re.match("f[12]_", name) and one == name[:3] + "hz"]
    choices = [*[name] * (name in _LEADING), *known, *family, *_LEADING, *vectors]
    return next(one for one in choices if one in vectors and len(result[one]) == len(result[name]))


def _columns(result: Result) -> Iterator[tuple[str, tuple[list[str], Array]]]:
    """The ending, headings and rows of a table for each group of vectors that share an axis."""
    vectors = [name for name, array in result.items() if array.ndim == 1]
    groups: dict[str, dict[str, Array]] = {}
    for name in sorted(vectors, key=lambda name: name not in ("ppm", "integral_to_hz")):
        leader = _leader(name, result, vectors)
        groups.setdefault(leader, _parts(leader, result[leader])).update(_parts(name, result[name]))
    for leader, columns in groups.items():
        heads = list(map(_heading, columns))
        yield _LEADING.get(leader, f"-{leader}"), (heads, np.column_stack([*columns.values()]))


def _matrices(result: Result) -> Iterator[tuple[str, tuple[list[str], Array]]]:
    """The ending, headings and rows of a table for each array of two axes or more.

    The first row and column hold the axes where they are known, and otherwise the indices.
    """
    for name, array in result.items():
        if array.ndim < 2 or not array.size or name == "kernel_errors":
            continue
        last = "lag_s" if name == "kernel" else "frequency_hz"
        pairs = [pair for pair in _OF_A_MATRIX if pair[1] in ("f2_hz", last)]
        sizes = {axis: result[axis].size for axis in result}
        down, across = next(
            (pair for pair in pairs if tuple(map(sizes.get, pair)) == array.shape),
            ("", last if sizes.get(last) == array.shape[-1] else ""),
        )
        places = result[down][:, None] if down else np.array([*np.ndindex(array.shape[:-1])])
        heads = [f"index_{axis}" for axis in range(places.shape[1] - 1)]
        heads += [f"{down or f'index_{len(heads)}'}/{across or f'index_{array.ndim - 1}'}"]
        heads += [f"{x:.12g}" for x in (result[across] if across else range(array.shape[-1]))]
        for part, values in _parts(name, array).items():
            yield f"-{part}", (heads, np.hstack([places, values.reshape(len(places), -1)]))
