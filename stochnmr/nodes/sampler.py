from typing import Literal

import numpy as np
from pydantic import Field

from stochnmr.dsp.receiver.blanking import Pick, count_clipped, used_samples
from stochnmr.dsp.receiver.quadrature import demodulated, single_adc_weights
from stochnmr.errors import InputError
from stochnmr.graph.node import Node
from stochnmr.settings import BaseSettings, Time
from stochnmr.stream import Array, Block, Header, seal
from stochnmr.units import format_time

__all__ = ["Sampler"]

_SINGLE_ADC = "single ADC"


class Sampler(Node):
    """Blanks the receiver around each pulse, and gives one value for each pulse."""

    class Settings(BaseSettings):
        blanking: Time = Field(0.0, ge=0, description="whole dead interval, centred on each pulse")
        pick: Pick = Field("mean", description="which of the live ADC samples make the value")
        quadrature: Literal["simultaneous", "sequential", "tppi"] = Field(
            "simultaneous",
            description="a single ADC gives x, y, x, y if `sequential`, and x, y, -x, -y if `tppi`",
        )

    settings: Settings
    saved = ("report",)
    is_transparent = True

    def is_needed_after(self, recording: Header) -> bool:
        is_demodulated = any(step.startswith(_SINGLE_ADC) for step in recording.steps)
        is_single = self.settings.quadrature != "simultaneous" and not is_demodulated
        return recording.samples_per_pulse > 1 or is_single

    def open(self, header: Header) -> Header:
        header.require("response")
        settings = self.settings
        used = self._read = used_samples(header, settings.blanking, settings.pick)
        self._full_scale, self._samples = header.full_scale, header.samples_per_pulse
        self._weights: Array | None = None
        self.report["clipped"] = 0
        if settings.quadrature != "simultaneous":
            self._read = used_samples(header, settings.blanking, "mean")
            if len(self._read) == 1 and self._samples % 2 == 0:
                raise InputError("key 'blanking': it leaves a single ADC only one quadrature")
            self._weights = single_adc_weights(self._read, used)
            header = header.replace(step=f"{_SINGLE_ADC}, {settings.quadrature}", full_scale=None)
        if self._samples == 1:
            return header
        return header.replace(
            step=f"blanked for {format_time(settings.blanking)}, {settings.pick} sample",
            samples_per_pulse=1,
            sample_delay=header.sample_delay + header.sample_spacing * (used[0] + used[-1]) / 2,
            samples_averaged=len(used),
            full_scale=None,
        )

    def process(self, block: Block) -> Block:
        samples = block["response"] if self._samples > 1 else block["response"][:, np.newaxis]
        samples = samples[:, self._read.start : self._read.stop]
        if self._full_scale and (clipped := count_clipped(samples, self._full_scale)):
            self.report["clipped"] += clipped
            self.warn(f"{self.report['clipped']:,} ADC samples were clipped", topic="clipping")
        if self._weights is None:
            return (
                block.replace(response=seal(samples.mean(axis=1))) if self._samples > 1 else block
            )
        if np.iscomplexobj(samples) and samples.imag.any():
            raise InputError("key 'quadrature': a single ADC gives real samples, not complex ones")
        counts = np.arange(block.start, block.stop) * self._samples + self._read.start
        values = demodulated(samples.real, counts, self.settings.quadrature, self._weights)
        return block.replace(response=seal(values))
