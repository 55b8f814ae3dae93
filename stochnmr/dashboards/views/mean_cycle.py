"""The view of the response to one cycle of the excitation, averaged over all cycles."""

import numpy as np

from stochnmr.dashboards.kinds import Axis, Curves, Panel
from stochnmr.stream import Result


def panels(result: Result) -> list[Panel]:
    """The mean response of each receiver, with its standard deviation."""
    axis = Axis("time in the cycle (s)", result["time_s"])
    responses, sigmas = (result[name].reshape(len(axis), -1).T for name in ("response", "sigma"))
    found: list[Panel] = []
    for number, (response, sigma) in enumerate(zip(responses, sigmas, strict=True), 1):
        curves = {"real": response.real}
        if np.iscomplexobj(response):
            curves["imaginary"] = response.imag
        # The noise is shared evenly between the parts.
        bands = dict.fromkeys(curves, sigma / np.sqrt(len(curves))) if sigma[0] >= 0 else {}
        title = f"mean of {result['cycles']:,.0f} cycles, with the receiver noise that is left"
        title = f"receiver {number}: {title}" if len(responses) > 1 else title
        found.append(Curves(title, axis, "response", curves, bands))
    return found
