"""Reference deconvolution: what distorts a known singlet is divided out of all lines."""

from typing import Annotated

import numpy as np
from numpy import fft

from stochnmr.dsp.steps.arguments import Hertz, Position, one_of
from stochnmr.dsp.steps.catalogue import step
from stochnmr.dsp.steps.trace import Trace, noise_level
from stochnmr.dsp.steps.windows import decay
from stochnmr.stream import Array

# Where the reference has sunk to so many times its noise, the division fades out.
_NOISE_MARGIN = 2


def _reference_alone(row: Array, region: slice) -> tuple[Array, float]:
    """Return the FID of the line in a region of the doubled spectrum, and its cycles per point.

    Cutting the line out would cut off its dispersive tails, and spoil the start of its FID. So
    broad lines are fitted to the region's flanks, and only what they leave is cut out.
    """
    size = 2 * len(row)
    spectrum = fft.fftshift(fft.fft(row, size))[region]
    width = len(spectrum)
    cycles = (region.start + np.abs(spectrum).argmax()) / size - 0.5
    points = np.arange(len(row))
    age = np.pi * width / (16 * size) * points
    broad = np.exp(2j * np.pi * cycles * points - age) * age ** np.arange(3)[:, np.newaxis]
    across = np.linspace(-1, 1, width)
    tails_of_others = [np.ones(width), across]
    basis = np.vstack([fft.fftshift(fft.fft(broad, size), 1)[:, region], *tails_of_others])
    flanks = np.abs(across) > 0.5
    weights = np.linalg.lstsq(basis.T[flanks], spectrum[flanks])[0]
    rest = np.zeros(size, complex)
    rest[region] = (spectrum - weights @ basis) * np.clip(2 - 2 * np.abs(across), 0, 1)
    return weights[:3] @ broad + fft.ifft(fft.ifftshift(rest))[: len(row)], cycles


@step("time", linear=False, fits=True)
def deconvolve(
    fid: Trace,
    from_: Position,
    to: Position,
    width: Hertz,
    shape: Annotated[str, one_of("lorentzian", "gaussian")] = "lorentzian",
) -> Trace:
    """Multiply by what turns the singlet between two positions into an ideal line of `width`."""
    fid.require_complete()
    hertz = fid.centre + fft.fftshift(fft.fftfreq(2 * fid.size, fid.dwell))
    region = fid.region(hertz, from_, to, fewest=32)
    share = (region.stop - region.start) / len(hertz)

    def corrected(row: Array) -> Array:
        reference, cycles = _reference_alone(row, region)
        ideal = reference[0] * np.exp(2j * np.pi * cycles * np.arange(len(row)))
        ideal *= decay(fid.time, **{shape: width})
        floor = np.nan_to_num(_NOISE_MARGIN * noise_level(row)) ** 2 * share
        power = np.abs(reference) ** 2 + floor
        return np.asarray(row * ideal * reference.conj() / np.where(power, power, 1))

    return fid.refitted(np.apply_along_axis(corrected, -1, fid.values.astype(complex)))
