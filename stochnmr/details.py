"""What the built-in nodes state in a header's `details`, for the nodes after them."""

from collections.abc import Sequence
from typing import NamedTuple

#: The kinds of excitation whose pulses all lie along one axis.
REAL_KINDS = ("binary", "four-level", "gaussian", "mls")


class Details(NamedTuple):
    """Each is None if no node has stated it, as in a recording from another program."""

    #: The excitation's `kind`, its rms flip in rad, and its largest flip if it has a bound.
    excitation: str | None = None
    flip: float | None = None
    peak: float | None = None
    #: The length of an m-sequence's shift register.
    bits: int | None = None
    #: The bands in which the excitation has no power, each as its lowest and highest offset in Hz.
    unexcited_hz: Sequence[Sequence[float]] | None = None
    #: If the pulses' widths are modulated, their rms over the bridge's `pulse_width`.
    rms_relative_width: float | None = None
    #: For each gradient axis, bounds on its strength in Hz/m, its slew rate in Hz/m/s, and the
    #: distance between any two points of its path through k-space in 1/m.
    gradient_peak: Sequence[float] | None = None
    gradient_slew: Sequence[float] | None = None
    k_swing: Sequence[float] | None = None
    #: How many states the `gate` channel has.
    gate_states: int | None = None
    #: The largest flip in rad that the transmitter may play, and the largest rms flip to which this
    #: excitation may therefore be set.
    flip_limit: float | None = None
    rms_flip_limit: float | None = None
