"""The view of a changing sample's spectra."""

import numpy as np

from stochnmr.dashboards.kinds import Axis, Curves, Panel, Stack
from stochnmr.dashboards.views._frequency import frequency_axis, with_sigma_note
from stochnmr.stream import Result


def panels(result: Result) -> list[Panel]:
    """All the spectra against time, and the first and the latest laid over each other."""
    axis, times, rows = frequency_axis(result), result["time_s"], result["waterfall"].real
    ends = {f"{times[row]:.4g} s": row for row in (0, len(rows) - 1)}
    compared = Curves(
        with_sigma_note("first and latest", result),
        axis,
        "real part",
        {name: rows[row] for name, row in ends.items()},
        {name: np.nan_to_num(result["sigma"][row]) for name, row in ends.items()},
    )
    return [Stack("waterfall, real part", axis, Axis("time (s)", times), rows), compared]
