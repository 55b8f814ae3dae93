"""What the built-in nodes state in a header's `details`, for the nodes after them."""

from collections.abc import Sequence
from typing import NamedTuple

#: The kinds of excitation whose pulses all lie along one axis.
REAL_KINDS = ("binary", "four-level", "gaussian", "mls")


class Details(NamedTuple):
    """Facts about the excitation and the transmitter, as `Header.stated` gives them.

    Each is None if no node has stated it, as in a recording from another program.
    """

    #: The `kind` of the excitation, such as "binary".
    excitation: str | None = None
    #: Its rms flip, in rad.
    flip: float | None = None
    #: Its largest flip in rad, if it has a bound.
    peak: float | None = None
    #: The length of an m-sequence's shift register.
    bits: int | None = None
    #: The bands in which the excitation has no power, each as its lowest and highest offset in Hz.
    unexcited_hz: Sequence[Sequence[float]] | None = None
    #: If the pulses' widths are modulated, their rms over the bridge's `pulse_width`.
    rms_relative_width: float | None = None
    #: For each gradient axis, a bound on its strength, in Hz/m.
    gradient_peak: Sequence[float] | None = None
    #: For each axis, a bound on its slew rate, in Hz/m/s.
    gradient_slew: Sequence[float] | None = None
    #: For each axis, a bound on the distance between two points of the path through k-space, in
    #: 1/m.
    k_swing: Sequence[float] | None = None
    #: How many states the `gate` channel has.
    gate_states: int | None = None
    #: The largest flip that the transmitter may play, in rad.
    flip_limit: float | None = None
    #: The largest rms flip, in rad, at which this excitation stays within `flip_limit`.
    rms_flip_limit: float | None = None
