"""The view of the response's power spectrum."""

import numpy as np

from stochnmr.dashboards.kinds import Curves, Panel
from stochnmr.dashboards.views._frequency import frequency_axis, with_sigma_note
from stochnmr.stream import Result


def panels(result: Result) -> list[Panel]:
    """One panel with a curve for each receiver, and its standard deviation if that is known."""
    power, sigma = np.atleast_2d(result["power"], result["sigma"])
    names = ["power"] if len(power) == 1 else [f"receiver {r + 1}" for r in range(len(power))]
    sigmas = dict(zip(names, sigma, strict=True)) if np.isfinite(sigma).all() else {}
    curves = dict(zip(names, power, strict=True))
    title = with_sigma_note("power spectrum", result)
    return [Curves(title, frequency_axis(result), "power", curves, sigmas, is_main=True)]
