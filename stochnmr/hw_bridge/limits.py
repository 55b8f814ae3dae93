"""What a transmitter may be asked to do, and the guard that holds every block to it."""

from math import degrees, inf
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from stochnmr.errors import InputError
from stochnmr.hw_bridge.wiring import Conjugate
from stochnmr.settings import Angle, BaseSettings
from stochnmr.spatial_units import Gradient, Slew
from stochnmr.stream import Array, Block, Header

# A normal value lies beyond this many times its rms once in 4e11 pulses.
UNBOUNDED_PEAK = 7
# Flips travel in single precision.
_ROUNDING = 1 + 1e-6


class Limits(BaseSettings):
    """The `limits` table of a bridge: the most that its amplifiers may be asked to give."""

    amplitude: float = Field(gt=0, le=1, description="largest rf, as a share of full scale")
    duty_cycle: float = Field(gt=0, le=1, description="largest share of time for which rf is on")
    gradient: Gradient | None = Field(None, gt=0, description="largest gradient on any axis")
    slew: Slew | None = Field(None, gt=0, description="its fastest change")


class TransmitterSettings(BaseSettings):
    """The keys that every instrument's bridge has. Subclass it to add those of one instrument.

    `full_scale_flip` is the calibration: divide a block's excitation by it to get the output as a
    share of full scale. `limits` is required unless `amplifier` is false, and a `Guard` enforces
    it. `conjugate` corrects a transmitter or receiver whose Q has the opposite sign.
    """

    full_scale_flip: Angle = Field(
        "1 rad",  # type: ignore[assignment]
        gt=0,
        description="flip of one pulse at the output's full scale",
    )
    amplifier: bool = Field(True, description="the output drives an amplifier, so needs `limits`")
    limits: Limits | None = Field(None, description="nothing beyond them is ever sent")
    conjugate: Conjugate = None

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        if self.amplifier and self.limits is None:
            raise ValueError(
                "key 'limits': a transmitter that drives an amplifier needs them, as in"
                " limits = { amplitude = 0.5, duty_cycle = 0.2 }; if it drives none, say"
                " amplifier = false"
            )
        return self


class Guard:
    """Holds a transmitter to its `limits`, by raising InputError. It never clips a pulse.

    Making one checks what `header` states of the stream, so that a graph is refused before it runs.
    `Instrument` then calls `check` on every block.

    `duty_cycle` is the share of the repetition time for which the rf is on. `full_scale` is the
    largest amplitude allowed if the settings have no `limits`, in units of the output's full scale.
    `gradient_range` is the strongest gradient that the hardware can give, in Hz/m.
    """

    def __init__(
        self,
        settings: TransmitterSettings,
        header: Header,
        duty_cycle: float,
        *,
        full_scale: float = 1.0,
        gradient_range: float = inf,
    ) -> None:
        self._limits = limits = settings.limits
        self._period = header.repetition_time
        self._full_scale_flip = settings.full_scale_flip
        self._gradient_range = gradient_range
        self._last_gradient: tuple[int, Array] | None = None
        amplitude = limits.amplitude if limits else full_scale
        #: The largest flip that will be played, in rad.
        self.flip_limit: float = amplitude * settings.full_scale_flip
        if limits and duty_cycle > limits.duty_cycle * _ROUNDING:
            raise InputError(
                f"key 'limits.duty_cycle': the rf would be on for {duty_cycle:.3g} of the time, and"
                f" the limit is {limits.duty_cycle:g}; shorten 'pulse_width'"
            )
        if "gradient" in header.channels:
            top, slew = header.stated.gradient_peak or [0], header.stated.gradient_slew or [0]
            self._check_gradient(max(top), max(slew), "the input")
        rms, peak = header.stated.flip, header.stated.peak
        subject = "the excitation"
        if rms and not peak:
            peak = UNBOUNDED_PEAK * rms
            subject = f"noise with no bound needs room for {UNBOUNDED_PEAK} times its rms, and that"
        if peak:
            self._check_flip(peak, subject)
        #: The largest rms flip to which this excitation may be set.
        self.rms_flip_limit: float = self.flip_limit * (rms / peak if rms and peak else 1)

    def check(self, block: Block) -> None:
        """Raise InputError if a flip, gradient or slew rate in `block` is beyond its limit."""
        flips = np.abs(block["excitation"])
        worst = int(np.argmax(flips))
        self._check_flip(float(flips[worst]), f"pulse {block.start + worst:,}, which was not sent,")
        if "gradient" in block:
            rows, last = block["gradient"].reshape(block.pulses, -1), self._last_gradient
            # After a gap the device ramps up from zero by itself.
            before = last[1] if last and last[0] == block.start else rows[:1]
            slew = np.abs(np.diff(rows, axis=0, prepend=before)).max() / self._period
            subject = f"the block from pulse {block.start:,}, which was not sent,"
            self._check_gradient(np.abs(rows).max(), slew, subject)
            self._last_gradient = block.stop, rows[-1:]

    def _check_flip(self, flip: float, subject: str) -> None:
        if not flip <= self.flip_limit * _ROUNDING:
            key = "limits.amplitude" if self._limits else "full_scale_flip"
            raise InputError(
                f"key {key!r}: {subject} reaches {degrees(flip):.4g} deg, which is"
                f" {flip / self._full_scale_flip:.3g} of full scale; the limit is"
                f" {degrees(self.flip_limit):.4g} deg"
            )

    def _check_gradient(self, peak: float, slew: float, subject: str) -> None:
        limits = self._limits
        if limits and not (limits.gradient and limits.slew):
            raise InputError("key 'limits': to play gradients it also needs 'gradient' and 'slew'")
        for key, value, limit, unit in (
            ("limits.gradient", peak, limits.gradient if limits else None, "Hz/m"),
            ("gradient_full_scale", peak, self._gradient_range, "Hz/m"),
            ("limits.slew", slew, limits.slew if limits else None, "Hz/m/s"),
        ):
            if limit and not value <= limit * _ROUNDING:
                raise InputError(
                    f"key {key!r}: {subject} reaches {value:.4g} {unit}; the limit is"
                    f" {limit:.4g} {unit}"
                )
