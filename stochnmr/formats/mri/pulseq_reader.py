"""Reading a Pulseq file back into channels, to pair them with what a scanner heard."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.mri.pulseq_writer import pypulseq
from stochnmr.formats.text import read_text
from stochnmr.stream import Array

_MOST_BYTES = 2**30


@dataclass(frozen=True)
class PulseTrain:
    """What a Pulseq file plays: channels with a row for each pulse, and times in s.

    `adc_delay` runs from a pulse's centre to the start of its ADC.
    """

    channels: dict[str, Array]
    repetition_time: float
    adc_delay: float
    adc_duration: float


def read_pulseq(path: Path) -> PulseTrain:
    """The channels of a file whose pulses, each with its ADC, lie in consecutive equal blocks."""
    sequence = pypulseq().Sequence(use_block_cache=False)
    text = read_text(path, _MOST_BYTES)
    try:
        # pypulseq reads only from a path, in the locale's encoding, and warns of other rasters.
        with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            (plain := Path(folder, "plain.seq")).write_text(text, "ascii", "replace")
            sequence.read(str(plain), remove_duplicates=False)
        blocks = [sequence.get_block(number) for number in sequence.block_events]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except Exception as error:
        raise InputError(f"{path}: it is no whole Pulseq file ({error})") from None
    heard = [number for number, block in enumerate(blocks) if block.adc]
    pulses = [blocks[number] for number in heard]
    centres = [block.rf.delay + block.rf.center for block in blocks if block.rf]
    timings = {(b.block_duration, b.adc.delay, b.adc.dwell * b.adc.num_samples) for b in pulses}
    is_train = len(timings) == 1 and heard[-1] - heard[0] == len(heard) - 1
    if not (
        is_train and 0 < len(centres) == sum(bool(b.rf) for b in pulses) and np.ptp(centres) < 1e-9
    ):
        raise InputError(f"{path}: it is no train of equal blocks, each with a pulse and an ADC")
    if any(b.adc.phase_offset or b.adc.freq_offset or (b.rf and b.rf.freq_offset) for b in pulses):
        raise InputError(f"{path}: it shifts the receiver's phase or a frequency")
    ((period, adc_start, adc_duration),) = timings
    channels: dict[str, Array] = {
        "excitation": np.array([_flip(block.rf) for block in pulses], np.complex64)
    }
    if np.allclose(np.sin(np.angle(channels["excitation"])), 0, atol=1e-5):
        channels["excitation"] = channels["excitation"].real
    previous = [blocks[number - 1] if number else None for number in heard]
    if any(is_lit := [hasattr(block, "trigger") for block in previous]):
        channels["light"] = np.array(is_lit, np.uint8)
    areas = [
        [_area(last, axis, centres[0], np.inf) + _area(this, axis, 0, centres[0]) for axis in "xyz"]
        for last, this in zip(previous, pulses, strict=True)
    ]
    if len(used := np.flatnonzero(np.any(areas, axis=0))):
        channels["gradient"] = np.array(areas)[:, : used[-1] + 1] / period
    return PulseTrain(channels, period, adc_start - centres[0], adc_duration)


def _flip(rf: Any) -> complex:
    if rf is None:
        return 0
    return complex(2 * np.pi * np.trapezoid(rf.signal, rf.t) * np.exp(1j * rf.phase_offset))


def _area(block: Any, axis: str, start: float, stop: float) -> float:
    """The area in 1/m of one axis's gradient between two times of its block."""
    if (event := getattr(block, f"g{axis}", None)) is None:
        return 0
    if event.type == "trap":
        times = event.delay + np.cumsum([0, event.rise_time, event.flat_time, event.fall_time])
        values = event.amplitude * np.array([0, 1, 1, 0])
    else:
        times, values = event.delay + event.tt, event.waveform
    inside = np.clip(times, start, stop)
    return float(np.trapezoid(np.interp(inside, times, values), inside))
