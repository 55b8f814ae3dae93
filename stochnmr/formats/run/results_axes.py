"""What a result's axes say of the spectrometer."""

import numpy as np

from stochnmr.stream import Result


def axis_facts(result: Result, hertz: str, ppm: str) -> tuple[float | None, float]:
    """The spectrometer frequency in Hz and the carrier in ppm, from the axes with these names.

    They are None and 0 unless the result has both axes.
    """
    if hertz not in result or ppm not in result or result[ppm].size < 2:
        return None, 0.0
    hertz_per_ppm = float(np.ptp(result[hertz]) / np.ptp(result[ppm]))
    return 1e6 * hertz_per_ppm, float(result[ppm][0] - result[hertz][0] / hertz_per_ppm)
