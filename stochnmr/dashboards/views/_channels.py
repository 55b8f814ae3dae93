"""The panels of the kernels and spectra of several receivers or transmitters."""

from dataclasses import replace

import numpy as np

from stochnmr.dashboards.kinds import Axis, Curves, Panel, Spectrum
from stochnmr.dashboards.views._one_channel import spectrum_panels
from stochnmr.stream import Result

# Up to this many spectra have a panel each. More are laid over each other.
_MOST_APART = 4


def channel_panels(result: Result) -> list[Panel]:
    """The spectra, if there are any, and one panel of all the kernels.

    The list is empty unless the kernel has the shape (receivers, transmitters, lags).
    """
    if not {"kernel", "lag_s"} <= result.keys() or result["kernel"].ndim != 3:
        return []
    names = {
        (r, t): f"receiver {r + 1}, transmitter {t + 1}"
        for r, t in np.ndindex(result["kernel"].shape[:2])
    }
    curves = {name: result["kernel"][at].real for at, name in names.items()}
    kernels = Curves("kernels, real part", Axis("lag (s)", result["lag_s"]), "response", curves)
    if "spectrum" not in result:
        return [kernels]
    spectra = {at: replace(_spectrum(result, at), title=name) for at, name in names.items()}
    if len(spectra) <= _MOST_APART:
        return [*spectra.values(), kernels]
    receivers = range(len(result["kernel"]))
    groups = {
        f"receiver {r + 1}": [s for at, s in spectra.items() if at[0] == r] for r in receivers
    }
    if len(groups) > _MOST_APART:
        groups = {"spectra": list(spectra.values())}
    return [*(_overlaid(title, group) for title, group in groups.items()), kernels]


def _spectrum(result: Result, at: tuple[int, int]) -> Spectrum:
    one = {name: values[at] if values.ndim == 3 else values for name, values in result.items()}
    spectrum = spectrum_panels(Result(one, pulses=result.pulses))[0]
    assert isinstance(spectrum, Spectrum)
    return spectrum


def _overlaid(title: str, spectra: list[Spectrum]) -> Curves:
    blank = False if spectra[0].unexcited is None else spectra[0].unexcited
    curves = {one.title: np.where(blank, np.nan, np.abs(one.values)) for one in spectra}
    sigmas = {s.title: np.where(blank, np.nan, s.sigma) for s in spectra if s.sigma is not None}
    return Curves(title, spectra[0].x, "magnitude", curves, sigmas, is_main=True)
