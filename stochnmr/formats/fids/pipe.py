"""NMRPipe: a FID of one or two dimensions, or a spectrum of one."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.errors import InputError
from stochnmr.fid import Dimension, Fid, Scheme
from stochnmr.formats.nucleus import nucleus_steps
from stochnmr.formats.readers import Reader

_HEADER_BYTES = 2048
_LABEL = slice(64, 72)  # FDF2LABEL
# What nmrglue and NMRPipe's converters write for a frequency that they do not know.
_PLACEHOLDERS = (0.0, 1.0, float(np.float32(999.99)))
_ALTERNATES, _NEGATES = 3, 16
_BY_PHASE_MODE: dict[float, Scheme] = {0: "magnitude", 1: "tppi"}


def _is_pipe(path: Path, start: bytes) -> bool:
    """Whether a file's first 12 bytes end in NMRPipe's mark, 2.345, in either byte order."""
    marks = [np.array(2.345, order + "f4").tobytes() for order in "<>"]
    return start[8:12] in marks


def _dimension(header: Mapping[str, Any], name: str, scheme: Scheme) -> Dimension:
    width, megahertz = header[f"{name}SW"], header[f"{name}OBS"]
    bandwidth = None if width in _PLACEHOLDERS[::2] else width
    if megahertz in _PLACEHOLDERS or scheme == "real":
        return Dimension(bandwidth, scheme)
    return Dimension(bandwidth, scheme, 1e6 * megahertz, header[f"{name}CAR"])


def read_pipe(path: Path) -> Fid:
    """Read an NMRPipe file, and undo the changes of sign that its header asks for."""
    data = path.read_bytes()
    # A label may be a nucleus, or a name such as "HN" or "H1" whose digit counts a dimension.
    label = data[_LABEL].partition(b"\0")[0].decode("latin-1")
    steps = nucleus_steps(label) if label[:1].isdigit() else ()
    return dataclasses.replace(_fid(data), steps=steps)


def _fid(data: bytes) -> Fid:
    from nmrglue.fileio import pipe

    if len(data) < _HEADER_BYTES:
        raise InputError("it is cut short")
    order = "<" if data[8:12] == np.array(2.345, "<f4").tobytes() else ">"
    numbers = np.frombuffer(data, order + "f4", len(data) // 4).astype(float)
    header = {name: numbers[int(place)] for name, place in pipe.fdata_nums.items()}
    dimensions, count = header["FDDIMCOUNT"], int(header["FDSIZE"])
    if dimensions not in (1, 2) or header["FDTRANSPOSED"] or count < 1:
        raise InputError("only files of one or two dimensions are read, and not transposed ones")
    parts = 1 if header["FDF2QUADFLAG"] else 2
    body = numbers[_HEADER_BYTES // 4 :]
    rows = len(body) // (parts * count)
    if not rows or (dimensions == 1 and len(body) != parts * count):
        raise InputError(f"it holds {len(body):,} numbers, but its header says {parts * count:,}")
    halves = body[: rows * parts * count].reshape(rows, parts, count)
    values = halves[:, 0] + 1j * halves[:, 1] if parts == 2 else halves[:, 0]
    if header["FDF2FTFLAG"] and dimensions == 1:
        return Fid(
            values[0, ::-1], _of_spectrum(header, count), "NMRPipe spectrum", is_spectrum=True
        )
    if header["FDF2FTFLAG"] or (dimensions == 2 and header["FDF1FTFLAG"]):
        raise InputError("it is already transformed, and of 2D data only FIDs are read")
    sign = int(header["FDF2AQSIGN"])
    if parts == 2:
        scheme: Scheme = "simultaneous"
        values = values * (-1.0) ** np.arange(count) if sign & _ALTERNATES else values
        values = values.conj() if sign & _NEGATES else values
    else:
        scheme = "sequential" if sign & _ALTERNATES else "tppi"
    direct = _dimension(header, "FDF2", scheme)
    if header["FDDMXVAL"] > 0 and header["FDDMXFLAG"] >= 0:  # Bruker's filter is still in the data
        direct = Dimension(**vars(direct) | {"lead": header["FDDMXVAL"]})
    if dimensions == 1:
        return Fid(values[0], direct, "NMRPipe FID")
    sign = int(header["FDF1AQSIGN"])
    if header["FDF1QUADFLAG"]:
        scheme = _BY_PHASE_MODE.get(header["FD2DPHASE"], "stack")
        scheme = "sequential" if scheme == "tppi" and sign & _ALTERNATES else scheme
    else:
        scheme = "states-tppi" if sign & _ALTERNATES else "states"
        values[1::2] *= -1 if sign & _NEGATES else 1
    warnings = [f"its rows are taken as {scheme!r}; --f1-quadrature names another scheme"]
    return Fid(
        values,
        direct,
        "NMRPipe FID",
        _dimension(header, "FDF1", scheme),
        planned_rows=int(header["FDSPECNUM"]),
        warnings=tuple(warnings if scheme in ("magnitude", "stack") else ()),
    )


def _of_spectrum(header: Mapping[str, Any], count: int) -> Dimension:
    """The axis of a spectrum. ORIG is its last and lowest frequency, in Hz from 0 ppm."""
    width, megahertz = header["FDF2SW"], header["FDF2OBS"]
    middle = header["FDF2ORIG"] + count // 2 * width / count
    if megahertz in _PLACEHOLDERS:
        return Dimension(width or None, centre=middle)
    return Dimension(width or None, "simultaneous", 1e6 * megahertz, middle / megahertz)


READERS = (Reader("NMRPipe", _is_pipe, read_pipe),)
