"""JCAMP-DX: a FID or a spectrum of one dimension, as NTUPLES or as XYDATA."""

import dataclasses
import itertools
import re
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError
from stochnmr.fid import Dimension, Fid
from stochnmr.formats.fids import bruker
from stochnmr.formats.fids.jcamp_curve import Curve, ntuples, xy_data
from stochnmr.formats.fids.jcamp_text import Record, records_of
from stochnmr.formats.fids.parameters import MOST_TEXT_BYTES, Parameters, to_number
from stochnmr.formats.text import read_text

_SECONDS = {"SECONDS": 1.0, "S": 1.0, "MILLISECONDS": 1e-3, "MS": 1e-3, "MICROSECONDS": 1e-6}


def read_jcamp(path: Path) -> Fid:
    """Read the FID in a JCAMP-DX file, or its spectrum if it has no FID."""
    records = _chosen_block(records_of(read_text(path, MOST_TEXT_BYTES)))
    said = Parameters("the header", records)
    if said.number("NUM DIM", 1) > 1:
        raise InputError("it has several dimensions; use the spectrometer's own files for those")
    curve = xy_data(said) if "XYDATA" in said else ntuples(said, records)
    if (span := curve.last_x - curve.first_x) == 0 or not np.isfinite(span):
        raise InputError("its first and last X give no axis")
    scans = int(said.number(".AVERAGES", 0) or said.number("$NS", 1))
    if curve.unit in _SECONDS:
        return dataclasses.replace(_fid(curve, said), scans=scans)
    if curve.unit in ("HZ", "PPM"):
        return dataclasses.replace(_spectrum(curve, said), scans=scans)
    raise InputError(f"its X is in {curve.unit!r}, but NMR data are in SECONDS, HZ or PPM")


def _chosen_block(records: list[Record]) -> list[Record]:
    """The first block with the table of a FID, or else the first with any table."""
    starts = [at for at, (label, _) in enumerate(records) if label == "TITLE"]
    blocks = [records[at:stop] for at, stop in itertools.pairwise([0, *starts, len(records)])]
    blocks = [block for block in blocks if {"XYDATA", "DATATABLE"} & dict(block).keys()]
    if not blocks:
        raise InputError("it holds no XYDATA or DATA TABLE")
    block = min(blocks, key=lambda one: "FID" not in dict(one).get("DATATYPE", "").upper())
    if not any(label.startswith("END") for label, _ in block):
        raise InputError("it has no ##END=, so it was cut short")
    return block


def _shift_of_top(said: Parameters, count: int, step: float, is_rising: bool) -> float | None:
    """The chemical shift of the highest frequency, if stated. Points are `step` ppm apart."""
    stated = said.text(".SHIFT REFERENCE").strip("()")
    cells = re.split(r",\s+|;" if ", " in stated or ";" in stated else ",", stated)
    try:
        # Its kind, the compound, a point's number and that point's shift.
        point, shift = to_number("".join(cells[2:3])), to_number(".".join(cells[3:]))
    except ValueError:
        return said.number("$OFFSET") if "$OFFSET" in said else None
    return shift + (count - point if is_rising else max(point, 1) - 1) * step


def _fid(curve: Curve, said: Parameters) -> Fid:
    values = curve.values
    rate = (len(values) - 1) / abs(curve.last_x - curve.first_x) / _SECONDS[curve.unit]
    maker = " ".join(map(said.text, ("ORIGIN", "SPECTROMETER/DATA SYSTEM", "JCAMP-DX"))).lower()
    is_magritek = "magritek" in maker or "spinsolve" in maker
    is_bruker = "$DSPFVS" in said and not is_magritek
    if is_magritek or (said.text("$REVERSE").lower() == "yes" and not is_bruker):
        values = values.conj()
    if "SEQUENTIAL" in said.text(".ACQUISITION MODE").upper() and np.iscomplexobj(values):
        direct, values = Dimension(rate, "sequential"), np.ascontiguousarray(values).view(float)
    else:
        direct = Dimension(rate) if np.iscomplexobj(values) else Dimension(rate / 2, "real")
    if abs(said.number("$SW_h", 0) / rate - 1) < 1e-3:  # the same, with more digits
        rate = said.number("$SW_h")
        direct = dataclasses.replace(direct, bandwidth=rate / (2 if direct.scheme == "real" else 1))
    megahertz = said.number("$SF", 0) or said.number(".OBSERVE FREQUENCY", 0)
    carrier = None
    if megahertz > 0 and direct.scheme != "real":
        top = _shift_of_top(said, len(values), rate / len(values) / megahertz, False)
        if "$REFERENCE_POINT" in said:
            carrier = (rate / 2 - said.number("$REFERENCE_POINT")) / megahertz
        elif "$SF" in said and said.number("$SFO1", megahertz) != megahertz:
            carrier = 1e6 * (said.number("$SFO1") / megahertz - 1)
        elif top is not None:
            carrier = top - rate / 2 / megahertz
    if carrier is not None:
        direct = dataclasses.replace(
            direct, spectrometer_frequency=1e6 * megahertz, carrier=carrier
        )
    lead = bruker.filter_delay(said) if is_bruker and direct.scheme == "simultaneous" else 0.0
    return Fid(values, dataclasses.replace(direct, lead=lead), "JCAMP-DX FID")


def _spectrum(curve: Curve, said: Parameters) -> Fid:
    count, megahertz = len(curve.values), said.number(".OBSERVE FREQUENCY", 0)
    if curve.unit == "PPM" and megahertz <= 0:
        raise InputError("its X is in ppm, but it has no .OBSERVE FREQUENCY")
    low, high = sorted(np.array(curve[1:3]) * (megahertz if curve.unit == "PPM" else 1))
    step, is_rising = (high - low) / (count - 1), curve.last_x > curve.first_x
    values = curve.values if is_rising else curve.values[::-1]
    if not np.isfinite(values).all():
        raise InputError("points of its spectrum are missing")
    middle = low + count // 2 * step
    direct = Dimension(count * step, centre=middle)
    if megahertz > 0:
        top = (
            _shift_of_top(said, count, step / megahertz, is_rising) if curve.unit == "HZ" else None
        )
        carrier = middle / megahertz if top is None else top - (high - middle) / megahertz
        direct = Dimension(count * step, "simultaneous", 1e6 * megahertz, carrier)
    return Fid(values, direct, "JCAMP-DX spectrum", is_spectrum=True)
