"""The view of relaxation times."""

import numpy as np

from stochnmr.dashboards.kinds import Axis, Curves, Panel, Table
from stochnmr.dashboards.uncertain import with_error
from stochnmr.stream import Result

# A decay is shown until its slowest fit has fallen to this.
_SHOWN = 0.02


def panels(result: Result) -> list[Panel]:
    """The recovery and the echo decay with their fits, and a table of each line's T1 and T2."""
    if "line_ppm" in result:
        lines = [f"{shift:.3f} ppm" for shift in result["line_ppm"]]
    else:
        lines = [f"{offset:.2f} Hz" for offset in result["line_hz"]]
    columns = {"line": lines, "width (Hz)": [f"{width:.3g}" for width in result["width_hz"]]}
    for name in ("t1", "t2"):
        pairs = zip(result[f"{name}_s"], result[f"{name}_sigma_s"], strict=True)
        columns[f"{name.upper()} (s)"] = [with_error(*pair) for pair in pairs]
    return [
        _decay(result, lines, "recovery", "mixing", "recovery of the populations, saturated"),
        _decay(result, lines, "echo", "echo", "decay of the echo, saturated"),
        Table("relaxation times, corrected for saturation", columns),
    ]


def _decay(result: Result, lines: list[str], name: str, time: str, title: str) -> Curves:
    shown = ~np.all(result[f"{name}_fit"] < _SHOWN, axis=0)
    curves, sigmas, fits = (
        dict(zip(lines, result[name + part][:, shown], strict=True))
        for part in ("", "_sigma", "_fit")
    )
    axis = Axis(f"{time} time (s)", result[f"{time}_s"][shown])
    return Curves(
        title, axis, "share left", curves, sigmas, lines, fits, is_main=name == "recovery"
    )
