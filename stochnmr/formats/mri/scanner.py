"""A scanner's timing and limits, and where a pulse and its ADC lie in a Pulseq block."""

from dataclasses import dataclass
from math import ceil

from pydantic import Field

from stochnmr.errors import InputError
from stochnmr.settings import BaseSettings, Frequency, Time
from stochnmr.spatial_units import Gradient, Slew
from stochnmr.units import format_time

RF_RASTER, ADC_RASTER = 1e-6, 1e-7
SAMPLES_DIVISOR = 4


class Scanner(BaseSettings):
    """A scanner's timing and limits, as the command's options of the same names give them.

    `adc_delay` runs from the end of a pulse, and is `ring_down` if None. A limit of None is not
    checked.
    """

    pulse_width: Time = Field(gt=0)
    samples: int = Field(ge=1, le=2**15)
    dwell: Time = Field(gt=0)
    adc_delay: Time | None = Field(ge=0)
    rf_dead_time: Time = Field(ge=0)
    ring_down: Time = Field(ge=0)
    adc_dead_time: Time = Field(ge=0)
    raster: Time = Field(ge=RF_RASTER)
    max_rf: Frequency | None = Field(gt=0)
    max_gradient: Gradient | None = Field(gt=0)
    max_slew: Slew | None = Field(gt=0)


@dataclass(frozen=True)
class Layout:
    """A block's length, and the times of its pulse's centre and its ADC's start, all in s."""

    period: float
    centre: float
    adc_start: float


def lay_out(scanner: Scanner, period: float) -> Layout:
    """Place the pulse and the ADC in a block of `period` seconds.

    Timing that pypulseq would silently round, shift or lengthen is an InputError.
    """
    gap = scanner.ring_down if scanner.adc_delay is None else scanner.adc_delay
    for what, time, raster in (
        ("--raster", scanner.raster, RF_RASTER),
        ("the repetition time", period, scanner.raster),
        ("--pulse-width", scanner.pulse_width, RF_RASTER),
        ("--dwell", scanner.dwell, ADC_RASTER),
        ("--ring-down" if scanner.adc_delay is None else "--adc-delay", gap, RF_RASTER),
    ):
        if abs(time / raster - round(time / raster)) > 1e-6:
            raise InputError(
                f"{what}, {time * 1e6:.8g} us, is no multiple of the raster, {format_time(raster)}"
            )
    if scanner.samples % SAMPLES_DIVISOR:
        raise InputError(f"--samples must be a multiple of {SAMPLES_DIVISOR}")
    if gap < scanner.ring_down:
        raise InputError(
            f"--adc-delay would open the ADC within the ring-down, {format_time(scanner.ring_down)}"
        )
    # The pulse starts late enough for both dead times, so that pypulseq moves nothing.
    earliest = max(scanner.rf_dead_time, scanner.adc_dead_time - scanner.pulse_width - gap)
    start = ceil(earliest / RF_RASTER - 1e-6) * RF_RASTER
    adc_start = start + scanner.pulse_width + gap
    end = adc_start + scanner.samples * scanner.dwell + scanner.adc_dead_time
    if end > period * (1 + 1e-9):
        raise InputError(
            f"pulse, ADC and their dead times take {format_time(end)}, which does not fit in the"
            f" repetition time, {format_time(period)}"
        )
    return Layout(period, start + scanner.pulse_width / 2, adc_start)
