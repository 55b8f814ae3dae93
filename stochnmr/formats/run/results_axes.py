"""What a result's axes say of the spectrometer."""

import numpy as np

from stochnmr.stream import Result


def axis_facts(result: Result, hertz: str, ppm: str) -> tuple[float | None, float]:
    """The spectrometer's frequency and the carrier, if the result has these axes in Hz and ppm."""
    if hertz not in result or ppm not in result or result[ppm].size < 2:
        return None, 0.0
    hertz_per_ppm = float(np.ptp(result[hertz]) / np.ptp(result[ppm]))
    return 1e6 * hertz_per_ppm, float(result[ppm][0] - result[hertz][0] / hertz_per_ppm)
