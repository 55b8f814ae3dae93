"""Images and contour maps on a saved figure."""

import math
import re

import numpy as np
from matplotlib.lines import Line2D

from stochnmr.dashboards.figures.cell import COLOURS, Cell, label
from stochnmr.dashboards.kinds import Axis, Contours, Image
from stochnmr.stream import Array

_MOST_SLICES = 12
_MOST_CELLS = 512
_LEVEL_RATIO = 1.6
_MOST_LEVELS = 10


def slices_across(panel: Image) -> int:
    """How many slices of an image are drawn side by side, from one to four."""
    count = math.prod(map(len, panel.axes[2:]))
    return min(count, 4 if count > 6 else 3 if count != 4 else 2)


def draw_image(cell: Cell, panel: Image) -> None:
    """Draw up to twelve slices, spread evenly through the image, on one grey scale."""
    x, y, *further = panel.axes
    values = np.asarray(panel.values, float)
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=0), finite.max(initial=0)
    places = list(np.ndindex(values.shape[2:]))
    chosen = np.linspace(0, len(places) - 1, min(len(places), _MOST_SLICES)).round().astype(int)
    across = slices_across(panel)
    down = -(-len(chosen) // across)
    width, height = (cell.width - 1.8) / across, (cell.height - 0.9) / down
    for order, place in enumerate(places[index] for index in chosen):
        row, column = divmod(order, across)
        left, top = 0.9 + column * width, 0.35 + row * height
        right, bottom = cell.width - left - width, cell.height - top - height
        axes = cell.axes(left, bottom, right + 0.12, top + (0.25 if further else 0.05))
        plane = values[:, :, *place].T
        mesh = axes.pcolormesh(
            _edges(x), _edges(y), plane, cmap="gray", vmin=low, vmax=high, rasterized=True
        )
        axes.set_aspect("equal" if _unit(x) == _unit(y) else "auto")
        label(axes, x, y)
        where = (
            f"{axis.label} {axis.values[i]:.4g}" for axis, i in zip(further, place, strict=True)
        )
        axes.set_title(", ".join(where), size=8, pad=3)
        if column:
            axes.set(ylabel="", yticks=[])
        if order + across < len(chosen):
            axes.set(xlabel="", xticks=[])
    if len(chosen) == 1:
        key = axes.inset_axes((1.03, 0, 0.035, 1))
    else:
        key = cell.axes(cell.width - 0.9, 0.55, 0.76, 0.5)
    cell.figure.colorbar(mesh, cax=key)


def draw_contours(cell: Cell, panel: Contours) -> None:
    """Draw up to ten contours of each sign, in geometric steps, and the curves along the edges."""
    top, side = (0.0 if trace is None else 0.9 for trace in (panel.top, panel.side))
    left = (cell.width - (cell.height - 1.0 - top) - side) / 2
    axes = cell.axes(left, 0.55, left + side, 0.45 + top)
    x, values = _pooled(panel.x.values, np.nan_to_num(panel.values, posinf=0, neginf=0))
    y, values = _pooled(panel.y.values, values.T)
    tallest = float(np.abs(values).max())
    floor = panel.floor if panel.floor and panel.floor > 0 else tallest / 20
    ratio = max(_LEVEL_RATIO, (tallest / floor) ** (1 / _MOST_LEVELS)) if floor else 1.0
    levels = floor * ratio ** np.arange(_MOST_LEVELS)
    for signed, colour in ((values, COLOURS[0]), (-values, COLOURS[1])):
        if min(values.shape) > 1 and signed.max() > floor:
            axes.contour(x, y, signed, levels[levels < signed.max()], colors=colour, linewidths=0.7)
    axes.set(xlim=_edges(panel.x)[[0, -1]], ylim=_edges(panel.y)[[0, -1]])
    axes.spines[:].set_visible(True)
    if panel.top is not None:
        above = axes.inset_axes((0, 1.01, 1, 0.14), sharex=axes)
        above.plot(panel.x.values, panel.top, color=COLOURS[-1], lw=0.7)
        above.set_axis_off()
    if panel.side is not None:
        beside = axes.inset_axes((1.01, 0, 0.14, 1), sharey=axes)
        beside.plot(panel.side, panel.y.values, color=COLOURS[-1], lw=0.7)
        beside.set_axis_off()
    label(axes, panel.x, panel.y)
    axes.legend(
        [Line2D([], [], color=colour) for colour in COLOURS[:2]],
        ["positive", "negative"],
        title=f"from {floor:.3g}",
        loc="lower left",
        bbox_to_anchor=(1.02 + 0.15 * bool(side), 0),
        frameon=False,
    )


def _pooled(axis: Array, values: Array) -> tuple[Array, Array]:
    """At most 512 rows of `values`, and their axis. Each keeps the extreme of the rows it joins."""
    if (width := -(-len(axis) // _MOST_CELLS)) == 1:
        return axis, np.asarray(values, float)
    starts = np.arange(0, len(axis), width)
    least, greatest = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    centres = np.add.reduceat(axis, starts) / np.diff(starts, append=len(axis))
    return centres, np.where(-least > greatest, least, greatest)


def _edges(axis: Axis) -> Array:
    centres = np.asarray(axis.values, float)
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    outer = np.concatenate(
        [[2 * centres[0] - centres[1]], centres, [2 * centres[-1] - centres[-2]]]
    )
    return np.asarray((outer[1:] + outer[:-1]) / 2)


def _unit(axis: Axis) -> str:
    return found[1] if (found := re.search(r"\((.*)\)$", axis.label)) else ""
