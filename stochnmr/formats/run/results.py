"""Result files: an .npz that plain numpy.load reads."""

import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from stochnmr.errors import InputError, RunError
from stochnmr.formats.atomic import open_replaceable, replacing
from stochnmr.stream import Result

RESULT_FORMAT = 2
# From format 2 on, and only if the result has a kind. It holds text, which no result's array can,
# so an estimator that states no kind is still free to give an array of this name.
_KIND = "result_kind"


def save_result(path: Path, result: Result) -> None:
    """Replace the file at `path` with one that holds `result`."""
    with replacing(path) as file:
        write_result(file, result)


def write_result(file: BinaryIO, result: Result) -> None:
    """Write the arrays of `result`, and its format, counts, steps and kind, as an .npz."""
    contents: dict[str, Any] = {
        "format": RESULT_FORMAT,
        "pulses": result.pulses,
        "lost": result.lost,
        "steps": np.array(result.steps, str),
    }
    if result.kind is not None:
        contents[_KIND] = np.array(result.kind, str)
    if taken := (contents.keys() | {"file", "allow_pickle"}) & result.keys():
        raise RunError(f"a result's array cannot be named {taken.pop()!r}, which the file needs")
    contents.update(result)
    np.savez(file, **contents)


def load_result(path: Path) -> Result:
    """Read a result file of any format up to today's, or raise InputError with the cause."""
    try:
        with open_replaceable(path) as opened, np.load(opened) as file:
            arrays = dict(file)
        if (found := int(arrays.pop("format"))) > RESULT_FORMAT:
            raise ValueError(f"its format is {found}; a later stochnmr is needed")
        pulses, lost, steps = (arrays.pop(key) for key in ("pulses", "lost", "steps"))
        has_kind = _KIND in arrays and np.asarray(arrays[_KIND]).dtype.kind == "U"
        kind = arrays.pop(_KIND).item() if has_kind else None
        return Result(arrays, pulses=pulses, lost=lost, steps=tuple(steps.tolist()), kind=kind)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a readable result: {error}") from None
