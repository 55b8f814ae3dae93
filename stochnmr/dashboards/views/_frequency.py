"""Axes and labels that the views of spectra share."""

import numpy as np

from stochnmr.dashboards.kinds import Axis
from stochnmr.stream import Result


def frequency_axis(result: Result) -> Axis:
    """The chemical shift if `result` has one, and otherwise the frequency in Hz."""
    if "ppm" in result:
        return Axis("chemical shift (ppm)", result["ppm"], is_reversed=True)
    return Axis("frequency (Hz)", result["frequency_hz"])


def region_names(result: Result) -> list[str]:
    """A label for each integrated region, such as "1: 3.5 to 3.8 ppm"."""
    if "integrals" not in result:
        return []
    edges, unit = np.array([result["integral_from_hz"], result["integral_to_hz"]]), "Hz"
    if "ppm" in result:
        edges, unit = np.interp(edges, result["frequency_hz"], result["ppm"]), "ppm"
    return [f"{at + 1}: {low:.5g} to {high:.5g} {unit}" for at, (low, high) in enumerate(edges.T)]


def with_sigma_note(title: str, result: Result) -> str:
    """`title`, with a note added if the result's errors cover only the receiver noise."""
    is_partial = result.get("sigma_is_receiver_only", False)
    return f"{title}; errors are of the receiver noise only" if is_partial else title
