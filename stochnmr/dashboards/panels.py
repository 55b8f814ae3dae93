"""What to plot of a result or a block. The web page and the saved figures both draw these."""

import functools
import importlib
import pkgutil

import numpy as np

from stochnmr.dashboards import views
from stochnmr.dashboards.guessing import guessed_kinds
from stochnmr.dashboards.kinds import Axis, Curves, Panel, Table, is_main
from stochnmr.dashboards.views._one_channel import real_curves, spectrum_panels
from stochnmr.stream import Block, Result

_MOST_POINTS_OF_A_BLOCK = 4096


def panels_of(latest: Block | Result) -> list[Panel]:
    """The panels that show a block or a result, with the main ones first.

    A result's kind chooses its view. If it has no kind, its arrays' names do, and failing that it
    is drawn as a spectrum and kernel. Whatever is left without a panel is shown array by array. A
    view that fails adds a table with its error.
    """
    if isinstance(latest, Block):
        return _block_panels(latest)
    panels: list[Panel] = []
    faults: list[Panel] = []
    for kind in guessed_kinds(latest) if latest.kind is None else [latest.kind]:
        try:
            panels += _view_panels(kind, latest)
        except Exception as error:
            faults.append(fault_panel(f"the view {kind!r} failed", error))
    if latest.kind is None and not panels:
        try:
            panels = spectrum_panels(latest)
        except ValueError as error:
            faults.append(fault_panel("the spectrum cannot be drawn", error))
    return sorted(panels or _array_panels(latest), key=lambda panel: not is_main(panel)) + faults


def fault_panel(title: str, error: Exception) -> Table:
    """A table that shows `error` in place of what could not be drawn."""
    return Table(title, {"error": [f"{type(error).__name__}: {error}"]})


@functools.cache
def _view_modules() -> dict[str, str]:
    """The module of each kind's view. A kind may come from a file, so only these are imported."""
    names = [found.name for found in pkgutil.iter_modules(views.__path__) if found.name[0] != "_"]
    return {name.replace("_", "-"): f"{views.__name__}.{name}" for name in names}


def _view_panels(kind: str, result: Result) -> list[Panel]:
    if (module := _view_modules().get(kind)) is None:
        return []
    panels = list(importlib.import_module(module).panels(result))
    if not all(isinstance(panel, Panel) for panel in panels):
        raise TypeError("it must give a list of panels")
    return panels


def _block_panels(block: Block) -> list[Panel]:
    """A panel of the latest pulses of each array. Of several columns, the last is shown."""
    block = block.cut(block.stop - _MOST_POINTS_OF_A_BLOCK, block.stop)
    pulses = Axis("pulse", np.arange(block.start, block.stop))
    return [
        Curves(name, pulses, name, real_curves(values.reshape(block.pulses, -1)[:, -1]))
        for name, values in block.items()
        if values.size
    ]


def _array_panels(result: Result) -> list[Panel]:
    """A curve for each 1D array, and one table of the scalars and the other arrays' shapes."""
    panels: list[Panel] = [
        Curves(name, Axis("index", np.arange(len(values))), name, real_curves(values))
        for name, values in result.items()
        if values.ndim == 1 and len(values)
    ]
    figures = {
        name: f"array of shape {values.shape}" if values.ndim else f"{values.item():.6g}"
        for name, values in result.items()
        if values.ndim != 1
    }
    if figures or not panels:
        panels.append(Table("values", {"name": list(figures), "value": list(figures.values())}))
    return panels
