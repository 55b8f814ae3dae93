"""A measured free induction decay, as every reader gives it and as processing takes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from stochnmr.stream import Array

Scheme = Literal[
    "simultaneous",
    "real",
    "sequential",
    "tppi",
    "states",
    "states-tppi",
    "echo-antiecho",
    "magnitude",
    "stack",
]
#: Schemes with one real number for each time, at twice the rate, and those with two rows for each.
SINGLE = ("real", "sequential", "tppi")
PAIRED = ("states", "states-tppi", "echo-antiecho")
DIRECT = ("simultaneous", *SINGLE)
INDIRECT = (*PAIRED, *SINGLE, "magnitude", "stack")

#: The arrays of a result that tell how its kernel was sampled, and their fields in a header.
SAMPLING = {
    "sample_delay_s": "sample_delay",
    "sample_spacing_s": "sample_spacing",
    "samples_averaged": "samples_averaged",
    "pulse_width_s": "pulse_width",
}


@dataclass(frozen=True)
class Dimension:
    """How one time axis of an FID was sampled, and where its frequencies lie."""

    #: The width of the spectrum in Hz, if the file gives it.
    bandwidth: float | None
    #: The kind of quadrature detection.
    scheme: Scheme = "simultaneous"
    #: The spectrometer's frequency in Hz. None unless the file gives both it and the carrier.
    spectrometer_frequency: float | None = None
    #: The chemical shift at zero offset, in ppm.
    carrier: float = 0.0
    #: The group delay of a digital filter, in points.
    lead: float = 0.0
    #: The offset in Hz at which a constant signal appears.
    centre: float = 0.0
    #: The phases (zero, first) that the vendor stored, in radians, as the step `phase` takes them:
    #: the spectrum is to be multiplied by exp(+i (zero + first x)). The pivot is the middle: x runs
    #: from -1/2 at the lowest shift to 1/2 at the highest. They apply to the spectrum of `values`
    #: in our sign of frequency, once all of `lead` is divided out: they hold none of that delay.
    #: A FID that begins one point late needs first = -2 pi. None if the file has none. They may be
    #: stale or zero, so automatic phasing only starts from them.
    stored_phases: tuple[float, float] | None = None


@dataclass(frozen=True)
class Fid:
    """A 1D or 2D free induction decay, with one sign of frequency whoever wrote the file.

    A line at a higher shift than the carrier turns as exp(+iwt), with w > 0.
    """

    #: A vector, or rows as they were acquired. NaN marks a missing point.
    values: Array
    direct: Dimension
    #: The kind of file.
    kind: str
    indirect: Dimension | None = None
    scans: int = 1
    #: How many rows the experiment was to have.
    planned_rows: int = 0
    #: The increments that were acquired, if sampling was not uniform.
    schedule: tuple[int, ...] | None = None
    #: True if `values` is already a spectrum, with ascending frequencies.
    is_spectrum: bool = False
    #: Samples of the error, if `values` is the kernel of a run.
    errors: Array | None = None
    #: How such a kernel was sampled; see `SAMPLING`.
    sampling: Mapping[str, float] = field(default_factory=dict)
    #: The processing steps that made it.
    steps: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
