"""A kernel as it passes from one node to the next, and the saved one of an empty probe."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stochnmr.dsp.pairs import KernelEstimate
from stochnmr.errors import InputError, blaming
from stochnmr.formats.run.results import load_result
from stochnmr.nodes._checks import repeats
from stochnmr.stream import Array, Header, Result, seal
from stochnmr.units import format_time

KERNEL_CHANNELS = ("kernel", "kernel_errors", "lag_s", "sample_delay_s")


def kernel_result(found: KernelEstimate, header: Header) -> Result:
    """Turn a kernel into the correlator's result, with its axis of lags in seconds."""
    arrays = {
        "kernel": found.kernel,
        "kernel_errors": seal(np.ascontiguousarray(found.errors)),
        "lag_s": np.arange(found.kernel.shape[-1]) * header.repetition_time,
        "sample_delay_s": np.array(header.sample_delay),
        "sigma_is_receiver_only": np.array(repeats(header, found.pulses)),
    }
    if found.excitation_power is not None:
        arrays["excitation_power"] = found.excitation_power
    return Result(arrays, pulses=found.pulses)


def kernel_in(result: Result) -> KernelEstimate:
    """Take the kernel and the samples of its error back out of a correlator's result."""
    kernel = result["kernel"]
    errors = result.get("kernel_errors", np.empty((0, *kernel.shape)))
    return KernelEstimate(kernel, errors, result.pulses, result.get("excitation_power"))


def sigma_label(result: Result) -> dict[str, Array]:
    """The array that says what the sigma of `result` covers, for a later result to pass on."""
    return {"sigma_is_receiver_only": result.get("sigma_is_receiver_only", np.array(False))}


def read_background(path: Path, lags: int, header: Header) -> KernelEstimate:
    """The first `lags` of a correlator's saved kernel, if it was taken as `header` describes."""
    path = path / "correlator.npz" if path.is_dir() else path
    saved = load_result(path)
    with blaming(str(path)):
        if not all(name in saved for name in KERNEL_CHANNELS):
            raise InputError("it is not the result of a correlator")
        found, lag_s = kernel_in(saved), saved["lag_s"]
        if (found.kernel.shape[:-1] or (1, 1)) != (header.receivers, header.transmitters):
            raise InputError("it has other numbers of receivers and transmitters")
        if len(lag_s) < lags:
            raise InputError(f"it has only {len(lag_s):,} of the {lags:,} lags")
        times = {
            "repetition time": (lag_s[1] if lags > 1 else None, header.repetition_time),
            "sampling delay": (float(saved["sample_delay_s"]), header.sample_delay),
        }
        for name, (then, now) in times.items():
            if then is not None and abs(then - now) > 1e-4 * header.repetition_time:
                raise InputError(f"its {name} was {format_time(then)}, not {format_time(now)}")
        if not len(found.errors):
            raise InputError("it is of too few pulses to know its own error")
    return KernelEstimate(found.kernel[..., :lags], found.errors[..., :lags], found.pulses)


def minus(found: KernelEstimate, background: KernelEstimate) -> KernelEstimate:
    """Subtract a background. It is independent, so its samples of error join the kernel's."""
    errors = (
        np.concatenate([found.errors, background.errors]) if len(found.errors) else found.errors
    )
    return replace(found, kernel=found.kernel - background.kernel, errors=errors)
