"""Exporting a spectrum and its FID as JCAMP-DX 5.01, in uncompressed NTUPLES."""

import math
import textwrap
from importlib.metadata import version

import numpy as np

from stochnmr.formats.exports.curves import Axis, Curve, fid_in, one_line, spectrum_in
from stochnmr.formats.nucleus import nucleus_in
from stochnmr.stream import Array, Result

# So that no line is longer than the 80 characters that the standard allows.
_VALUES_ON_A_LINE = 3
# Some programs keep only the whole part of a value, in 32 bits.
_WHOLE_DIGITS, _DECIMALS = 9, 6

#: What is written if the nucleus is unknown, since NMRium opens no file without one.
ASSUMED_NUCLEUS = "1H"


def files(name: str, result: Result) -> dict[str, bytes]:
    """The contents of NAME.jdx and NAME-fid.jdx by ending, if `result` has a 1D spectrum or FID."""
    curves = {".jdx": spectrum_in(result), "-fid.jdx": fid_in(result)}
    return {
        ending: "\n".join(_lines(name, result, curve, is_fid=ending != ".jdx")).encode("ascii")
        for ending, curve in curves.items()
        if curve and curve.values.ndim == 1
    }


def _text(text: str) -> str:
    """`text` on one line, escaped so that it can start neither a label (##) nor a comment ($$)."""
    return one_line(text).replace("##", r"#\x23").replace("$$", r"$\x24")


def _factor(column: Array) -> float:
    """The power of ten that leaves `_WHOLE_DIGITS` before the point of the largest value."""
    largest = max(float(np.abs(column).max()), 1e-290)
    return float(f"1e{math.floor(math.log10(largest)) + 1 - _WHOLE_DIGITS}") if column.any() else 1


def _words(column: Array, factor: float) -> list[str]:
    """A table's numbers, with no exponent: many programs take an E for a compressed digit."""
    return [f"{value:.{_DECIMALS}f}" for value in (column / factor).tolist()]


def _nucleus_lines(result: Result) -> list[str]:
    if nucleus := nucleus_in(result.steps):
        return [f"##.OBSERVE NUCLEUS= ^{nucleus}"]
    return [f"##.OBSERVE NUCLEUS= ^{ASSUMED_NUCLEUS}", "##$NUCLEUS ASSUMED= yes"]


def _shift_lines(axis: Axis, is_fid: bool) -> list[str]:
    """The axis in ppm by the standard's labels, and by Bruker's, which many programs go by."""
    # NMRium needs the width. If the frequency is unknown, its "ppm" are then Hz.
    width = [f"##$SW= {1 / axis.step / (axis.megahertz or 1):.12g}"] * is_fid
    if not axis.megahertz:
        return width
    top = axis.carrier + (0.5 / axis.step if is_fid else axis.points[-1]) / axis.megahertz
    lines = [
        f"##.OBSERVE FREQUENCY= {axis.megahertz:.12g}",
        f"##.SHIFT REFERENCE= INTERNAL, not stated, 1, {top:.12g}",
        f"##$OFFSET= {top or 1e-12:.12g}",  # jcampconverter takes 0 for no offset at all
    ]
    if is_fid:
        lines += [
            f"##$BF1= {axis.megahertz:.15g}",
            f"##$SFO1= {axis.megahertz * (1 + 1e-6 * axis.carrier):.15g}",
        ]
    return lines + width


def _lines(name: str, result: Result, curve: Curve, is_fid: bool) -> list[str]:
    axis, kind = curve.last, "FID" if is_fid else "SPECTRUM"
    order = slice(None, None, 1 if is_fid else -1)
    x, values = axis.points[order], curve.values[order].astype(complex)
    lines = [
        f"##TITLE= {_text(name)[:70]}",
        "##JCAMP-DX= 5.01",
        f"##DATA TYPE= NMR {kind}",
        "##DATA CLASS= NTUPLES",
        f"##ORIGIN= stochnmr {version('stochnmr')}",
        "##OWNER= not stated",
        f"##$PULSES= {result.pulses}",
        f"##$LOST= {result.lost}",
        "##DATA PROCESSING= " + ("the kernel as it was before any step" if is_fid else "in order:"),
        *(line for step in result.steps if not is_fid for line in textwrap.wrap(_text(step), 79)),
        *_nucleus_lines(result),
        *_shift_lines(axis, is_fid),
    ]
    lines += ["##.ACQUISITION MODE= SIMULTANEOUS"] if is_fid else []
    columns = np.array([x, values.real, values.imag])
    factors = [_factor(x), *[_factor(columns[1:])] * 2]
    lines += [
        f"##NTUPLES= NMR {kind}",
        f"##VAR_NAME= {'TIME' if is_fid else 'FREQUENCY'}, {kind}/REAL, {kind}/IMAG",
        "##SYMBOL= X, R, I",
        "##VAR_TYPE= INDEPENDENT, DEPENDENT, DEPENDENT",
        "##VAR_FORM= AFFN, AFFN, AFFN",
        f"##VAR_DIM= {len(x)}, {len(x)}, {len(x)}",
        f"##UNITS= {'SECONDS' if is_fid else 'HZ'}, ARBITRARY UNITS, ARBITRARY UNITS",
        "##FACTOR= " + ", ".join(f"{factor:.0E}" for factor in factors),
    ]
    ends = {"FIRST": columns[:, 0], "LAST": columns[:, -1]}
    for label, row in (ends | {"MIN": columns.min(axis=1), "MAX": columns.max(axis=1)}).items():
        lines.append(f"##{label}= " + ", ".join(f"{value:.12E}" for value in row))
    places = _words(x, factors[0])
    for page, (symbol, column) in enumerate(zip("RI", columns[1:], strict=True), 1):
        lines += [f"##PAGE= N={page}", f"##DATA TABLE= (X++({symbol}..{symbol})), XYDATA"]
        words = _words(column, factors[page])
        lines += [
            " ".join([places[at], *words[at : at + _VALUES_ON_A_LINE]])
            for at in range(0, len(x), _VALUES_ON_A_LINE)
        ]
    return [*lines, f"##END NTUPLES= NMR {kind}", "##END=", ""]
