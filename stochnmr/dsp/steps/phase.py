"""Phases. In their formulas x is the distance from the pivot over the width of the spectrum."""

from typing import Annotated

import numpy as np
from numpy import fft

from stochnmr.dsp.steps.arguments import Position, Radians, whole
from stochnmr.dsp.steps.catalogue import step
from stochnmr.dsp.steps.trace import Trace
from stochnmr.stream import Array


@step("frequency")
def phase(
    spectrum: Trace,
    zero: Radians = 0.0,
    first: Radians = 0.0,
    second: Radians = 0.0,
    third: Radians = 0.0,
    pivot: Position | None = None,
) -> Trace:
    """Multiply by exp(i (zero + first x + second x^2 + third x^3)), pivoted in the middle."""
    middle = spectrum.centre if pivot is None else spectrum.hertz(pivot)
    across = (spectrum.frequency - middle) * spectrum.dwell
    turn = np.exp(1j * np.polyval([third, second, first, zero], across))
    return spectrum.times(turn).replace(stored_phases=None)


@step("frequency")
def auto_phase(spectrum: Trace, order: Annotated[int, whole(0, 1)] = 1) -> Trace:
    """Find and apply the phases up to `order` that put the lines in absorption.

    It notes them in degrees, and in `phase_doubt` any reason to doubt them.
    """
    from scipy.fft import dct

    from stochnmr.dsp.steps.phasing.search import find_phases

    rows = spectrum.values.reshape(-1, spectrum.size)
    if spectrum.has_increments:
        # A real transform keeps the phases, yet parts the lines and lifts them above the noise.
        rows = np.vstack([dct(half, axis=0) for half in (rows[0::2], rows[1::2]) if len(half)])
    is_2d = spectrum.has_increments or spectrum.values.ndim > 2
    lead = -spectrum.start / spectrum.dwell
    zero, first, doubt = find_phases(rows, lead, order, spectrum.stored_phases, is_2d)
    phased = phase(spectrum, zero, first)
    if spectrum.values.ndim == 2 and not is_2d:
        # A recovery ends upright, though its first row may be the tallest.
        late = phased.values[len(rows) // 2 :, np.abs(rows).max(axis=0).argmax()]
        if late.real.sum() < -0.7 * np.abs(late).sum():
            zero, phased = zero - np.copysign(np.pi, zero), phased.times(np.array(-1))
    return phased.noting(
        phase_zero_deg=np.degrees(zero), phase_first_deg=np.degrees(first), phase_doubt=int(doubt)
    )


def causal_fid(real: Array) -> Array:
    """Return the FID, zero in its second half, whose ascending spectrum has this real part."""
    size = real.shape[-1]
    points = np.arange(size)
    weights = np.where((points == 0) | (2 * points == size), 1, 2 * (2 * points < size))
    return np.asarray(fft.ifft(fft.ifftshift(real, -1)) * weights)


@step("frequency")
def hilbert(spectrum: Trace) -> Trace:
    """Rebuild the imaginary part from the real one. It is exact after zero filling."""
    return spectrum.mapped(lambda values: fft.fftshift(fft.fft(causal_fid(values.real)), -1))
