"""Why an automatic phase may be wrong: as a number in a result, and as a warning."""

import re
from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from stochnmr.stream import Array


class Doubt(IntEnum):
    """The values of a result's array `phase_doubt`."""

    NONE = 0
    NOISE = 1
    MISFIT = 2
    AMBIGUOUS = 3
    OVERLAP = 4


_REASONS = {
    Doubt.NOISE: "the lines do not stand far enough above the noise",
    Doubt.MISFIT: "no phase that was tried puts all lines in absorption",
    Doubt.AMBIGUOUS: "another first order fits about as well, and gives some lines the other sign",
    Doubt.OVERLAP: "the lines overlap, and leave too little flat baseline to go by",
}
# As 2D data and the node `resolutions` name the array.
_NAME = re.compile(r"(?:(f[12])_)?phase_doubt(?:_\d+)?")


def phase_warning(*spectra: Mapping[str, Array]) -> str | None:
    """Return one warning for all the doubtful automatic phases in these results, or else None."""
    doubts = {
        (f" in {match[1].upper()}" if match[1] else "", Doubt(code))
        for arrays in spectra
        for match in filter(None, map(_NAME.fullmatch, arrays))
        for code in np.ravel(arrays[match[0]]).tolist()
        if code
    }
    if not doubts:
        return None
    reasons = "; and".join(f"{place}, as {_REASONS[doubt]}" for place, doubt in sorted(doubts))
    return (
        f"the automatic phase is doubtful{reasons.replace('and, as', 'and as')}."
        " Look at the spectrum, and use the step 'phase' if it is wrong"
    )
