"""Spectrometers' and programs' files, recognised by their contents and read as a `Fid`."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.errors import InputError, suggest
from stochnmr.fid import DIRECT, INDIRECT, PAIRED, SINGLE, Fid
from stochnmr.formats.fids.finding import read_any

_LARGEST = 1e30


def read_fid(
    path: Path,
    *,
    rate: float | None = None,
    quadrature: str | None = None,
    f1_quadrature: str | None = None,
) -> Fid:
    """Read a FID from a file, a folder or a ZIP archive, or raise InputError with the cause.

    `rate` (samples a second), `quadrature` and `f1_quadrature` replace what the file says, or
    supply what it leaves out.
    """
    try:
        fid = read_any(path)
        fid = _overruled(fid, rate, quadrature, f1_quadrature)
        return _checked(_acquired_rows(fid) if fid.indirect else fid, path)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except MemoryError:
        raise InputError(f"{path}: it does not fit in memory") from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}: it is damaged ({error})") from None


def _known(scheme: str, choices: tuple[str, ...], option: str) -> Any:
    if scheme.lower() not in choices:
        raise InputError(f"{option}: {scheme!r} is not known; {suggest(scheme, choices)}")
    return scheme.lower()


def _overruled(fid: Fid, rate: float | None, scheme: str | None, f1_scheme: str | None) -> Fid:
    direct, indirect, warnings = fid.direct, fid.indirect, fid.warnings
    if scheme:
        chosen = _known(scheme, DIRECT, "--quadrature")
        if (chosen in SINGLE) != (direct.scheme in SINGLE):
            kind = "real" if direct.scheme in SINGLE else "complex"
            raise InputError(f"--quadrature: its samples are {kind}, so they cannot be {scheme!r}")
        direct = dataclasses.replace(direct, scheme=chosen)
    if rate is not None:
        bandwidth = rate / 2 if direct.scheme in SINGLE else rate
        if direct.bandwidth and abs(direct.bandwidth - bandwidth) > 1e-3 * bandwidth:
            warnings += ("--rate differs from the rate that the file gives, and is used",)
        direct = dataclasses.replace(direct, bandwidth=bandwidth)
    if f1_scheme:
        if indirect is None:
            raise InputError("--f1-quadrature: it has only one dimension")
        indirect = dataclasses.replace(
            indirect, scheme=_known(f1_scheme, INDIRECT, "--f1-quadrature")
        )
        warnings = tuple(warning for warning in warnings if "rows are taken as" not in warning)
    return dataclasses.replace(fid, direct=direct, indirect=indirect, warnings=warnings)


def _acquired_rows(fid: Fid) -> Fid:
    """`fid` without the empty rows, and the unpaired last row, that an early stop leaves."""
    assert fid.indirect
    group = 2 if fid.indirect.scheme in PAIRED else 1
    rows = (np.flatnonzero(fid.values.any(axis=1)).max(initial=-1) + 1) // group * group
    if fid.schedule is not None and len(fid.schedule) < rows // group:
        raise InputError(f"its schedule has {len(fid.schedule)} increments, but it has {rows} rows")
    if rows < (1 if fid.indirect.scheme == "stack" else 2 * group):
        raise InputError("it was stopped before it had rows enough for a spectrum")
    planned, warnings = max(fid.planned_rows, len(fid.values)), fid.warnings
    if rows < planned:
        warnings += (f"it was stopped early; {rows} of its {planned} rows are used",)
    return dataclasses.replace(fid, values=fid.values[:rows], warnings=warnings)


def _checked(fid: Fid, path: Path) -> Fid:
    if not 0 < (fid.direct.bandwidth or 0) < np.inf:
        raise InputError("it gives no sampling rate; add --rate")
    if fid.indirect and fid.indirect.scheme != "stack" and not (fid.indirect.bandwidth or 0) > 0:
        raise InputError("it gives no width for F1; '--f1-quadrature stack' needs none")
    is_measured = np.isfinite(fid.values)
    if is_measured.reshape(-1, fid.values.shape[-1]).all(axis=0).sum() < fid.direct.lead + 2:
        raise InputError("it holds too few points for a spectrum")
    if np.abs(fid.values[is_measured]).max() > _LARGEST:
        cause = "it is damaged, or of another type or byte order"
        raise InputError(f"it holds numbers beyond {_LARGEST:g}; {cause}")
    warnings = fid.warnings
    if lost := np.count_nonzero(~is_measured):
        warnings += (f"{lost:,} points are missing, and count as zero unless a step fills them",)
    if not fid.values[is_measured].any():
        warnings += ("all its points are zero",)
    read = () if fid.kind == "kernel" else (f"read {path.resolve().name} ({fid.kind})",)
    return dataclasses.replace(fid, warnings=warnings, steps=(*read, *fid.steps))
