"""The spectrum and the FID in a result, with the axes that NMR file formats ask for."""

from dataclasses import dataclass

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.run.results_axes import axis_facts
from stochnmr.stream import Array, Result


@dataclass(frozen=True)
class Axis:
    """An ascending, evenly spaced axis: frequencies in Hz from the carrier, or times in s."""

    points: Array
    #: The spectrometer frequency in MHz, if it is known.
    megahertz: float | None
    #: The chemical shift in ppm at 0 Hz.
    carrier: float

    @property
    def step(self) -> float:
        """The spacing of the points, in Hz or s."""
        return float(self.points[-1] - self.points[0]) / (len(self.points) - 1)


@dataclass(frozen=True)
class Curve:
    """A spectrum or a FID of one or two dimensions, with its axes."""

    values: Array
    #: One for each axis of the values; None for the rows of a stack.
    axes: tuple[Axis | None, ...]

    @property
    def last(self) -> Axis:
        """The axis of the direct dimension, which is the last."""
        assert self.axes[-1]
        return self.axes[-1]


def _axis(result: Result, points: str, hertz: str, ppm: str) -> Axis:
    frequency, carrier = axis_facts(result, hertz, ppm)
    return Axis(result[points], frequency and frequency / 1e6, carrier)


def _curve(name: str, result: Result, *axes: Axis | None) -> Curve | None:
    values = result[name]
    if values.ndim != len(axes):
        return None
    for axis, size in zip(axes, values.shape, strict=True):
        if axis is not None and (size < 2 or axis.points.shape != (size,)):
            return None
        if axis is not None and not np.allclose(np.diff(axis.points), axis.step, 1e-3, 0):
            return None
    if not np.isfinite(values).all():
        raise InputError(f"its {name!r} has points that are not finite, which only CSV can hold")
    return Curve(values, axes)


def spectrum_in(result: Result) -> Curve | None:
    """The spectrum in `result`, which may be a stack or have two dimensions.

    It is None if there is none on even axes. Points that are not finite raise InputError.
    """
    if {"spectrum", "f1_hz", "f2_hz"} <= result.keys():
        f1, f2 = (_axis(result, f"{f}_hz", f"{f}_hz", f"{f}_ppm") for f in ("f1", "f2"))
        return _curve("spectrum", result, f1, f2)
    name = "spectrum" if "spectrum" in result else "spectra"
    if name not in result or "frequency_hz" not in result:
        return None
    axis = _axis(result, "frequency_hz", "frequency_hz", "ppm")
    return _curve(name, result, axis) or _curve(name, result, None, axis)


def fid_in(result: Result) -> Curve | None:
    """The kernel in `result` as a FID, or None unless it has one channel and no missing point."""
    if "kernel" not in result or "lag_s" not in result or np.isnan(result["kernel"]).any():
        return None
    return _curve("kernel", result, _axis(result, "lag_s", "frequency_hz", "ppm"))


def one_line(text: str) -> str:
    """`text` as printable ASCII, with line breaks and all other characters escaped."""
    return "".join(c if " " <= c <= "~" else c.encode("unicode_escape").decode() for c in text)
