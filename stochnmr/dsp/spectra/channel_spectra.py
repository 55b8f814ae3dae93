"""The spectrum of each channel of a kernel, with the frequencies that were not excited marked."""

import numpy as np

from stochnmr.dsp.pairs import KernelEstimate
from stochnmr.dsp.spectra.sampling import spared, unexcited
from stochnmr.dsp.spectra.spectrum import signal_to_noise, spectrum_of
from stochnmr.errors import InputError
from stochnmr.fid import SAMPLING
from stochnmr.stream import Array, Header

# The arrays that are the same for all channels.
_SHARED = ("frequency_hz", "ppm", "acquired_hz", *SAMPLING)
# A display reuses sigma at most so often, and until the pulses have grown by this factor.
_MOST_REUSES = 12
_MOST_GROWTH = 1.1


def spectra_of(
    found: KernelEstimate, header: Header, steps: tuple[str, ...], sigma: Array | None = None
) -> dict[str, Array]:
    """Return the arrays of `spectrum_of` for every channel, with the kernel's leading axes.

    `snr` is that of the best channel. If some frequencies had no excitation, the array `unexcited`
    marks them, and the spectrum is zero in the bands that the source spared. A given `sigma` is
    used in place of that from the errors.
    """
    places = list(np.ndindex(shape := found.kernel.shape[:-1]))
    channels = [
        spectrum_of(
            found.kernel[at], found.errors[:, *at] if sigma is None else None, header, steps
        )
        for at in places
    ]
    require_one_axis(channels)
    arrays = {
        name: first
        if name in _SHARED or not shape
        else np.reshape([channel[name] for channel in channels], (*shape, *np.shape(first)))
        for name, first in channels[0].items()
    }
    if sigma is not None:
        arrays["sigma"] = sigma
    frequency = acquired_frequency(arrays)
    marks = unexcited(frequency, header, found.excitation_power)
    if marks.any():
        arrays["unexcited"] = marks
        arrays["spectrum"] = np.where(spared(frequency, header), 0, arrays["spectrum"])
    kept = ~marks if marks.any() and not marks.all() else slice(None)
    ratios = [
        signal_to_noise(arrays["spectrum"][*at, kept], arrays["sigma"][*at, kept]) for at in places
    ]
    return arrays | {"snr": np.array(np.fmax.reduce(ratios))}


def acquired_frequency(arrays: dict[str, Array]) -> Array:
    """Return the frequency in Hz at which each point of a spectrum lay before any step moved it."""
    return arrays.get("acquired_hz", arrays["frequency_hz"])


def require_one_axis(spectra: list[dict[str, Array]]) -> None:
    """Raise InputError unless all `spectra` have the same axes in Hz and ppm."""
    first, *others = spectra
    for name in first.keys() & {"frequency_hz", "ppm"}:
        if not all(np.array_equal(other[name], first[name]) for other in others):
            raise InputError(
                "key 'steps': they give each spectrum an axis of its own; use 'reference' without"
                " 'within'"
            )


class LiveSpectra:
    """Calls `spectra_of` for a display, and reuses sigma, which is costly and varies slowly."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._known: tuple[tuple[str, ...], int, Array] | None = None
        self._reuses = 0

    def __call__(
        self, found: KernelEstimate, steps: tuple[str, ...], final: bool
    ) -> dict[str, Array]:
        """Return the spectra's arrays. If `final`, sigma is always found anew."""
        if self._known and self._reuses < _MOST_REUSES and not final:
            known_steps, pulses, sigma = self._known
            if steps == known_steps and pulses < found.pulses <= _MOST_GROWTH * pulses:
                self._reuses += 1
                sigma = sigma * np.sqrt(pulses / found.pulses)
                return spectra_of(found, self._header, steps, sigma)
        arrays = spectra_of(found, self._header, steps)
        # What else a step finds from the errors, such as an integral's, needs them every time.
        is_all = not any(name.endswith("_sigma") for name in arrays)
        self._known, self._reuses = (steps, found.pulses, arrays["sigma"]) if is_all else None, 0
        return arrays
