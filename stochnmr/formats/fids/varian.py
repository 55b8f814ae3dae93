"""Varian and Agilent: `fid` with `procpar`."""

import dataclasses
import math
import re
import struct
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError
from stochnmr.fid import Dimension, Fid, Scheme
from stochnmr.formats.fids.parameters import (
    MOST_TEXT_BYTES,
    Parameters,
    folder_with,
    read_schedule,
    required,
    to_number,
)
from stochnmr.formats.nucleus import nucleus_steps
from stochnmr.formats.readers import Reader
from stochnmr.formats.text import read_text
from stochnmr.stream import Array

_FILE_HEADER, _BLOCK_HEADER_BYTES = struct.Struct(">6l2Hl"), 28
_IS_SPECTRUM, _IS_32_BIT, _IS_FLOAT = 2, 4, 8
# A name and ten numbers, of which the last but one is 0 if it is switched off; then the values.
_PARAMETER = re.compile(r"^(\w+)(?: +[-+.,\deE]+){8} +(\d) +\d+ *\n\d+ (.*)", re.MULTILINE)
# A parameter ends with a line that counts its allowed values.
_LAST_LINE = re.compile(r"\n\d+(?: .*)?\s*\Z")
_STATES = (1, 0, 0, 0, 0, 0, -1, 0)


def _traces(path: Path) -> tuple[Array, int]:
    """The whole traces that the file holds, and how many its header counts."""
    data = path.read_bytes()
    if len(data) < _FILE_HEADER.size:
        raise InputError("fid is cut short")
    blocks, traces, count, size, _, stride, _, status, headers = _FILE_HEADER.unpack_from(data)
    kind = np.dtype(">f4" if status & _IS_FLOAT else ">i4" if status & _IS_32_BIT else ">i2")
    skipped = (headers & 0xF) * _BLOCK_HEADER_BYTES
    is_sound = size == kind.itemsize and stride == skipped + traces * count * size
    if not is_sound or min(blocks, traces, count) < 1 or count % 2 or status & _IS_SPECTRUM:
        raise InputError("the header of fid is not that of a Varian FID")
    if not (whole := min(blocks, (len(data) - _FILE_HEADER.size) // stride)):
        raise InputError("fid is cut short")
    rows = np.frombuffer(data, np.uint8, whole * stride, _FILE_HEADER.size).reshape(whole, stride)
    numbers = rows[:, skipped:].copy().view(kind).astype(float).reshape(-1, count)
    # This vendor's frequencies have the opposite sign to ours.
    return numbers.view(complex).conj(), blocks * traces


def _dimension(said: Parameters, suffix: str, scheme: Scheme) -> Dimension:
    width = said.positive(f"sw{suffix}")
    megahertz = said.number(f"reffrq{suffix}", 0) or (0 if suffix else said.number("sfrq", 0))
    if megahertz <= 0 or f"rfl{suffix}" not in said:
        return Dimension(width, scheme)
    carrier = width / 2 - said.number(f"rfl{suffix}") + said.number(f"rfp{suffix}", 0)
    return Dimension(width, scheme, 1e6 * megahertz, carrier / megahertz)


def _stored_phases(said: Parameters) -> tuple[float, float] | None:
    """`rp` and `lp` as `Dimension.stored_phases`. None if they were never set, or cannot be used.

    VnmrJ drops `lsfid` points, and turns the spectrum by `rp` at its lowest shift and by `rp + lp`
    at its highest.
    """
    try:
        rp, lp, dropped, turned = (said.number(name, 0) for name in ("rp", "lp", "lsfid", "phfid"))
    except InputError:
        return None
    if turned or not (rp or lp):
        return None
    return math.radians(math.remainder(rp + lp / 2, 360)), math.radians(lp + 360 * dropped)


def _folder(path: Path) -> Path | None:
    return folder_with("procpar", path, "fid")


def read_varian(path: Path) -> Fid:
    """Read the FID, the arrayed FIDs or the 2D data in a Varian or Agilent experiment's folder."""
    folder = _folder(path) or path
    text = read_text(required(folder, "procpar"), MOST_TEXT_BYTES)
    found = list(_PARAMETER.finditer(text))
    # Parameters come in no order, and one that is missing may only shift the axis.
    if not (found and _LAST_LINE.search(text, found[-1].end())):
        raise InputError("procpar is cut short, or is not Varian's")
    active = [(one[1], one[3]) for one in found if one[2] != "0"]
    # Names here differ by case and by underscores, and the standard ones have neither.
    said = Parameters("procpar", [pair for pair in active if re.fullmatch("[a-z0-9]+", pair[0])])
    rows, counted = _traces(required(folder, "fid"))
    if max(said.number("ni2", 0), said.number("ni3", 0)) > 1:
        raise InputError("it has three or more dimensions, and at most two are read")
    direct = _dimension(said, "", "simultaneous")
    direct = dataclasses.replace(direct, stored_phases=_stored_phases(said))
    scans, steps = int(said.number("ct", 1)), nucleus_steps(said.text("tn"))
    fid = Fid(rows[0], direct, "Varian", scans=scans, steps=steps)
    planned = max(counted, int(said.number("arraydim", 1)))
    if planned == 1:
        return fid
    fid = dataclasses.replace(fid, values=rows, planned_rows=planned)
    if said.number("ni", 0) <= 1:
        return dataclasses.replace(fid, indirect=Dimension(None, "stack"))
    if said.text("array") not in ("", "phase"):
        raise InputError(f"it is 2D and also arrayed in {said.text('array')!r}, which is not read")
    if said.text("sampling").startswith("sparse") or dict(active).get("SPARSE") == '"y"':
        schedule = read_schedule(read_text(required(folder, "sampling.sch"), 2**24), "sampling.sch")
        fid = dataclasses.replace(fid, schedule=schedule)
    return _with_scheme(fid, said)


def _with_scheme(fid: Fid, said: Parameters) -> Fid:
    """`fid` with its F1 quadrature. Pairs of rows are combined by `f1coef` into States pairs."""
    phases, rows = said.text("phase").split(), fid.values
    try:
        stated = tuple(map(to_number, said.text("f1coef").split()))
    except ValueError:
        stated = ()
    unsure = ("the sign of F1 is assumed; if it is reflected, add the step 'mirror along=f1'",)
    if len(phases) < 2:
        scheme: Scheme = "tppi" if phases == ["3"] else "magnitude"
        return dataclasses.replace(fid, indirect=_dimension(said, "1", scheme), warnings=unsure)
    if len(phases) > 2 or len(stated) not in (0, 8):
        raise InputError("its 'phase' and 'f1coef' describe a scheme that is not known")
    weights = np.array(stated or _STATES, float).view(complex).reshape(2, 2).conj()
    pairs = weights @ rows[: len(rows) // 2 * 2].reshape(-1, 2, rows.shape[1])
    return dataclasses.replace(
        fid,
        values=pairs.reshape(-1, rows.shape[1]),
        indirect=_dimension(said, "1", "states"),
        warnings=unsure if weights.imag.any() else (),
    )


READERS = (Reader("Varian", lambda path, start: bool(_folder(path)), read_varian, rank=1),)
