"""`stochnmr process`: a measured FID to its spectrum, in a folder like that of a run."""

import contextlib
import dataclasses
import os
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.commands.common.view_range import view_in_hertz
from stochnmr.dashboards.terminal import Terminal
from stochnmr.dsp.spectra.fid_spectrum import default_steps, spectrum_of_fid
from stochnmr.dsp.steps import parse_step
from stochnmr.dsp.steps.phasing.doubts import phase_warning
from stochnmr.errors import InputError, blaming
from stochnmr.fid import Fid
from stochnmr.formats.fids import read_fid
from stochnmr.formats.run.claimed_folder import ClaimedFolder
from stochnmr.formats.run.folder import new_folder, result_names
from stochnmr.formats.run.results import save_result
from stochnmr.runtime.status import blank_status, versions
from stochnmr.stream import Result
from stochnmr.units import parse_quantity

_NAME = "spectrum"


@dataclasses.dataclass(frozen=True)
class Overrides:
    """What the user says of a file, in place of what it says itself."""

    rate: str | None = None
    quadrature: str | None = None
    f1_quadrature: str | None = None
    spectrometer_frequency: str | None = None
    carrier: str | None = None


def _frequency(text: str | None, option: str) -> float | None:
    if text is None:
        return None
    with blaming(option):
        if (hertz := parse_quantity(text, "frequency")) <= 0:
            raise InputError("it must be above zero")
    return hertz


def _read(path: Path, given: Overrides) -> Fid:
    rate = _frequency(given.rate, "--rate")
    fid = read_fid(path, rate=rate, quadrature=given.quadrature, f1_quadrature=given.f1_quadrature)
    direct = fid.direct
    if hertz := _frequency(given.spectrometer_frequency, "--spectrometer-frequency"):
        if not direct.spectrometer_frequency and given.carrier is None:
            raise InputError("--spectrometer-frequency: an axis in ppm also needs --carrier")
        direct = dataclasses.replace(direct, spectrometer_frequency=hertz)
    if given.carrier is not None:
        with blaming("--carrier"):
            if not direct.spectrometer_frequency:
                raise InputError("an axis in ppm also needs --spectrometer-frequency")
            direct = dataclasses.replace(direct, carrier=parse_quantity(given.carrier, "shift"))
    return dataclasses.replace(fid, direct=direct)


def process_fid(
    path: Path,
    steps: Sequence[str],
    given: Overrides,
    view: tuple[str, str] | None,
    out: Path | None,
    force: bool,
) -> None:
    """Process the FID at `path` by `steps`, or by default ones, and save its spectrum and figure.

    They go to `out`, or else to a new folder in runs/. `view` is the range that is plotted, and
    `force` lets an earlier result be replaced.
    """
    began, terminal = time.monotonic(), Terminal()
    for step in steps:
        parse_step(step)
    fid = _read(path, given)
    terminal.warn(list(fid.warnings))
    steps = steps or default_steps(fid)
    # Before the folder is touched, so that a step that fails destroys nothing.
    result = spectrum_of_fid(fid, steps)
    warnings = [*fid.warnings, *filter(None, [phase_warning(result)])]
    view_hz = view_in_hertz(view, result) if view else None
    settings = {"path": str(path.resolve()), "steps": steps, **dataclasses.asdict(given)}
    if out and out.resolve() in (path.resolve(), path.resolve().parent) and fid.kind == "kernel":
        raise InputError(f"{out}: it holds the kernel that is read; choose another --out")
    out, read = out or new_folder(path.resolve().stem[:100]), [path] * path.is_file()
    folder = ClaimedFolder(out, {_NAME: result_names(_NAME)}, inputs=read, may_replace=force)
    with contextlib.closing(folder):
        from stochnmr.dashboards.figures import save_figure

        try:
            folder.begin()
            save_result(folder.path / f"{_NAME}.npz", result)
            status = _status(path, fid, settings, view_hz, time.monotonic() - began)
            folder.write_status(status | {"warnings": warnings})
            save_figure(folder.path / f"{_NAME}.png", result, view_hz)
        except OSError as error:
            raise InputError(f"{folder.path}: cannot be written to: {error.strerror}") from None
    for step in result.steps:
        terminal.say(f"  {step}")
    terminal.show_tallest_peak(_NAME, result)
    for line in _findings(result):
        terminal.say(line)
    terminal.warn(warnings)
    terminal.say(f"Results: {folder.path}")


def _findings(result: Result) -> list[str]:
    lines = [
        f"Phase found{label}: zero={result[f'{axis}phase_zero_deg']:.1f} deg"
        f" first={result[f'{axis}phase_first_deg']:.1f} deg"
        for axis, label in (("", ""), ("f2_", " in F2"), ("f1_", " in F1"))
        if f"{axis}phase_zero_deg" in result
    ]
    if "integrals" in result and (areas := result["integrals"]).ndim == 1 and areas[0]:
        shares = " : ".join(f"{share:.3f}" for share in areas / np.abs(areas[0]))
        lines.append(f"Integrals, relative to the first: {shares}")
    return lines


def _status(
    path: Path, fid: Fid, settings: dict[str, Any], view_hz: list[float] | None, seconds: float
) -> dict[str, Any]:
    counts = {"pulses": fid.scans, "lost": 0, "rate": 0.0, "restarts": 0}
    node = {"type": "spectrum", "input": [], "pid": os.getpid(), "saves_result": True, "live": {}}
    return blank_status(path.resolve().name, "complete") | {
        **counts,
        "seconds": round(seconds, 3),
        "nodes": {_NAME: counts | node | ({"view_hz": view_hz} if view_hz else {})},
        "process": {key: value for key, value in settings.items() if value is not None},
        "versions": versions() | {"nmrglue": version("nmrglue")},
    }
