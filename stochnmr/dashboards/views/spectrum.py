"""The view of a spectrum, of one channel or of several."""

import numpy as np

from stochnmr.dashboards.kinds import Panel, Table
from stochnmr.dashboards.views._channels import channel_panels
from stochnmr.dashboards.views._frequency import region_names
from stochnmr.dashboards.views._one_channel import spectrum_panels
from stochnmr.stream import Result


def panels(result: Result) -> list[Panel]:
    """The spectrum, its kernel or coherence, and a table of any integrals."""
    shown = channel_panels(result) or spectrum_panels(result)
    if "integrals" in result and result["integrals"].ndim == 1:
        shown.append(_integrals(result))
    return shown


def _integrals(result: Result) -> Table:
    areas, sigmas = result["integrals"], result["integral_sigma"]
    columns = {
        "region": region_names(result),
        "area": [f"{area:.5g}" for area in areas],
        "standard deviation": ["" if np.isnan(sigma) else f"{sigma:.2g}" for sigma in sigmas],
        "relative": [f"{area / abs(areas[0]):.3f}" if areas[0] else "" for area in areas],
    }
    return Table("integrals", columns)
