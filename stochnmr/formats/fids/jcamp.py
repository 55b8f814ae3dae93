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
from stochnmr.formats.fids.jcamp_shifts import shift_of_top
from stochnmr.formats.fids.jcamp_text import Record, records_of
from stochnmr.formats.fids.parameters import MOST_TEXT_BYTES, Parameters, holder_of
from stochnmr.formats.nucleus import nucleus_steps
from stochnmr.formats.readers import Reader, start_of
from stochnmr.formats.text import decoded, read_text

_SECONDS = {"SECONDS": 1.0, "S": 1.0, "MILLISECONDS": 1e-3, "MS": 1e-3, "MICROSECONDS": 1e-6}
_MOST_NAMED = 5
_SIGN_ASSUMED = (
    "the sign of its frequencies is assumed; if the spectrum is reflected, add the step 'mirror'"
)


def _is_jcamp(path: Path, start: bytes) -> bool:
    if holder := holder_of(path):
        start = start_of(holder)
    lines = (decoded(start) or "").upper().replace(" ", "").splitlines()
    return any(line.startswith(("##TITLE=", "##JCAMP")) for line in lines)


def read_jcamp(path: Path) -> Fid:
    """Read the first FID in a JCAMP-DX file, or its first spectrum if it has no FID.

    A path such as "a.jdx/2" chooses among linked blocks, of which those with data count from 1.
    """
    file = holder_of(path) or path
    blocks = _blocks(records_of(read_text(file, MOST_TEXT_BYTES)))
    records, warnings = _chosen(blocks, file, path)
    if not any(label.startswith("END") for label, _ in records):
        raise InputError("it has no ##END=, so it was cut short")
    said = Parameters("the header", records)
    if said.number("NUM DIM", 1) > 1:
        raise InputError("it has several dimensions; use the spectrometer's own files for those")
    curve = xy_data(said) if "XYDATA" in said else ntuples(said, records)
    if (span := curve.last_x - curve.first_x) == 0 or not np.isfinite(span):
        raise InputError("its first and last X give no axis")
    if curve.unit not in (*_SECONDS, "HZ", "PPM"):
        raise InputError(f"its X is in {curve.unit!r}, but NMR data are in SECONDS, HZ or PPM")
    fid = _fid(curve, said) if curve.unit in _SECONDS else _spectrum(curve, said)
    is_assumed = said.text("$NUCLEUS ASSUMED") == "yes"  # by our own export
    return dataclasses.replace(
        fid,
        scans=int(said.number(".AVERAGES", 0) or said.number("$NS", 1)),
        steps=() if is_assumed else nucleus_steps(said.text(".OBSERVE NUCLEUS")),
        warnings=warnings + curve.warnings + fid.warnings,
    )


def _blocks(records: list[Record]) -> list[list[Record]]:
    """The blocks that hold a table."""
    starts = [at for at, (label, _) in enumerate(records) if label == "TITLE"]
    blocks = [records[at:stop] for at, stop in itertools.pairwise([0, *starts, len(records)])]
    blocks = [block for block in blocks if {"XYDATA", "DATATABLE"} & dict(block).keys()]
    if not blocks:
        raise InputError("it holds no XYDATA or DATA TABLE")
    return blocks


def _chosen(
    blocks: list[list[Record]], file: Path, path: Path
) -> tuple[list[Record], tuple[str, ...]]:
    """The block that `path` names within `file`, or the default with a warning of the others."""
    numbered = {str(number): block for number, block in enumerate(blocks, 1)}
    if path != file:
        if (number := path.relative_to(file).as_posix()) not in numbered:
            raise InputError(f"its blocks of data are numbered from 1 to {len(blocks)}")
        return numbered[number], ()
    kinds = {number: dict(block).get("DATATYPE", "") for number, block in numbered.items()}
    number = min(kinds, key=lambda one: "FID" not in kinds[one].upper())
    if not (others := [one for one in numbered if one != number]):
        return numbered[number], ()
    named = ", ".join(
        f"{file.name}/{one} ({kinds[one][:30]!r}, {dict(numbered[one]).get('TITLE', '')[:40]!r})"
        for one in others[:_MOST_NAMED]
    )
    read = f"it links {len(blocks)} FIDs or spectra, of which only number {number} is read"
    return numbered[number], (f"{read}; for another, name a path such as {named}",)


def _fid(curve: Curve, said: Parameters) -> Fid:
    values, warnings = curve.values, []
    rate = (len(values) - 1) / abs(curve.last_x - curve.first_x) / _SECONDS[curve.unit]
    maker = " ".join(map(said.text, ("ORIGIN", "SPECTROMETER/DATA SYSTEM", "JCAMP-DX"))).lower()
    is_magritek = "magritek" in maker or "spinsolve" in maker
    is_bruker = "$DSPFVS" in said and not is_magritek
    reverse = said.text("$REVERSE").lower()
    # The standard leaves the sign open. Its own test FID, from a JEOL, has the opposite of ours.
    is_known = is_magritek or is_bruker or reverse or re.search("bruker|stochnmr", maker)
    if is_magritek or (reverse == "yes" and not is_bruker) or ("jeol" in maker and not is_known):
        values = values.conj()
    if not is_known and np.iscomplexobj(values):
        warnings.append(_SIGN_ASSUMED)
    if "SEQUENTIAL" in said.text(".ACQUISITION MODE").upper() and np.iscomplexobj(values):
        direct, values = Dimension(rate, "sequential"), np.ascontiguousarray(values).view(float)
    else:
        direct = Dimension(rate) if np.iscomplexobj(values) else Dimension(rate / 2, "real")
    if abs(said.number("$SW_h", 0) / rate - 1) < 1e-3:  # the same, with more digits
        rate = said.number("$SW_h")
        direct = dataclasses.replace(direct, bandwidth=rate / (2 if direct.scheme == "real" else 1))
    megahertz = said.number("$SF", 0) or said.number(".OBSERVE FREQUENCY", 0)
    if "$SF" in said and "$SFO1" in said:
        megahertz, doubts = bruker.zero_of_shifts(said, said)
        warnings += doubts
    carrier = None
    if megahertz > 0 and direct.scheme != "real":
        if "$REFERENCE_POINT" in said:
            carrier = (rate / 2 - said.number("$REFERENCE_POINT")) / megahertz
        elif "$SF" in said and said.number("$SFO1", megahertz) != megahertz:
            carrier = 1e6 * (said.number("$SFO1") / megahertz - 1)
        elif megahertz != said.number("$SF", megahertz):  # the stated shifts are as stale as SF
            carrier = 0.0
        else:
            top, doubts = shift_of_top(said, len(values), rate / len(values) / megahertz)
            carrier = None if top is None else top - rate / 2 / megahertz
            warnings += doubts
    if carrier is not None:
        direct = dataclasses.replace(
            direct, spectrometer_frequency=1e6 * megahertz, carrier=carrier
        )
    if is_bruker and direct.scheme == "simultaneous":
        lead = bruker.filter_delay(said, values)
        # Other makers copy Bruker's labels, but perhaps not the meaning of its phases.
        phases = bruker.stored_phases(said, lead) if "bruker" in maker else None
        direct = dataclasses.replace(direct, lead=lead, stored_phases=phases)
    return Fid(values, direct, "JCAMP-DX FID", warnings=tuple(warnings))


def _spectrum(curve: Curve, said: Parameters) -> Fid:
    count, megahertz = len(curve.values), said.number(".OBSERVE FREQUENCY", 0)
    if curve.unit == "PPM" and megahertz <= 0:
        raise InputError("its X is in ppm, but it has no .OBSERVE FREQUENCY")
    low, high = sorted(
        np.array([curve.first_x, curve.last_x]) * (megahertz if curve.unit == "PPM" else 1)
    )
    step, is_rising = (high - low) / (count - 1), curve.last_x > curve.first_x
    values = curve.values if is_rising else curve.values[::-1]
    if not np.isfinite(values).all():
        raise InputError("points of its spectrum are missing")
    middle = low + count // 2 * step
    direct = Dimension(count * step, centre=middle)
    top: float | None = None
    warnings: tuple[str, ...] = ()
    if megahertz > 0:
        if curve.unit == "HZ":
            ends = curve.first_x / megahertz, curve.last_x / megahertz
            top, warnings = shift_of_top(said, count, step / megahertz, ends)
        carrier = middle / megahertz if top is None else top - (high - middle) / megahertz
        direct = Dimension(count * step, "simultaneous", 1e6 * megahertz, carrier)
    return Fid(values, direct, "JCAMP-DX spectrum", is_spectrum=True, warnings=warnings)


READERS = (Reader("JCAMP-DX", _is_jcamp, read_jcamp, rank=4),)
