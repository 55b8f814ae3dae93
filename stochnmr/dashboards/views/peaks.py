"""The view of fitted lines."""

from stochnmr.dashboards.kinds import Panel, Table
from stochnmr.dashboards.uncertain import with_error
from stochnmr.dashboards.views._frequency import with_sigma_note
from stochnmr.stream import Result

_COLUMNS = {
    "position (ppm)": ("position_ppm", "position_sigma_ppm"),
    "position (Hz)": ("position_hz", "position_sigma_hz"),
    "width (Hz)": ("width_hz", "width_sigma_hz"),
    "area": ("area", "area_sigma"),
    "phase (deg)": ("phase_deg", "phase_sigma_deg"),
}


def panels(result: Result) -> list[Panel]:
    """A table with a row for each line: its position, width, area, phase and misfit."""
    columns = {
        heading: list(map(with_error, result[value], result[sigma]))
        for heading, (value, sigma) in _COLUMNS.items()
        if value in result
    }
    columns["misfit"] = [f"{misfit:.1f}" for misfit in result["misfit"]]
    title = "lines" if len(result["area"]) else "no line stands out from the noise"
    return [Table(with_sigma_note(title, result), columns)]
