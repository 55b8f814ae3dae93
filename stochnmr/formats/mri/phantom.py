"""A phantom's maps, from an .npz file."""

import zipfile
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError, blaming, suggest
from stochnmr.stream import Array

_NAMES = ("density", "t1", "t2", "shift_hz")


def read_phantom(path: Path, t1: float | None, t2: float | None) -> Array:
    """The maps of density, T1 (s), T2 (s) and shift (Hz), as one array of shape (4, *grid).

    The grid has one to three axes. `t1` and `t2` are used where the file has no such map.
    """
    with blaming(str(path)):
        given = _arrays(path)
        if unknown := given.keys() - set(_NAMES):
            raise InputError(f"{min(unknown)!r} is not a map; {suggest(min(unknown), _NAMES)}")
        if "density" not in given or not 1 <= given["density"].ndim <= 3:
            raise InputError("it needs an array 'density' of 1 to 3 axes")
        shape, defaults = given["density"].shape, {"t1": t1, "t2": t2, "shift_hz": 0.0}
        maps = np.empty((4, *shape))
        for row, name in zip(maps, _NAMES, strict=True):
            if name not in given and defaults[name] is None:
                raise InputError(f"it has no map {name!r}; add one, or give the key {name!r}")
            values = np.asarray(given.get(name, defaults.get(name)))
            if values.dtype.kind not in "biuf" or values.shape not in ((), shape):
                raise InputError(f"{name!r} must be one real number, or an array of shape {shape}")
            row[:] = values
        # Maps of real objects often hold zeros or NaN where there is nothing.
        maps[1:, maps[0] == 0] = 1
        _check(*maps)
    return maps


def _arrays(path: Path) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(path), np.load(path) as file:
            return {name: np.asarray(values) for name, values in file.items()}
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    except Exception:
        raise InputError("it is not an .npz file of plain arrays, or it is damaged") from None


def _check(density: Array, t1: Array, t2: Array, shift: Array) -> None:
    rules = {
        "'density' must be finite, and not below zero": np.isfinite(density) & (density >= 0),
        "'t1' must be finite, and above zero": np.isfinite(t1) & (t1 > 0),
        "'t2' must be above zero, and at most twice 't1'": (t2 > 0) & (t2 <= 2 * t1),
        "'shift_hz' must be finite": np.isfinite(shift),
    }
    for rule, holds in rules.items():
        if not holds.all():
            raise InputError(f"{rule}, but at {np.argwhere(~holds)[0].tolist()} it is not")
    if not density.any():
        raise InputError("its 'density' is zero throughout")
