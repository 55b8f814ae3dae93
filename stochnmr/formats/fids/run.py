"""The kernel that a run saved, as a FID to process anew."""

from pathlib import Path

import numpy as np

from stochnmr.errors import InputError
from stochnmr.fid import SAMPLING, Dimension, Fid
from stochnmr.formats.fids.parameters import folder_with
from stochnmr.formats.nucleus import nucleus_in, nucleus_steps
from stochnmr.formats.readers import Reader
from stochnmr.formats.run.folder import STATUS_NAME, RunFolder
from stochnmr.formats.run.results import load_result
from stochnmr.formats.run.results_axes import axis_facts
from stochnmr.stream import Result


def _has_kernel(result: Result) -> bool:
    return "lag_s" in result and "kernel" in result and result["kernel"].ndim == 1


def read_run(path: Path) -> Fid:
    """Read the kernel in a run's folder, or in one result file, as a FID.

    Other results in the folder with the same kernel add what they know: a spectrum gives the shift
    axis and the sampling delay, and a correlator the errors.
    """
    path = folder_with(STATUS_NAME, path) or path
    folder = RunFolder(path if path.is_dir() else path.parent)
    is_of_run = (folder.path / STATUS_NAME).exists()
    saved = folder.read_results(folder.read_status()) if is_of_run else {}
    saved = {name: result for name, result in saved.items() if _has_kernel(result)}
    wanted = list(saved.values()) if path.is_dir() else [load_result(path)]
    if not wanted or not _has_kernel(wanted[0]):
        raise InputError("it holds no single kernel")
    kernel, lags = wanted[0]["kernel"], wanted[0]["lag_s"]
    alike = [one for one in saved.values() if np.array_equal(one["kernel"], kernel, True)]
    if len(alike) < len(wanted) > 1:
        raise InputError(f"it holds several kernels; name one of {', '.join(saved)}, as NAME.npz")
    alike = [wanted[0], *alike]
    spectrum = next((one for one in alike if "frequency_hz" in one), alike[0])
    earliest = min((one.steps for one in alike), key=len)
    # What follows the kernel in a spectrum's history is about to be done anew.
    made = [at for at, step in enumerate(earliest) if "kernel of" in step or "records of" in step]
    errors = next((one["kernel_errors"] for one in alike if "kernel_errors" in one), None)
    rate = (len(lags) - 1) / lags[-1] if len(lags) > 1 else None
    has_axis = "frequency_hz" in spectrum
    origin = (*earliest[:1], *nucleus_steps(nucleus_in(earliest) or ""))
    return Fid(
        kernel,
        Dimension(rate, "simultaneous", *axis_facts(spectrum, "frequency_hz", "ppm")),
        "kernel",
        scans=spectrum.pulses,
        errors=np.zeros((0, len(kernel))) if errors is None and made else errors,
        sampling={key: spectrum[name].item() for name, key in SAMPLING.items() if name in spectrum},
        steps=(earliest[: made[-1] + 1] if made else origin) if has_axis else earliest,
        warnings=() if has_axis else ("no spectrum lies beside it to give the sampling delay",),
    )


def _is_run(path: Path, start: bytes) -> bool:
    return bool((start and path.suffix.lower() == ".npz") or folder_with(STATUS_NAME, path))


READERS = (Reader("a run's kernel", _is_run, read_run, rank=2),)
