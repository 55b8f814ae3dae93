"""From a kernel to its spectrum, with the standard deviation of every point."""

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from stochnmr.dsp.spectra.sampling import sampling_response
from stochnmr.dsp.steps import Step, Trace, parse_steps
from stochnmr.dsp.steps.arguments import Ppm
from stochnmr.dsp.steps.trace import frequency_axis
from stochnmr.errors import InputError, blaming
from stochnmr.fid import SAMPLING
from stochnmr.stream import Array, Header


def trace_of(kernel: Array, errors: Array | None, header: Header) -> Trace:
    """Return a kernel and samples of its error as a Trace, with the timing of its stream."""
    return Trace(
        values=kernel,
        errors=errors,
        dwell=header.repetition_time,
        spectrometer_frequency=header.spectrometer_frequency,
        carrier=header.carrier,
        response=partial(sampling_response, header=header),
    )


def processed(fid: Trace, steps: Sequence[Step]) -> Trace:
    """Return the spectrum of a FID, by the time steps, the transform and the frequency steps."""
    if not np.isfinite(fid.values).all():
        raise InputError("the kernel is not finite")
    for step in steps:
        if step.type.domain == "time":
            fid = step.apply(fid)
    spectrum = fid.transformed()
    for step in steps:
        if step.type.domain == "frequency":
            spectrum = step.apply(spectrum)
    return spectrum


def arrays_of(spectrum: Trace) -> dict[str, Array]:
    """Return a result's arrays: `spectrum`, `sigma`, the axes, and whatever the steps found.

    `sigma` is NaN without samples of the error, which no nonlinear step passes on.
    """
    if spectrum.errors is None or not len(spectrum.errors):
        sigma = np.full(spectrum.values.shape, np.nan)
    else:
        sigma = np.linalg.norm(spectrum.errors, axis=0)
    arrays = {"spectrum": spectrum.values, "frequency_hz": spectrum.frequency, "sigma": sigma}
    if (ppm := spectrum.ppm) is not None:
        arrays["ppm"] = ppm
    return arrays | dict(spectrum.found)


def spectrum_of(
    kernel: Array, errors: Array | None, header: Header, steps: Iterable[str]
) -> dict[str, Array]:
    """Return the arrays of a kernel's spectrum, S(f) = sum_m k(m) exp(-2 pi i f m repetition_time).

    The FFT runs along the last axis, between the time and the frequency `steps`. The sampling
    delay, aperture and pulse width are divided out, and stated if there were any. If steps have
    moved or cut the axis, `acquired_hz` gives the frequency at which each point was acquired.
    """
    spectrum = processed(trace_of(kernel, errors, header), parse_steps(steps))
    arrays = arrays_of(spectrum)
    acquired = spectrum.acquired(arrays["frequency_hz"])
    whole = frequency_axis(spectrum.size, header.repetition_time)
    if not (np.array_equal(acquired, whole) and np.array_equal(acquired, arrays["frequency_hz"])):
        arrays["acquired_hz"] = acquired
    if header.sample_delay or header.samples_averaged > 1 or header.pulse_width:
        arrays |= {name: np.array(getattr(header, key)) for name, key in SAMPLING.items()}
        arrays["pulse_width_s"] = arrays["pulse_width_s"] * (header.stated.rms_relative_width or 1)
    return arrays


def _in_hertz(position: float, header: Header) -> float:
    return header.offset_of(position) if isinstance(position, Ppm) else position


def check_steps(steps: Iterable[str], header: Header) -> None:
    """Raise InputError, before there is any kernel, if a step's positions do not suit the stream.

    They do not if a region lies wholly outside the band, or if ppm cannot be converted to Hz.
    """
    edge = 0.5 / header.repetition_time
    for step in parse_steps(steps):
        given = step.arguments
        regions = [(given["from_"], given["to"])] if "to" in given else given.get("regions", ())
        with blaming(f"step {step.name!r}"):
            for value in given.values():
                _in_hertz(value, header)
            if step.name == "reference":
                edge = math.inf  # where it puts the axis may depend on the data
            for region in regions:
                low, high = sorted(_in_hertz(end, header) for end in region)
                if low > edge or high < -edge:
                    raise InputError(f"{low:g} to {high:g} Hz lies outside the band, +-{edge:g} Hz")


def signal_to_noise(spectrum: Array, sigma: Array) -> float:
    """Return the tallest magnitude over the median of `sigma`, or NaN if that is unknown."""
    ordered = np.sort(sigma, axis=None)  # several times quicker than `np.median`; NaN comes last
    noise = (ordered[sigma.size // 2] + ordered[~(sigma.size // 2)]) / 2
    is_known = noise > 0 and not np.isnan(ordered[-1])
    return float(np.abs(spectrum).max() / noise) if is_known else np.nan
