"""From a measured FID to its spectrum: of one dimension, of a stack, or of two dimensions."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy import fft

from stochnmr.dsp.receiver.quadrature import as_real_signal, as_states, interferograms
from stochnmr.dsp.spectra.sampling import sampling_response
from stochnmr.dsp.spectra.spectrum import arrays_of, processed, signal_to_noise
from stochnmr.dsp.steps import Trace, history, parse_steps
from stochnmr.dsp.steps.catalogue import TRANSFORM
from stochnmr.dsp.steps.phase import causal_fid
from stochnmr.dsp.steps.trace import noise_level, require_room
from stochnmr.errors import InputError, blaming
from stochnmr.fid import PAIRED, SAMPLING, SINGLE, Dimension, Fid
from stochnmr.stream import Array, Header, Result

# An integral's sigma is the scatter over samples of the noise: as many as fit, within these limits.
_PROBE_POINTS, _PROBES = 2**21, (8, 256)


def _trace(values: Array, dimension: Dimension, missing: Array | None) -> Trace:
    assert dimension.bandwidth
    is_single = dimension.scheme in SINGLE
    dwell = (0.5 if is_single else 1) / dimension.bandwidth
    is_raised = dimension.scheme in ("sequential", "tppi")
    return Trace(
        values=values,
        dwell=dwell,
        start=-dimension.lead * dwell,
        centre=dimension.centre - is_raised * dimension.bandwidth / 2,
        is_one_sided=is_single,
        spectrometer_frequency=dimension.spectrometer_frequency,
        carrier=dimension.carrier,
        missing=missing,
        stored_phases=dimension.stored_phases,
    )


def direct_trace(fid: Fid) -> Trace:
    """Return the FID as a Trace along its direct dimension. Points that are NaN count as missing.

    Data that are a spectrum already are transformed back.
    """
    values, scheme = fid.values, fid.direct.scheme
    if fid.is_spectrum:
        is_complex = np.iscomplexobj(values)
        values = fft.ifft(fft.ifftshift(values)) if is_complex else causal_fid(values)
    elif scheme in SINGLE:
        values = as_real_signal(values, scheme, np.arange(values.shape[-1]))
    missing = ~np.isfinite(np.atleast_2d(np.abs(values)).max(axis=0))
    trace = _trace(np.where(missing, 0, values), fid.direct, missing).replace(errors=fid.errors)
    if not fid.sampling:
        return trace
    header = Header(repetition_time=trace.dwell).replace(step=None, **fid.sampling)
    return trace.replace(response=partial(sampling_response, header=header))


def _is_2d(fid: Fid) -> bool:
    return fid.indirect is not None and fid.indirect.scheme != "stack"


def _increments(fid: Fid) -> Array:
    assert fid.indirect
    count = len(fid.values) // (2 if fid.indirect.scheme in PAIRED else 1)
    return np.arange(count) if fid.schedule is None else np.array(fid.schedule[:count])


def _power_of_two(points: int) -> int:
    return min(1 << (points - 1).bit_length(), 2**24)


def default_steps(fid: Fid) -> list[str]:
    """Return the steps that give a sensible, phased spectrum of most FIDs of this kind."""
    if fid.is_spectrum:
        return []
    size = fid.values.shape[-1]
    # After a digital filter, the signal at time zero is already half way up.
    halved = [] if fid.direct.lead else ["first-point"]
    if not _is_2d(fid):
        filled = [] if np.isfinite(fid.values).all() else ["retrofit"]
        size = max(size, _power_of_two((4 if fid.values.ndim == 1 else 2) * size))
        return [
            *filled,
            "exponential width=0.3 Hz",
            *halved,
            f"zero-fill size={size}",
            "auto-phase",
        ]
    assert fid.indirect
    if fid.indirect.scheme == "magnitude":
        shaping = ["sine"]
    else:
        shaping = ["cosine-squared", "first-point" if halved else "first-point along=f1"]
        shaping += ["auto-phase"]
    rows = int(_increments(fid).max()) + 1
    return [
        *(["retrofit along=f1"] if fid.schedule else []),
        *shaping,
        f"zero-fill size={_power_of_two(2 * size)} along=f2",
        f"zero-fill size={_power_of_two(max(2 * rows, min(4 * rows, 1024)))} along=f1",
    ]


def spectrum_of_fid(fid: Fid, steps: Sequence[str]) -> Result:
    """Return the spectrum of a FID, of a stack or of 2D data, with the history of `steps`."""
    transform = TRANSFORM if fid.sampling else "FFT"
    if fid.direct.lead:
        transform = f"FFT, with the filter's delay of {fid.direct.lead:.6g} points divided out"
    if fid.direct.scheme != "simultaneous":
        transform += f" ({fid.direct.scheme})"
    if not _is_2d(fid):
        arrays, made = _one_dimension(fid, steps), history(steps, transform)
        kind = "stack" if fid.values.ndim > 1 else "spectrum"
    else:
        assert fid.indirect
        arrays, kind = _two_dimensions(fid, steps), "two-dimensional"
        made = [f"F2: {entry}" for entry in history(steps, transform, "f2")]
        made += [f"F1: {entry}" for entry in history(steps, f"FFT ({fid.indirect.scheme})", "f1")]
        made += ["magnitude (nonlinear)"] * (fid.indirect.scheme == "magnitude")
    return Result(arrays, pulses=fid.scans, steps=(*fid.steps, *made), kind=kind)


def _one_dimension(fid: Fid, steps: Sequence[str]) -> dict[str, Array]:
    trace, parsed = direct_trace(fid), parse_steps(steps)
    is_probed = trace.errors is None and trace.values.ndim == 1 and not fid.is_spectrum
    if is_probed:
        has_integral = any(one.name == "integral" for one in parsed)
        count = int(np.clip(_PROBE_POINTS // trace.size, *_PROBES)) if has_integral else 1
        trace = trace.replace(errors=_noise_samples(trace, count))
    arrays = arrays_of(processed(trace, parsed))
    if trace.values.ndim > 1:
        del arrays["sigma"]
        return {"spectra": arrays.pop("spectrum"), "row": np.arange(len(fid.values)), **arrays}
    if is_probed:  # white noise stays white, so the mean square is exact where one point is not
        arrays["sigma"] = np.full_like(arrays["sigma"], np.sqrt(np.mean(arrays["sigma"] ** 2)))
    arrays["snr"] = np.array(signal_to_noise(arrays["spectrum"], arrays["sigma"]))
    if fid.direct.scheme == "simultaneous" and not fid.is_spectrum and not fid.direct.centre:
        kernel = trace.replace(errors=None).from_origin()
        values = kernel.values if trace.known().all() else fid.values
        arrays |= {"kernel": values, "lag_s": kernel.time}
        arrays |= {name: np.array(fid.sampling[k]) for name, k in SAMPLING.items() if fid.sampling}
    return arrays


def _noise_samples(trace: Trace, count: int) -> Array | None:
    """Return `count` rows of white noise, whose powers add up to that in the end of the FID."""
    level = noise_level(trace.values)
    if not trace.known().all() or not level > 0:
        return None
    require_room(count, trace.size)
    turns = np.random.default_rng(0).random((count, trace.size))
    return np.asarray(np.exp(2j * np.pi * turns) * (trace.values != 0) * level / np.sqrt(count))


def _two_dimensions(fid: Fid, steps: Sequence[str]) -> dict[str, Array]:
    assert fid.indirect
    parsed = {along: parse_steps(steps, along) for along in ("f1", "f2")}
    if any(one.name == "integral" for one in [*parsed["f1"], *parsed["f2"]]):
        raise InputError("step 'integral' applies only to 1D data")
    direct, scheme = direct_trace(fid).replace(has_increments=True), fid.indirect.scheme
    if scheme == "echo-antiecho":
        # In an echo's row the phase of a line turns with t1, so no step could tell its real part.
        direct, scheme = direct.mapped(as_states), "states"
    with blaming("F2"):
        f2 = processed(direct, parsed["f2"])
    increments = _increments(fid)
    missing = ~np.isin(np.arange(increments.max() + 1), increments)
    require_room(2 * f2.size, len(missing))
    fids = np.zeros((2, f2.size, len(missing)), complex)
    fids[..., increments] = interferograms(f2.values, scheme, increments)
    with blaming("F1"):
        f1 = processed(_trace(fids, fid.indirect, missing), parsed["f1"])
    of_real, of_imaginary = f1.values.transpose(0, 2, 1).astype(np.complex64)
    magnitude = np.hypot(np.abs(of_real), np.abs(of_imaginary))
    is_phased = fid.indirect.scheme != "magnitude"
    spectrum = of_real.real + 1j * of_imaginary.real if is_phased else magnitude
    arrays = {"spectrum": spectrum, "magnitude": magnitude}
    if is_phased and all(one.is_linear for one in [*parsed["f1"], *parsed["f2"]]):
        # Most of each row is noise, whose magnitude has this median.
        arrays["row_sigma"] = np.median(np.abs(spectrum), axis=1) / np.sqrt(np.log(2))
    for name, trace in (("f1", f1), ("f2", f2)):
        arrays[f"{name}_hz"] = trace.frequency
        if trace.ppm is not None:
            arrays[f"{name}_ppm"] = trace.ppm
        arrays |= {f"{name}_{key}": value for key, value in trace.found.items()}
    return arrays
