"""Linear steps that change which times and frequencies a FID's points stand for."""

import math
from typing import Annotated

import numpy as np
from numpy import fft

from stochnmr.dsp.steps.arguments import Position, number, whole
from stochnmr.dsp.steps.catalogue import step
from stochnmr.dsp.steps.trace import Trace
from stochnmr.errors import InputError
from stochnmr.stream import Array

# A band's sharp edges ring before time zero. So many points of that are kept.
_RINGING = 32


def padded(values: Array, size: int) -> Array:
    """Return `values` with zeros appended along the last axis, up to `size` points."""
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, size - values.shape[-1])])


@step("time")
def zero_fill(
    fid: Trace,
    factor: Annotated[int, whole(1, 64)] | None = None,
    size: Annotated[int, whole(1, 2**24)] | None = None,
) -> Trace:
    """Append zeros, to `factor` times the length (twice by default) or to `size` points."""
    if factor and size:
        raise InputError("give either 'factor' or 'size'")
    points = size or (factor or 2) * fid.size
    if points < fid.size:
        raise InputError(f"'size' is less than the {fid.size} points that the FID has")
    fid.require_room(points)
    return fid.mapped(lambda values: padded(values, points), missing=None)


@step("time")
def first_point(fid: Trace, scale: Annotated[float, number(0, 10)] = 0.5) -> Trace:
    """Scale the point at time zero. Halving it takes the constant out of the baseline."""
    fid = fid.from_origin()
    return fid.times(np.where(np.arange(fid.size), 1.0, scale))


@step("time")
def shift(fid: Trace, by: Position) -> Trace:
    """Multiply by exp(2 pi i by t), which moves each line up by `by`, around the band's edge."""
    hertz, width = fid.distance(by), 1 / fid.dwell
    lowest = fid.centre - width / 2

    def acquired(frequency: Array) -> Array:
        return fid.acquired((frequency - hertz - lowest) % width + lowest)

    moved = fid.times(np.exp(2j * np.pi * hertz * fid.time))
    return moved.replace(acquired=acquired, stored_phases=None)


@step("time")
def mirror(fid: Trace) -> Trace:
    """Take the complex conjugate, which reflects the spectrum about its middle."""
    middle = fid.centre + (0.25 / fid.dwell if fid.is_one_sided else 0)
    turn = np.exp(4j * np.pi * (middle - fid.centre) * fid.time)
    return fid.mapped(
        lambda values: values.conj() * turn,
        acquired=lambda frequency: fid.acquired(2 * middle - frequency),
        response=lambda acquired: fid.response(acquired).conj(),
        stored_phases=None,
    )


@step("time")
def band(fid: Trace, from_: Position, to: Position) -> Trace:
    """Keep only the frequencies between two positions, in as few points as they need."""
    fid.require_room(2 * fid.size)
    hertz = fid.centre + fft.fftshift(fft.fftfreq(2 * fid.size, fid.dwell))
    first = fid.size if fid.is_one_sided else 0
    region = fid.region(hertz[first:], from_, to, fewest=8)
    kept = slice(first + region.start, first + region.stop)
    hertz = hertz[kept]
    dwell = 2 * fid.size * fid.dwell / len(hertz)
    lead = min(_RINGING, len(hertz) // 8) + math.ceil(-fid.start / dwell)
    points = lead + math.ceil((fid.start + fid.size * fid.dwell) / dwell)
    centre = hertz[len(hertz) // 2]
    delay = np.exp(
        -2j * np.pi * ((hertz - fid.centre) * fid.start + (hertz - centre) * lead * dwell)
    )

    def extract(values: Array) -> Array:
        spectrum = fft.fftshift(fft.fft(values, 2 * fid.size), -1)[..., kept] * delay
        return fft.ifft(fft.ifftshift(spectrum, -1))[..., :points]

    return fid.mapped(
        extract,
        dwell=dwell,
        start=-lead * dwell,
        centre=centre,
        is_one_sided=False,
        missing=None,
        stored_phases=None,
    )
