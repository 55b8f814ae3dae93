"""The figure that is saved beside each result: its panels laid out on one sheet."""

import io
import textwrap
import threading
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from stochnmr.dashboards.figures.cell import Cell
from stochnmr.dashboards.figures.curves import draw_curves, draw_spectrum, draw_stack
from stochnmr.dashboards.figures.maps import draw_contours, draw_image, slices_across
from stochnmr.dashboards.kinds import (
    Contours,
    Curves,
    Image,
    Panel,
    Spectrum,
    Stack,
    Table,
    is_main,
)
from stochnmr.dashboards.panels import fault_panel, panels_of
from stochnmr.errors import InputError
from stochnmr.formats.atomic import replacing
from stochnmr.formats.run.inventory import save_final
from stochnmr.stream import Block, Result

_FORMATS = ("png", "svg", "pdf")
_MOST_PANELS = 12
_MOST_TABLE_ROWS = 30
# In inches.
_WIDTH = 10.0
_HEADING = 0.4
_TABLE_ROW = 0.2
# Matplotlib's settings are global, and a dashboard may draw from another thread.
_DRAWING = threading.Lock()


def save_figure(path: Path, result: Result, view_hz: Sequence[float] | None = None) -> None:
    """Save a figure as PNG, SVG or PDF, by the suffix. Spectra show the range `view_hz`."""
    if (suffix := path.suffix[1:].lower()) not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf")
    picture = figure_bytes(path.stem, result, suffix, view_hz)
    with replacing(path) as file:
        file.write(picture)


def save_final_figure(
    folder: Path,
    name: str,
    result: Result,
    view_hz: Sequence[float] | None,
    warn: Callable[[str], object],
) -> None:
    """Save NAME.png in a run's folder. If another program has it open, `warn` gets the new name."""
    picture = figure_bytes(name, result, "png", view_hz)
    save_final(folder / f"{name}.png", lambda file: file.write(picture), warn)


def figure_bytes(
    name: str, latest: Block | Result, file_format: str, view_hz: Sequence[float] | None = None
) -> bytes:
    """The file of a figure with up to twelve panels and the steps, under the heading `name`.

    `file_format` is "png", "svg" or "pdf". Spectra show the range `view_hz`. If drawing fails, the
    figure shows the error.
    """
    panels = panels_of(latest)
    if isinstance(latest, Block):
        heading = f"{name}: up to pulse {latest.stop:,}"
    else:
        heading = (
            f"{name}: {latest.pulses:,} pulse{'s' * (latest.pulses != 1)}"
            + f", {latest.lost:,} lost" * bool(latest.lost)
        )
    if len(panels) > _MOST_PANELS:
        heading += f" (first {_MOST_PANELS} of {len(panels)} panels)"
    panels = panels[:_MOST_PANELS]
    if isinstance(latest, Result) and latest.steps:
        panels.append(Table("processing", {"steps, in order": latest.steps}))
    style = mpl.rc_context({"text.parse_math": False, "font.size": 9})
    with _DRAWING, style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        try:
            return _rendered(heading, panels, file_format, view_hz)
        except Exception as error:
            fault = fault_panel("the figure cannot be drawn", error)
            return _rendered(heading, [fault], file_format, None)


def _rendered(
    heading: str, panels: list[Panel], file_format: str, view_hz: Sequence[float] | None
) -> bytes:
    # Placed by hand: a layout engine would double the time, which a stop has to wait for.
    rows = _rows(panels)
    heights = [max(map(_height, row)) for row in rows]
    top = sum(heights)
    figure = Figure(figsize=(_WIDTH, top + _HEADING), dpi=110)
    Cell(figure, 0, top, _WIDTH, _HEADING).write(_WIDTH / 2, 0.12, heading, size=12, ha="center")
    for row, height in zip(rows, heights, strict=True):
        top -= height
        width = _WIDTH / len(row)
        for column, panel in enumerate(row):
            _draw(Cell(figure, column * width, top, width, height), panel, view_hz)
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format)
    return picture.getvalue()


def _rows(panels: list[Panel]) -> list[list[Panel]]:
    """The panels in rows: small ones two to a row, and main ones and tables alone."""
    rows: list[list[Panel]] = []
    has_room = False
    for panel in panels:
        is_small = not is_main(panel) and not isinstance(panel, Table)
        if is_small and has_room:
            rows[-1].append(panel)
        else:
            rows.append([panel])
        has_room = is_small and len(rows[-1]) == 1
    return rows


def _height(panel: Panel) -> float:
    match panel:
        case Table():
            return 0.55 + _TABLE_ROW * len(_table_lines(panel))
        case Contours():
            return 7.5
        case Image() if panel.is_main:
            return 5.5 if slices_across(panel) < 3 else 6.5
        case Image():
            return 3.8
        case Stack():
            return 5.5 if panel.is_main else 3.2
    return 4.0 if is_main(panel) else 2.6


def _draw(cell: Cell, panel: Panel, view_hz: Sequence[float] | None) -> None:
    cell.write(0.9, cell.height - 0.25, panel.title, weight="bold", size=10)
    match panel:
        case Table():
            for row, line in enumerate(_table_lines(panel)):
                height = cell.height - 0.5 - _TABLE_ROW * row
                cell.write(0.9, height, line, family="monospace", size=8.5)
        case Spectrum() if len(panel.x):
            draw_spectrum(cell, panel, view_hz)
        case Curves() if len(panel.x):
            draw_curves(cell, panel)
        case Stack() if np.size(panel.rows):
            draw_stack(cell, panel)
        case Image() if np.size(panel.values):
            draw_image(cell, panel)
        case Contours() if np.size(panel.values):
            draw_contours(cell, panel)


def _table_lines(table: Table) -> list[str]:
    rows = table.rows()
    shown = [list(map(str, table.columns)), *rows[:_MOST_TABLE_ROWS]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in shown]
    lines.insert(1, "─" * min(sum(widths) + 3 * (len(widths) - 1), 120))
    if len(rows) > _MOST_TABLE_ROWS:
        lines.append(f"and {len(rows) - _MOST_TABLE_ROWS:,} more rows")
    return [part for line in lines for part in textwrap.wrap(line, 120, max_lines=4)]
