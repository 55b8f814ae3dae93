"""The view of time-resolved CIDNP."""

import numpy as np

from stochnmr.dashboards.kinds import Axis, Curves, Panel, Spectrum, Stack, Table
from stochnmr.stream import Result


def panels(result: Result) -> list[Panel]:
    """The CIDNP spectra, the ordinary spectrum, and the lines' time courses and rates."""
    hertz = result["frequency_hz"]
    delay = Axis("delay after the light (ms)", 1e3 * result["delay_s"])
    ppm = result.get("ppm")
    x = Axis("frequency (Hz)", hertz) if ppm is None else Axis("shift (ppm)", ppm, is_reversed=True)
    sigma = result["sigma"] if np.isfinite(result["sigma"]).all() else None
    shown: list[Panel] = [
        Stack("CIDNP spectra", x, delay, result["spectra"].real),
        Spectrum("ordinary spectrum", hertz, result["spectrum"], sigma, ppm=ppm),
    ]
    if not (names := _line_names(result)):
        return shown
    courses, sigmas, fits = (
        {name: row for name, row in zip(names, result[key], strict=True) if np.isfinite(row).all()}
        for key in ("time_courses", "time_courses_sigma", "time_courses_fit")
    )
    fits = {name: curve for name, curve in fits.items() if curve.any()}
    signs = {name: curve[np.abs(curve).argmax()] for name, curve in fits.items()}
    rates = {
        "line": names,
        "polarisation": [_polarisation(signs.get(name, 0)) for name in names],
        "reaction rate (1/s)": _with_errors(result, "reaction_rate"),
        "decay rate (1/s)": _with_errors(result, "decay_rate"),
    }
    curves = Curves("time courses", delay, "line height", courses, sigmas, list(courses), fits)
    return [*shown, curves, Table("fitted rates", rates)]


def _line_names(result: Result) -> list[str]:
    lines, hertz = result["line_hz"], result["frequency_hz"]
    if "ppm" in result:
        return [f"{shift:.3f} ppm" for shift in np.interp(lines, hertz, result["ppm"])]
    return [f"{line:.5g} Hz" for line in lines]


def _polarisation(peak: float) -> str:
    return "absorptive" if peak > 0 else "emissive" if peak < 0 else "none above the noise"


def _with_errors(result: Result, name: str) -> list[str]:
    return [
        f"{rate:.4g} ± {float(f'{sigma:.2g}'):g}" if np.isfinite(rate) else "not seen"
        for rate, sigma in zip(result[name], result[f"{name}_sigma"], strict=True)
    ]
