"""The view of a stack of spectra, which `process` makes of a series of FIDs."""

from stochnmr.dashboards.kinds import Axis, Curves, Panel, Stack
from stochnmr.dashboards.views._frequency import frequency_axis, region_names
from stochnmr.stream import Result


def panels(result: Result) -> list[Panel]:
    """The real parts of the spectra, and any integrals against the row."""
    rows = Axis("row", result["row"])
    stack = Stack("real part of the spectra", frequency_axis(result), rows, result["spectra"].real)
    areas = dict(zip(region_names(result), result.get("integrals", ()), strict=True))
    return [stack, *([Curves("integrals", rows, "area", areas)] if areas else [])]
