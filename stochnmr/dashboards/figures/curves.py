"""Curves, spectra and waterfalls on a saved figure."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from stochnmr.dashboards.figures.cell import COLOURS, Cell, label, legend
from stochnmr.dashboards.kinds import Axis, Curves, Spectrum, Stack
from stochnmr.dashboards.web.thinning import at_points, extremes, thinned

_BAND = "#c8ccd2"
_UNEXCITED = "#f3e3c3"
_MOST_POINTS = 6000
_MOST_ROW_LABELS = 12


def draw_spectrum(cell: Cell, panel: Spectrum, view_hz: Sequence[float] | None) -> None:
    """Draw the range `view_hz` of a spectrum, with its noise band and unexcited frequencies."""
    if view_hz and (shown := (panel.hertz >= view_hz[0]) & (panel.hertz <= view_hz[1])).sum() > 1:
        panel = at_points(panel, shown)  # type: ignore[assignment]
    panel = thinned(panel, 2 * _MOST_POINTS)
    axes = cell.axes()
    x = panel.x if panel.ppm is None else Axis("chemical shift (ppm)", panel.ppm, is_reversed=True)
    values = np.real(panel.values) if panel.part == "real" else np.abs(panel.values)
    unexcited = np.zeros(len(x), bool) if panel.unexcited is None else panel.unexcited.astype(bool)
    entries: dict[str, Any] = {}
    meant = np.where(unexcited, np.nan, values)
    (entries[panel.part],) = axes.plot(x.values, meant, color=COLOURS[0], lw=0.9)
    if panel.sigma is not None:
        sigma = np.where(unexcited, np.nan, panel.sigma)
        floor = -sigma if panel.part == "real" else 0
        entries[panel.sigma_label] = axes.fill_between(x.values, floor, sigma, color=_BAND, lw=0)
    elif panel.sigma_label != Spectrum.sigma_label:
        entries[panel.sigma_label] = Patch(visible=False)
    if unexcited.any():
        # What was not excited may be wild, and must not set the scale.
        axes.set_ylim(axes.get_ylim())
        axes.plot(x.values, np.where(unexcited, values, np.nan), color="#d8c9a8", lw=0.5)
        entries["not excited"] = axes.fill_between(
            x.values, 0, 1, unexcited, color=_UNEXCITED, transform=axes.get_xaxis_transform()
        )
    axes.set_xmargin(0)
    label(axes, x, "signal")
    legend(axes, entries)


def draw_curves(cell: Cell, panel: Curves) -> None:
    """Draw lines with bands of error, or points with error bars, and any fits."""
    panel = thinned(panel, _MOST_POINTS)
    axes, x = cell.axes(), panel.x.values
    entries: dict[str, Any] = {}
    for order, (name, colour) in enumerate(zip(panel.curves, itertools.cycle(COLOURS))):
        values, sigma = panel.curves[name], panel.sigmas.get(name)
        look: dict[str, Any] = {"color": colour, "zorder": 3 - order / len(panel.curves)}
        if name in panel.dotted or len(x) == 1:
            entries[name] = axes.errorbar(x, values, sigma, fmt="o", ms=3, lw=0.8, **look)
        else:
            style = "-" if order < len(COLOURS) else "--"
            (entries[name],) = axes.plot(x, values, style, lw=0.8, **look)
            if sigma is not None:
                axes.fill_between(x, values - sigma, values + sigma, color=colour, alpha=0.2, lw=0)
        if name in panel.fits:
            axes.plot(x, panel.fits[name], "-" if name in panel.dotted else "--", lw=1.1, **look)
    axes.set_xmargin(0.02 if panel.dotted else 0)
    label(axes, panel.x, panel.y_label)
    if len(entries) > 1:
        legend(axes, entries)


def draw_stack(cell: Cell, panel: Stack) -> None:
    """Draw a waterfall. Rows are evenly spaced, whatever their values of y, and share one scale."""
    axes, rows = cell.axes(), np.asarray(panel.rows, float)
    tallest = np.abs(rows[np.isfinite(rows)]).max(initial=0) or 1.0
    gain = max(1.5, len(rows) / 8) / tallest * (-1 if panel.y.is_reversed else 1)
    for index, row in enumerate(rows):
        kept = extremes([row], _MOST_POINTS // 2)
        axes.plot(panel.x.values[kept], index + gain * row[kept], color=COLOURS[0], lw=0.7)
    ticks = range(0, len(rows), -(-len(rows) // _MOST_ROW_LABELS))
    axes.set_yticks(ticks, [f"{panel.y.values[index]:.4g}" for index in ticks])
    axes.set_xmargin(0)
    label(axes, panel.x, panel.y)
