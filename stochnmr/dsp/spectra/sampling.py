"""How pulses and sampling colour a spectrum, and where the excitation leaves it blank."""

from functools import lru_cache

import numpy as np

from stochnmr.dsp.excitation.waveforms import within
from stochnmr.stream import Array, Header, seal

# Below this share of the excitation's mean power, a frequency counts as not excited.
_UNEXCITED = 1e-3


def sampling_response(frequency: Array, header: Header) -> Array:
    """Return the factor that the pulses and the sampling put on each `frequency` f, in Hz.

        exp(2 pi i f d) sin(pi f M s) / (M sin(pi f s)) sin(pi f w) / (pi f w)

    M samples s apart are averaged, around the time d after the centre of a rectangular pulse of
    width w. Where widths are modulated, w is their rms, weighted by the square of the flip.
    """
    width = header.pulse_width * (header.stated.rms_relative_width or 1)
    timing = header.sample_delay, header.sample_spacing, header.samples_averaged, width
    return _response(np.asarray(frequency, float).tobytes(), *timing).reshape(np.shape(frequency))


@lru_cache(2)  # a live display asks for the same axis again and again
def _response(axis: bytes, delay: float, spacing: float, samples: int, width: float) -> Array:
    frequency = np.frombuffer(axis)
    aperture = np.sinc(frequency * spacing * samples) / np.sinc(frequency * spacing)
    return seal(aperture * np.sinc(frequency * width) * np.exp(2j * np.pi * frequency * delay))


def spared(frequency: Array, header: Header) -> Array:
    """Mark the frequencies, in Hz, in the bands to which the source says that it gives no power."""
    bands = np.array(header.stated.unexcited_hz or ()) * header.repetition_time
    return within(frequency * header.repetition_time, bands.tolist())


def unexcited(frequency: Array, header: Header, power: Array | None) -> Array:
    """Mark the frequencies, in Hz, that are `spared` or at which the excitation is 30 dB down.

    `power` is the `excitation_power` of a KernelEstimate.
    """
    marks = spared(frequency, header)
    if power is not None and power.min() < _UNEXCITED:
        cycles = np.fft.fftshift(np.fft.fftfreq(len(power)))
        marks |= np.interp(frequency * header.repetition_time, cycles, power, period=1) < _UNEXCITED
    return marks
