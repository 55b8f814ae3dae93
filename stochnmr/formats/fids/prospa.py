"""Magritek's Prospa files, from a Spinsolve or an earth's-field instrument, with `acqu.par`."""

import dataclasses
import math
import re
import struct
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError
from stochnmr.fid import Dimension, Fid
from stochnmr.formats.fids.parameters import MOST_TEXT_BYTES, Parameters, beside, folder_with
from stochnmr.formats.nucleus import nucleus_steps
from stochnmr.formats.readers import Reader
from stochnmr.formats.text import read_text

_MARK = b"SORPATAD"
_NAMES = ("data.1d", "fid.1d", "data.2d")
_SLIGHT = math.radians(5)
_HEADER = struct.Struct("<12x5i")
# By the type's number: the values, and whether an axis of float32 comes before them.
_TYPES = {
    500: ("<f4", False),
    501: ("<c8", False),
    502: ("<f8", False),
    503: ("<f4", True),
    504: ("<c8", True),
}


def _parameters(path: Path | None) -> Parameters:
    lines = read_text(path, MOST_TEXT_BYTES).splitlines() if path else []
    pairs = (line.partition("#")[0].partition("=")[::2] for line in lines)
    # Prospa marks a number of double precision with a final d.
    plain = [(name, re.sub(r"(?<=[\d.,])[dD]\s*$", "", value)) for name, value in pairs]
    return Parameters(path.name if path else "", plain)


def _data_in(path: Path) -> Path | None:
    """The file with the FID, if `path` is an experiment's folder or a file of its parameters."""
    folders = ((folder_with(name, path, "acqu.par", "proc.par"), name) for name in _NAMES)
    return next((beside(folder, name) for folder, name in folders if folder), None)


def _is_prospa(path: Path, start: bytes) -> bool:
    return start.startswith(_MARK) or _data_in(path) is not None


def read_prospa(path: Path) -> Fid:
    """Read a FID or a stack of them from a Prospa file, with the axis in `acqu.par` beside it."""
    if path.is_dir() or path.suffix.lower() == ".par":
        path = _data_in(path) or path
    data = path.read_bytes()
    if len(data) < _HEADER.size or not data.startswith(_MARK):
        raise InputError(f"{path.name} does not begin as a Prospa file does")
    if path.name.lower().startswith("spectrum"):
        raise InputError("it is a spectrum; the FID is in data.1d")
    code, count, rows, *further = _HEADER.unpack_from(data)
    if code not in _TYPES or further != [1, 1] or min(count, rows) < 1:
        raise InputError(f"type {code} of size {(count, rows, *further)} is not read")
    kind, has_axis = _TYPES[code]
    first = _HEADER.size + 4 * count * has_axis
    if len(data) != (expected := first + count * rows * np.dtype(kind).itemsize):
        raise InputError(f"{path.name} has {len(data):,} bytes, but its header says {expected:,}")
    values = np.frombuffer(data, kind, offset=first).reshape((rows, count) if rows > 1 else count)
    said = _parameters(beside(path.parent, "acqu.par"))
    if np.iscomplexobj(values):
        # This vendor's frequencies have the opposite sign to ours.
        values, direct = values.astype(complex).conj(), _quadrature(said)
        direct = dataclasses.replace(direct, stored_phases=_stored_phases(path.parent))
    else:
        values, direct = values.astype(float), _earths_field(said, count)
    warnings = ("its rows are taken as a stack of FIDs",) if rows > 1 else ()
    stack = Dimension(None, "stack") if rows > 1 else None
    scans, steps = int(said.number("nrScans", 1)), nucleus_steps(said.text("nucleus"))
    return Fid(values, direct, "Magritek", stack, scans, steps=steps, warnings=warnings)


def _stored_phases(folder: Path) -> tuple[float, float] | None:
    """The phases in `proc.par`, if they are so near 0 or 180 degrees that no sign or pivot matters.

    That is so for a FID which the instrument has phased. Prospa's conventions are not published.
    """
    try:
        said = _parameters(beside(folder, "proc.par"))
        zero, first = (math.radians(said.number(name)) for name in ("p0Phase", "p1Phase"))
    except InputError:
        return None
    is_slight = abs(math.remainder(zero, math.pi)) < _SLIGHT and abs(first) < _SLIGHT
    return (math.pi * (round(zero / math.pi) % 2), 0.0) if is_slight else None


def _quadrature(said: Parameters) -> Dimension:
    if "dwellTime" in said:
        width = 1e6 / said.positive("dwellTime")
    elif "bandwidth" in said:
        width = 1e3 * said.positive("bandwidth")
    else:
        return Dimension(None)
    megahertz = said.number("b1Freq", 0)
    if megahertz > 0 and "lowestFrequency" in said:
        carrier = (said.number("lowestFrequency") + width / 2) / megahertz
    elif megahertz > 0 and "centerFreqPPM" in said:
        carrier = said.number("centerFreqPPM")
    else:
        return Dimension(width)
    return Dimension(width, "simultaneous", 1e6 * megahertz, carrier)


def _earths_field(said: Parameters, count: int) -> Dimension:
    """The axis of real samples of the coil's voltage, not mixed down. `acqTime` is in seconds."""
    if "dwellTime" in said:
        return Dimension(0.5e6 / said.positive("dwellTime"), "real")
    if "acqTime" in said:
        return Dimension(0.5 * said.number("nrPnts", count) / said.positive("acqTime"), "real")
    return Dimension(None, "real")


READERS = (Reader("Magritek", _is_prospa, read_prospa, rank=1),)
