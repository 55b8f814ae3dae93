"""Objects to image, as maps over a grid of spins."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stochnmr.stream import Array


class Maps(NamedTuple):
    """An object's density, T1 and T2 in s, and shift in Hz, as arrays over a grid of spins.

    `axes` gives the positions in m along x, and along y and z if the grid has them.
    """

    axes: list[Array]
    density: Array
    t1: Array
    t2: Array
    shift: Array


class Region(NamedTuple):
    """An ellipsoid or a box of uniform spins, with times in s and the shift in Hz.

    `centre` and the full `size` are fractions of the field of view. Surplus axes are ignored.
    """

    is_box: bool
    centre: Sequence[float]
    size: Sequence[float]
    density: float
    t1: float
    t2: float
    shift: float = 0.0


def letter(t1: float, t2: float) -> list[Region]:
    """Return a bright F and a hole in a dim body, in which any flip or exchange of axes shows."""
    return [
        Region(False, (0.02, -0.02, 0), (0.78, 0.88, 0.74), 0.35, t1, t2),
        Region(True, (-0.14, -0.01, 0.13), (0.13, 0.58, 0.24), 1, t1, t2),
        Region(True, (0.02, 0.22, 0.13), (0.4, 0.12, 0.24), 1, t1, t2),
        Region(True, (-0.03, 0, 0.13), (0.26, 0.11, 0.24), 1, t1, t2),
        Region(False, (0.17, -0.21, -0.08), (0.19, 0.19, 0.3), 0, t1, t2),
    ]


def tubes(t1: float, t2: float) -> list[Region]:
    """Return four tubes: one plain, and one each with a third of T2, four times T1, and 250 Hz."""
    size = (0.3, 0.3, 0.8)
    return [
        Region(False, (-0.2, 0.2, 0), size, 1, t1, t2),
        Region(False, (0.2, 0.2, 0), size, 1, t1, t2 / 3),
        Region(False, (-0.2, -0.2, 0), size, 1, 4 * t1, t2),
        Region(False, (0.2, -0.2, 0), size, 1, t1, t2, 250),
    ]


def painted(regions: Iterable[Region], grid: Sequence[int], fov: Sequence[float]) -> Maps:
    """Return the maps of `regions`, of which later ones cover earlier ones.

    `grid` gives the number of cells across each axis of `fov`, in m. A spin lies in the middle of
    each cell.
    """
    fractions = [(np.arange(count) + 0.5) / count - 0.5 for count in grid]
    maps = np.ones((4, *grid))
    maps[0] = 0
    for region in regions:
        places = zip(np.ix_(*fractions), region.centre, region.size, strict=False)
        squares = np.broadcast_arrays(*((2 * (r - mid) / size) ** 2 for r, mid, size in places))
        is_inside = (np.max(squares, 0) if region.is_box else np.sum(squares, 0)) <= 1
        maps[:, is_inside] = np.array(region[3:])[:, np.newaxis]
    return Maps([axis * size for axis, size in zip(fractions, fov, strict=True)], *maps)


def refined(maps: Array, factor: int, fov: Sequence[float]) -> Maps:
    """Return maps with `factor` spins along each edge of the voxels of coarser ones.

    `maps` holds density, T1, T2 and shift along its first axis. Voxel i of N lies at
    (i - N//2) fov/N.
    """
    axes = []
    for axis, (count, size) in enumerate(zip(maps.shape[1:], fov, strict=True), 1):
        voxels = (np.arange(count * factor) + 0.5) / factor - 0.5 - count // 2
        axes.append(voxels * size / count)
        maps = maps.repeat(factor, axis)
    return Maps(axes, *maps)
