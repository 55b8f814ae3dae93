"""The view of Wiener kernels of the second and third order."""

import numpy as np

from stochnmr.dashboards.kinds import Axis, Contours, Panel
from stochnmr.dashboards.views import two_dimensional
from stochnmr.stream import Result


def panels(result: Result) -> list[Panel]:
    """Contours of the second-order spectrum and kernel, and of a third order's strongest plane."""
    lags = result["lag_s"][: len(result["kernel2"])]
    a, b = Axis("lag a (s)", lags), Axis("lag b (s)", lags)
    found = two_dimensional.panels(result) if {"spectrum", "f1_hz", "f2_hz"} <= set(result) else []
    found.append(Contours("second-order kernel", a, b, result["kernel2"]))
    if "kernel3" in result:
        c = np.sum(result["kernel3"] ** 2, axis=(0, 1)).argmax()
        title = f"third-order kernel at its strongest lag c, {lags[c]:.4g} s"
        found.append(Contours(title, a, b, result["kernel3"][..., c]))
    return found
