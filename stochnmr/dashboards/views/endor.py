"""The view of an ENDOR spectrum."""

import numpy as np

from stochnmr.dashboards.kinds import Axis, Curves, Panel
from stochnmr.stream import Result


def panels(result: Result) -> list[Panel]:
    """The spectrum with its error, and the number of pulses at each frequency."""
    x = Axis("rf frequency (MHz)", result["frequency_hz"] / 1e6)
    sigmas = {"signal": result["sigma"]} if np.isfinite(result["sigma"]).any() else {}
    label = f"response less {float(result['constant']):.3g}"
    return [
        Curves("ENDOR spectrum", x, label, {"signal": result["signal"]}, sigmas, is_main=True),
        Curves("pulses at each frequency", x, "pulses", {"pulses": result["counts"]}),
    ]
