"""Exporting a spectrum and its FID as JCAMP-DX 5.01, in uncompressed NTUPLES."""

import textwrap
from importlib.metadata import version

import numpy as np

from stochnmr.formats.exports.curves import Curve, fid_in, one_line, spectrum_in
from stochnmr.stream import Result

# So that no line is longer than the 80 characters that the standard allows.
_VALUES_ON_A_LINE = 3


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
    ]
    if axis.megahertz:
        top = axis.carrier + (0.5 / axis.step if is_fid else x[0]) / axis.megahertz
        lines += [
            f"##.OBSERVE FREQUENCY= {axis.megahertz:.12g}",
            f"##.SHIFT REFERENCE= INTERNAL, not stated, 1, {top:.12g}",
            f"##$OFFSET= {top:.12g}",
        ]
    lines += ["##.ACQUISITION MODE= SIMULTANEOUS"] if is_fid else []
    columns = np.array([x, values.real, values.imag])
    lines += [
        f"##NTUPLES= NMR {kind}",
        f"##VAR_NAME= {'TIME' if is_fid else 'FREQUENCY'}, {kind}/REAL, {kind}/IMAG",
        "##SYMBOL= X, R, I",
        "##VAR_TYPE= INDEPENDENT, DEPENDENT, DEPENDENT",
        "##VAR_FORM= AFFN, AFFN, AFFN",
        f"##VAR_DIM= {len(x)}, {len(x)}, {len(x)}",
        f"##UNITS= {'SECONDS' if is_fid else 'HZ'}, ARBITRARY UNITS, ARBITRARY UNITS",
        "##FACTOR= 1, 1, 1",
    ]
    ends = {"FIRST": columns[:, 0], "LAST": columns[:, -1]}
    for label, row in (ends | {"MIN": columns.min(axis=1), "MAX": columns.max(axis=1)}).items():
        lines.append(f"##{label}= " + ", ".join(f"{value:.12E}" for value in row))
    for page, (symbol, column) in enumerate(zip("RI", columns[1:], strict=True), 1):
        lines += [f"##PAGE= N={page}", f"##DATA TABLE= (X++({symbol}..{symbol})), XYDATA"]
        words = [f"{value:.11E}" for value in column.tolist()]
        lines += [
            " ".join([f"{x[at]:.10E}", *words[at : at + _VALUES_ON_A_LINE]])
            for at in range(0, len(x), _VALUES_ON_A_LINE)
        ]
    return [*lines, f"##END NTUPLES= NMR {kind}", "##END=", ""]
