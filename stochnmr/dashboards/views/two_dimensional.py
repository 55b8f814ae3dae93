"""The view of a two-dimensional spectrum."""

import numpy as np

from stochnmr.dashboards.kinds import Axis, Contours, Panel, Table
from stochnmr.dashboards.uncertain import with_error
from stochnmr.stream import Array, Result

# The lowest contour is at this many standard deviations, but within these fractions of the maximum.
_SIGMAS = 3.5
_FLOORS = (0.01, 0.5)
_QUANTA = {0: "zero-quantum frequency, f1 - f2", 2: "double-quantum frequency, f1 + f2"}


def panels(result: Result) -> list[Panel]:
    """Contours with a 1D spectrum along each edge, and a table of any cross multiplets."""
    values = result["spectrum"].real
    if values.shape != (result["f1_hz"].size, result["f2_hz"].size) or not values.size:
        return []
    quanta = int(result["f2_quanta"]) if "f2_quanta" in result else 1
    contours = Contours(
        "real part of the spectrum",
        x=_axis(result, "f2", _QUANTA.get(quanta, "f2")),
        y=_axis(result, "f1", "f1"),
        values=values.T,
        top=_edge(result, "f2_spectrum", values),
        side=_edge(result, "f1_spectrum", values.T),
        floor=_floor(result, values),
    )
    return [contours, *([_multiplets(result)] if "multiplet_mean" in result else [])]


def _axis(result: Result, name: str, label: str) -> Axis:
    if f"{name}_ppm" in result:
        return Axis(f"{label} (ppm)", result[f"{name}_ppm"], is_reversed=True)
    return Axis(f"{label} (Hz)", result[f"{name}_hz"])


def _edge(result: Result, name: str, values: Array) -> Array:
    """The first-order spectrum if there is one, and otherwise the skyline of the columns."""
    return np.asarray(result[name].real if name in result else np.abs(values).max(axis=0))


def _floor(result: Result, values: Array) -> float | None:
    noise = result["row_sigma"].max() if "row_sigma" in result else np.nan
    top = np.abs(values).max()
    if not (noise > 0 and top > 0):
        return None
    return float(top * np.clip(_SIGMAS * noise / top, *_FLOORS))


def _multiplets(result: Result) -> Table:
    names = [f"{ends.mean():.5g} Hz" for ends in result["multiplet_hz"].round(2)]
    cells = zip(names, result["multiplet_mean"].T, result["multiplet_sigma"].T, strict=True)
    columns = {
        f"f2 near {name}": [with_error(*pair) for pair in zip(means, sigmas, strict=True)]
        for name, means, sigmas in cells
    }
    return Table("mean over each cross multiplet", {"f1 near": names, **columns})
