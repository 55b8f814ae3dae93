"""Windows. In their formulas t is the time, and u is t over the length of the FID."""

import numpy as np

from stochnmr.dsp.steps.arguments import Hertz, Radians
from stochnmr.dsp.steps.catalogue import step
from stochnmr.dsp.steps.trace import Trace
from stochnmr.stream import Array


def decay(time: Array, lorentzian: float = 0.0, gaussian: float = 0.0) -> Array:
    """Return the envelope of a line with these full widths at half height, in Hz, at `time` in s.

    That is exp(-pi lorentzian t - (pi gaussian t)^2 / (4 ln 2)), and 1 for t < 0.
    """
    angle = np.pi * np.maximum(time, 0)
    return np.asarray(np.exp(-angle * lorentzian - (angle * gaussian) ** 2 / (4 * np.log(2))))


def _bell(fid: Trace, first: float) -> Array:
    """Return a sine that runs from the angle `first` to pi, reached just after the last point."""
    share = np.maximum(fid.time, 0) / (fid.start + fid.size * fid.dwell)
    return np.asarray(np.sin(first + (np.pi - first) * share))


@step("time")
def exponential(fid: Trace, width: Hertz) -> Trace:
    """Multiply by exp(-pi width t), which broadens each line by `width` Hz."""
    return fid.times(decay(fid.time, lorentzian=width))


@step("time")
def gaussian(fid: Trace, width: Hertz) -> Trace:
    """Multiply by exp(-(pi width t)^2 / (4 ln 2)): a Gaussian line `width` Hz wide."""
    return fid.times(decay(fid.time, gaussian=width))


@step("time")
def lorentz_to_gauss(fid: Trace, lorentzian: Hertz, gaussian: Hertz) -> Trace:
    """Turn a Lorentzian line of the first width into a Gaussian line of the second."""
    return fid.times(decay(fid.time, -lorentzian, gaussian))


@step("time")
def hann(fid: Trace) -> Trace:
    """Multiply by (1 + cos(pi u)) / 2, falling from one to zero."""
    return cosine_squared(fid)


@step("time")
def sine(fid: Trace, shift: Radians = 0.0) -> Trace:
    """Multiply by sin(shift + (pi - shift) u)."""
    return fid.times(_bell(fid, shift))


@step("time")
def sine_squared(fid: Trace, shift: Radians = 0.0) -> Trace:
    """Multiply by the square of `sine`."""
    return fid.times(_bell(fid, shift) ** 2)


@step("time")
def cosine(fid: Trace, shift: Radians = 0.0) -> Trace:
    """Multiply by cos((pi/2 + shift) u - shift)."""
    return sine(fid, np.pi / 2 - shift)


@step("time")
def cosine_squared(fid: Trace, shift: Radians = 0.0) -> Trace:
    """Multiply by the square of `cosine`."""
    return sine_squared(fid, np.pi / 2 - shift)
