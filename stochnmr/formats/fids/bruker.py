"""Bruker: `fid` or `ser`, with `acqus`, and the referencing in `pdata/1/procs` if it is there."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError
from stochnmr.fid import Dimension, Fid, Scheme
from stochnmr.formats.fids.jcamp_text import records_of
from stochnmr.formats.fids.parameters import (
    MOST_TEXT_BYTES,
    Parameters,
    beside,
    read_schedule,
    required,
)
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


def filter_delay(acquired: Parameters) -> float:
    """The digital filter's group delay in points, with its fraction."""
    if (delay := acquired.number("$GRPDLY", -1)) > 0:
        return delay
    version, decimation = (int(acquired.number(name, 0)) for name in ("$DSPFVS", "$DECIM"))
    if acquired.number("$DIGMOD", 1) == 0 or decimation <= 1 or (delay == 0 and version >= 14):
        return 0.0
    from nmrglue.fileio.bruker import bruker_dsp_table  # slow, and only old files need it

    # Early firmware states no version.
    if (known := bruker_dsp_table.get(version or 10, {}).get(decimation)) is None:
        raise InputError(
            f"it has no GRPDLY, and the delay for DSPFVS {version}, DECIM {decimation} is not known"
        )
    return float(known)


def _dimension(
    bandwidth: float, scheme: Scheme, acquired: Parameters, processing: Parameters
) -> Dimension:
    carrier, base = acquired.number("$SFO1", 0), acquired.number("$BF1", 0)
    stated = processing.number("$SF", 0)
    # Processing parameters may be left over from another nucleus.
    zero = stated if stated > 0 and abs(stated - carrier) < 0.05 * carrier else base
    if zero <= 0 or carrier <= 0 or scheme == "real":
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


def read_bruker(folder: Path) -> Fid:
    """Read the FID, the series of FIDs or the 2D data in a Bruker experiment's folder."""
    acquired = _parameters(required(folder, "acqus"))
    path = beside(folder, "ser") or required(folder, "fid")
    if beside(folder, "acqu3s") and acquired.number("$PARMODE", 2) > 1:
        raise InputError("it has three or more dimensions, and at most two are read")
    numbers = _rows(path, acquired, path.name.lower() == "ser")
    with np.errstate(invalid="ignore"):
        values = numbers.astype(float)
    if not (scheme := _DIRECT.get(acquired.number("$AQ_mod"))):
        raise InputError(f"its AQ_mod, {acquired.text('$AQ_mod')}, is not one that is known")
    direct = _dimension(acquired.positive("$SW_h"), scheme, acquired, _processing(folder, "procs"))
    if scheme == "simultaneous":
        values = np.ascontiguousarray(values[..., : values.shape[-1] // 2 * 2]).view(complex)
    lead = filter_delay(acquired) * (1 if scheme == "simultaneous" else 2)
    fid = Fid(values, dataclasses.replace(direct, lead=lead), "Bruker")
    doubts = (_SWAPPED,) * _seems_swapped(numbers)
    fid = dataclasses.replace(fid, scans=int(acquired.number("$NS", 1)), warnings=doubts)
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
    indirect = _dimension(bandwidth, scheme, second, processing)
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
