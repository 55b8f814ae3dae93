"""Exporting to NMRPipe. Its header has little room for text, so the steps go in a second file."""

import numpy as np

from stochnmr.formats.exports.curves import Axis, Curve, fid_in, one_line, spectrum_in
from stochnmr.formats.nucleus import nucleus_in
from stochnmr.stream import Result

_TITLE_BYTES, _COMMENT_BYTES = 59, 159


def files(name: str, result: Result) -> dict[str, bytes]:
    """The files of the spectrum (.ft1, .ft2), its steps (.txt) and the FID (.fid), by ending."""
    written, nucleus = {}, nucleus_in(result.steps)
    if spectrum := spectrum_in(result):
        ending = f".ft{spectrum.values.ndim}"
        nonlinear = sum(step.endswith("(nonlinear)") for step in result.steps)
        comment = f"{len(result.steps)} steps, {nonlinear} nonlinear: see {name}{ending}.txt"
        written[ending] = _contents(spectrum, name, comment, nucleus, is_fid=False)
        written[f"{ending}.txt"] = "".join(f"{one_line(step)}\n" for step in result.steps).encode()
    if fid := fid_in(result):
        comment = "the kernel as it was before any step"
        written[".fid"] = _contents(fid, name, comment, nucleus, is_fid=True)
    return written


def _axis_fields(axis: Axis, is_fid: bool) -> dict[str, float]:
    """The header's fields for one axis. If the frequency is unknown, OBS is 1 and "ppm" are Hz."""
    size, megahertz = len(axis.points), axis.megahertz or 1.0
    width = 1 / axis.step if is_fid else size * axis.step
    lowest = width / size - width / 2 if is_fid else axis.points[0]
    origin = lowest + axis.carrier * megahertz
    return {
        "SW": width,
        "OBS": megahertz,
        "ORIG": origin,
        "CAR": (origin + width / 2 - width / size) / megahertz,
        "CENTER": size / 2 + 1,
        "FTFLAG": not is_fid,
        "FTSIZE": 0 if is_fid else size,
        "TDSIZE": size,
        "APOD": size,
    }


def _contents(curve: Curve, title: str, comment: str, nucleus: str | None, is_fid: bool) -> bytes:
    from nmrglue.fileio import pipe

    values = curve.values.astype(complex) if is_fid else curve.values
    is_real = not np.iscomplexobj(values)
    header = pipe.create_empty_dic()
    for at, (name, axis) in enumerate(zip(("FDF2", "FDF1"), curve.axes[::-1], strict=False)):
        if axis is None:
            header |= {f"{name}TDSIZE": len(values), f"{name}SW": len(values), f"{name}OBS": 1}
            continue
        header |= {name + key: value for key, value in _axis_fields(axis, is_fid).items()}
        values = values if is_fid else np.flip(values, -1 - at)
    header |= {
        "FDDIMCOUNT": values.ndim,
        "FDSIZE": values.shape[-1],
        "FDREALSIZE": values.shape[-1],
        "FDSPECNUM": values.size // values.shape[-1],
        "FDQUADFLAG": is_real,
        "FDF2QUADFLAG": is_real,
        "FD2DPHASE": 0 if values.ndim == 1 else 4 if curve.axes[0] is None else 2,
        "FDF2LABEL": nucleus or header["FDF2LABEL"],
        "FDTITLE": one_line(title)[:_TITLE_BYTES],
        "FDCOMMENT": one_line(comment)[:_COMMENT_BYTES],
    }
    numbers = values if is_real else np.concatenate([values.real, values.imag], axis=-1)
    return bytes(pipe.dic2fdata(header).tobytes() + numbers.astype(np.float32).tobytes())
