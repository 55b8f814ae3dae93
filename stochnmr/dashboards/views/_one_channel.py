"""The panels of one channel's spectrum and kernel, on which several views build."""

import numpy as np

from stochnmr.dashboards.kinds import Axis, Curves, Panel, Spectrum
from stochnmr.stream import Array, Result


def spectrum_panels(result: Result) -> list[Panel]:
    """The spectrum, the coherence and the kernel: those that `result` has as 1D arrays."""
    panels: list[Panel] = []
    if _are_alike(result, "spectrum", "frequency_hz"):
        # The spectrum of a real kernel is its own mirror image, and is seldom phased.
        is_real = "kernel" in result and not np.iscomplexobj(result["kernel"])
        half = slice(np.searchsorted(result["frequency_hz"], 0) if is_real else 0, None)
        beside = {
            name: result[name][half]
            for name in ("sigma", "ppm", "unexcited", "coherence")
            if _are_alike(result, "spectrum", name)
        }
        sigma, label = beside.get("sigma"), Spectrum.sigma_label
        if sigma is None or np.isnan(sigma).all():
            sigma, label = None, label if sigma is None else "standard deviation withheld"
        elif np.any(result.get("sigma_is_receiver_only", False)):
            label = "standard deviation of the receiver noise only"
        spectrum = Spectrum(
            "spectrum",
            result["frequency_hz"][half],
            result["spectrum"][half],
            sigma,
            label,
            beside.get("ppm"),
            "magnitude" if is_real else "real",
            beside.get("unexcited"),
            _band(result["frequency_hz"]),
        )
        panels.append(spectrum)
        if "coherence" in beside:
            coherence = real_curves(beside["coherence"])
            panels.append(Curves("coherence", spectrum.x, "coherence", coherence))
    if _are_alike(result, "kernel", "lag_s"):
        lags = Axis("lag (s)", result["lag_s"])
        panels.append(Curves("kernel", lags, "response", real_curves(result["kernel"])))
    return panels


def real_curves(values: Array) -> dict[str, Array]:
    """The real part of `values` and, if they are complex, the imaginary part, by name."""
    if np.iscomplexobj(values):
        return {"real": values.real, "imaginary": values.imag}
    return {"real": values}


def _band(hertz: Array) -> tuple[float, float] | None:
    """The centre and width in Hz of the whole spectrum, of which only half may be shown."""
    if len(hertz) < 2:
        return None
    return float(hertz[len(hertz) // 2]), float(np.ptp(hertz)) * len(hertz) / (len(hertz) - 1)


def _are_alike(result: Result, *names: str) -> bool:
    """Whether `result` has all these arrays, and they are 1D and of one length."""
    shapes = {result[name].shape if name in result else () for name in names}
    return len(shapes) == 1 and len(shapes.pop()) == 1
