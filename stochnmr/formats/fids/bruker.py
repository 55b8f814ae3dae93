"""Bruker: `fid` or `ser`, with `acqus`, and the referencing in `pdata/1/procs` if it is there."""

import dataclasses
import math
import re
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError
from stochnmr.fid import Dimension, Fid, Scheme
from stochnmr.formats.fids.jcamp_text import records_of
from stochnmr.formats.fids.parameters import (
    MOST_TEXT_BYTES,
    Parameters,
    beside,
    folder_with,
    read_schedule,
    required,
)
from stochnmr.formats.nucleus import isotope, nucleus_steps
from stochnmr.formats.readers import Reader
from stochnmr.formats.text import read_text
from stochnmr.stream import Array

_TYPES = {0: "i4", 1: "f4", 2: "f8"}
_DIRECT: dict[float, Scheme] = {0: "real", 1: "simultaneous", 2: "sequential", 3: "simultaneous"}
# By FnMODE, which is one more than the older MC2.
_INDIRECT: dict[float, Scheme] = {
    1: "magnitude",
    2: "sequential",
    3: "tppi",
    4: "states",
    5: "states-tppi",
    6: "echo-antiecho",
}
_LISTS = ("vdlist", "vclist", "vplist", "valist", "difflist")
_ROW_BYTES = 1024
# How far referencing may move 0 ppm, in ppm. Heavy nuclei have shifts of many thousands.
_REFERENCING, _HEAVY_REFERENCING, _HEAVY = 2_000, 20_000, 45
_SWAPPED = "its numbers look as if BYTORDA in acqus gave the wrong byte order"


def _parameters(path: Path | None) -> Parameters:
    if path is None:
        return Parameters("", [])
    records = records_of(read_text(path, MOST_TEXT_BYTES))
    if not any(label == "END" for label, _ in records):
        raise InputError(f"{path.name} has no ##END=, so it was cut short or is not Bruker's")
    return Parameters(path.name, records)


def _processing(folder: Path, name: str) -> Parameters:
    numbered = [path for path in folder.glob("pdata/*") if path.name.isdecimal() and path.is_dir()]
    first = min(numbered, key=lambda path: int(path.name), default=None)
    return _parameters(first and beside(first, name))


def filter_delay(acquired: Parameters, values: Array) -> float:
    """The digital filter's group delay in the FID `values`, in complex points and a fraction."""
    if (delay := acquired.number("$GRPDLY", -1)) > 0:
        return delay
    # Early firmware states no version.
    version, decimation = int(acquired.number("$DSPFVS", 10)), int(acquired.number("$DECIM", 0))
    if acquired.number("$DIGMOD", 1) == 0 or decimation <= 1 or (delay == 0 and version >= 14):
        return 0.0
    from nmrglue.fileio.bruker import bruker_dsp_table  # slow, and only old files need it

    known = bruker_dsp_table.get(version or 10, {}).get(decimation)
    if version == 0:  # no filter, unless the signal begins just where the earliest one puts it
        sizes = np.abs(np.atleast_2d(values)[:, :128]).max(axis=0)
        onset = np.argmax(sizes > sizes.max(initial=0) / 2)
        return float(known) if known and abs(onset - known) < 3 else 0.0
    if known is None:
        raise InputError(
            f"it has no GRPDLY, and the delay for DSPFVS {version}, DECIM {decimation} is not known"
        )
    return float(known)


def zero_of_shifts(acquired: Parameters, processing: Parameters) -> tuple[float, tuple[str, ...]]:
    """The frequency of 0 ppm in MHz, or 0 if it is unknown, and a warning if SF was passed over.

    It is SF, unless that is too far from both BF1 and the carrier to be a referencing of these
    data. Processing parameters are often left over from another nucleus or magnet.
    """
    carrier, base = acquired.number("$SFO1", 0), acquired.number("$BF1", 0)
    if (stated := processing.number("$SF", 0)) <= 0 or carrier <= 0:
        return base, ()
    mass = int(re.sub(r"\D", "", isotope(acquired.text("$NUC1")) or "1H"))
    limit = _HEAVY_REFERENCING if mass >= _HEAVY else _REFERENCING
    if min(abs(stated - carrier), abs(stated - base)) < 1e-6 * limit * carrier:
        return stated, ()
    outcome = f"ppm are counted from BF1, {base:.9g} MHz" if base > 0 else "there is no axis in ppm"
    return base, (f"its SF, {stated:.9g} MHz, does not fit SFO1, {carrier:.9g} MHz; {outcome}",)


def stored_phases(processing: Parameters, lead: float) -> tuple[float, float] | None:
    """PHC0 and PHC1 as `Dimension.stored_phases`, for a FID with a filter delay of `lead` points.

    TopSpin turns the spectrum by -PHC0 at its highest shift and by -(PHC0 + PHC1) at its lowest.
    With PKNL it also divides out the delay, about that same highest shift. The result is None if
    the phases were never set, or were set for a FID that had been shifted or reversed.
    """
    try:
        phc0, phc1, shifted = (processing.number(name, 0) for name in ("$PHC0", "$PHC1", "$TDoff"))
    except InputError:
        return None
    if shifted or processing.text("$REVERSE").lower() in ("yes", "1") or not (phc0 or phc1):
        return None
    slope = phc1 + (0 if processing.text("$PKNL").lower() in ("no", "0") else 360 * lead)
    return math.radians(math.remainder(-phc0 - slope / 2, 360)), math.radians(slope - 360 * lead)


def _dimension(bandwidth: float, scheme: Scheme, acquired: Parameters, zero: float) -> Dimension:
    if zero <= 0 or (carrier := acquired.number("$SFO1", 0)) <= 0 or scheme == "real":
        return Dimension(bandwidth, scheme)
    return Dimension(bandwidth, scheme, 1e6 * zero, 1e6 * (carrier / zero - 1))


def _extremity(numbers: Array) -> float:
    """The mean of |log2 |x|| over the numbers x that are not zero."""
    with np.errstate(invalid="ignore"):
        sizes = np.nan_to_num(np.abs(numbers.astype(float)), nan=1e300, posinf=1e300)
    return float(np.abs(np.log2(sizes[sizes > 0])).mean()) if sizes.any() else 0.0


def _seems_swapped(numbers: Array) -> bool:
    """Whether the byte order seems wrong, which makes integers huge, and floats huge or tiny."""
    first = numbers.ravel()[: 2**16]
    return _extremity(first) > max(24, _extremity(first.byteswap()) + 3)


def _rows(path: Path, acquired: Parameters, is_series: bool) -> Array:
    count, code = int(acquired.positive("$TD")), int(acquired.number("$DTYPA", 0))
    if code not in _TYPES or acquired.number("$BYTORDA") not in (0, 1):
        raise InputError("its DTYPA or BYTORDA is not one that is known")
    kind = np.dtype("<>"[int(acquired.number("$BYTORDA"))] + _TYPES[code])
    numbers = np.fromfile(path, kind)
    stride = math.ceil(count * kind.itemsize / _ROW_BYTES) * _ROW_BYTES // kind.itemsize
    if len(numbers) < count or (not is_series and len(numbers) > stride):
        raise InputError(f"{path.name} holds {len(numbers):,} numbers, but TD is {count:,}")
    if not is_series:
        return numbers[:count]
    rows = (len(numbers) + stride - count) // stride
    return np.resize(numbers, (rows, stride))[:, :count]


def _folder(path: Path) -> Path | None:
    return folder_with("acqus", path, "fid", "ser", "acqu", "acqu2s")


def read_bruker(path: Path) -> Fid:
    """Read the FID, the series of FIDs or the 2D data in a Bruker experiment's folder."""
    folder = _folder(path) or path
    acquired, processing = _parameters(required(folder, "acqus")), _processing(folder, "procs")
    path = beside(folder, "ser") or required(folder, "fid")
    if beside(folder, "acqu3s") and acquired.number("$PARMODE", 2) > 1:
        raise InputError("it has three or more dimensions, and at most two are read")
    numbers = _rows(path, acquired, path.name.lower() == "ser")
    with np.errstate(invalid="ignore"):
        values = numbers.astype(float)
    if not (scheme := _DIRECT.get(acquired.number("$AQ_mod"))):
        raise InputError(f"its AQ_mod, {acquired.text('$AQ_mod')}, is not one that is known")
    zero, doubts = zero_of_shifts(acquired, processing)
    direct = _dimension(acquired.positive("$SW_h"), scheme, acquired, zero)
    if scheme == "simultaneous":
        values = np.ascontiguousarray(values[..., : values.shape[-1] // 2 * 2]).view(complex)
        lead = filter_delay(acquired, values)
        phases = stored_phases(processing, lead)
    else:
        lead, phases = 2 * filter_delay(acquired, values[..., ::2]), None
    fid = Fid(
        values,
        dataclasses.replace(direct, lead=lead, stored_phases=phases),
        "Bruker",
        scans=int(acquired.number("$NS", 1)),
        steps=nucleus_steps(acquired.text("$NUC1")),
        warnings=doubts + (_SWAPPED,) * _seems_swapped(numbers),
    )
    return _with_rows(fid, folder, acquired) if values.ndim > 1 else fid


def _with_rows(fid: Fid, folder: Path, acquired: Parameters) -> Fid:
    """`fid` with the indirect dimension that acqu2s describes."""
    second, processing = _parameters(required(folder, "acqu2s")), _processing(folder, "proc2s")
    mode = second.number("$FnMODE", 0) or processing.number("$MC2", -1) + 1
    scheme, warnings = _INDIRECT.get(mode, "stack"), list(fid.warnings)
    if scheme == "magnitude" and any(beside(folder, name) for name in _LISTS):
        scheme = "stack"
    elif scheme in ("magnitude", "stack"):
        warnings.append(f"its rows are taken as {scheme!r}; --f1-quadrature names another scheme")
    # SW_h is not kept up to date in this dimension.
    bandwidth = second.number("$SW", 0) * second.number("$SFO1", 0) or second.number("$SW_h", 0)
    zero, doubts = zero_of_shifts(second, processing)
    warnings += [f"in F1, {doubt}" for doubt in doubts if scheme != "stack"]
    indirect = _dimension(bandwidth, scheme, second, zero)
    schedule = None
    if acquired.number("$FnTYPE", 0) == 2:
        schedule = read_schedule(read_text(required(folder, "nuslist"), 2**24), "nuslist")
    rows = int(second.positive("$TD"))
    planned = max(rows, len(fid.values), int(_parameters(beside(folder, "acqu2")).number("$TD", 0)))
    if fid.values[rows:].any():
        warnings.append(f"it holds {len(fid.values)} rows, of which TD in acqu2s counts {rows}")
    return dataclasses.replace(
        fid,
        values=fid.values[:rows],
        indirect=indirect,
        planned_rows=rows if schedule else planned,
        schedule=schedule,
        warnings=tuple(warnings),
    )


READERS = (Reader("Bruker", lambda path, start: bool(_folder(path)), read_bruker, rank=1),)
