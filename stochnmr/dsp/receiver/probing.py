"""Measuring the latency from transmitter to receiver with a known train of pulses, the probe."""

from typing import NamedTuple

import numpy as np

from stochnmr.stream import Array

_LENGTH, _SILENCE = 1024, 512
_GOLDEN_ANGLE = 2.399963


class Arrival(NamedTuple):
    """When and how strongly the probe came back.

    The response to its first pulse begins at sample `onset`. It is greatest `peak` samples after
    that, where it is `gain` times the pulse.
    """

    onset: int
    peak: int
    gain: complex


def probe(number: int) -> Array:
    """Return a Golay pair with silences: pulses whose autocorrelation is zero from lag 1 to 512.

    Their modulus is 1 or 0. Each `number` turns their phase at another rate, so that an earlier
    probe is not taken for it.
    """
    first = second = np.ones(1)
    while len(first) < _LENGTH:
        first, second = np.concatenate([first, second]), np.concatenate([first, -second])
    pulses = np.concatenate([np.zeros(_SILENCE), first, np.zeros(_SILENCE), second])
    return np.asarray(pulses * np.exp(1j * _GOLDEN_ANGLE * number * np.arange(len(pulses))))


def find_probe(samples: Array, pulses: Array, period: int, threshold: float) -> Arrival | None:
    """Find the probe's `pulses`, `period` samples apart, in `samples`; None unless they are clear.

    The onset is the first lag that stands above the noise and above `threshold` times the peak.
    """
    # Correlating whole periods down each column gives the answer to one pulse, sample by sample.
    columns = np.nan_to_num(samples[: len(samples) // period * period]).reshape(-1, period)
    size, quiet = 1 << (len(columns) + _SILENCE).bit_length(), _SILENCE * period
    spectra = np.fft.fft(columns, size, axis=0) * np.fft.fft(pulses, size).conj()[:, np.newaxis]
    answer = np.roll(np.fft.ifft(spectra, axis=0).ravel(), quiet) / np.vdot(pulses, pulses)
    sizes = np.abs(answer[: quiet + (len(columns) - len(pulses) + 1) * period])
    peak = quiet + int(np.argmax(sizes[quiet:]))
    noise = np.sqrt(np.mean(sizes[peak - quiet + period : peak - quiet // 2] ** 2))
    # One of the pair also resembles the other, and other pulses. Only the probe itself fits both.
    row, column = divmod(peak - quiet, period)
    halves = (columns[row : row + len(pulses), column] * pulses.conj()).reshape(2, -1).sum(axis=1)
    if not (sizes[peak] > 8 * noise and abs(halves[0] - halves[1]) < abs(halves.sum()) / 3):
        return None
    rising = sizes[peak - quiet // 2 : peak + 1] > max(threshold * sizes[peak], 5 * noise)
    onset = peak - quiet // 2 + int(np.argmax(rising))
    return Arrival(onset - quiet, peak - onset, complex(answer[peak]))


def gain_at(peak: int, pulses: Array, samples: Array) -> tuple[complex, float]:
    """Return the impulse response `peak` samples after a pulse, and its standard error.

    `samples` has the shape (pulses, period), and those that are not finite are left out.
    """
    lag, column = divmod(peak, samples.shape[1])
    heard = samples[lag:, column]
    is_known = np.isfinite(heard)
    played, heard = pulses[: len(heard)][is_known], heard[is_known]
    if not (energy := np.vdot(played, played).real):
        return 0, np.inf
    gain = complex(np.vdot(played, heard) / energy)
    return gain, float(np.sqrt(np.mean(np.abs(heard - gain * played) ** 2) / energy))
