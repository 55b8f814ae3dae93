from typing import Any

import numpy as np

from stochnmr.dsp.imaging.encoding import direction_fault, gradient_fault
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.graph.summing import SummingEstimator
from stochnmr.nodes._checks import (
    require_channel,
    warn_unless_white,
)
from stochnmr.nodes.image.settings import ImageSettings
from stochnmr.stream import Block, Header, Result
from stochnmr.units import format_time

__all__ = ["Image"]


class Image(SummingEstimator):
    """Reconstructs an image of 1 to 3 axes from pulses under varying gradients."""

    Settings = ImageSettings
    settings: ImageSettings
    result_kind = "image"
    saved = ("_imager",)
    patience = 600.0  # a large block, at a long T2, takes minutes to grid

    def open(self, header: Header) -> Header:
        settings = self.settings
        header.require("excitation")
        require_channel(header, "gradient")
        self._encoding = settings.encoding(header)
        if settings.method == "correlation":
            warn_unless_white(self, header, "least squares would allow for that")
        if header.samples_averaged > 1:
            self.warn("averaged ADC samples dim the image's edges; let the sampler 'pick' one")
        self._is_gated = settings.gated and "gate" in header.channels
        settings.require_room((header.stated.gate_states or 8) if self._is_gated else 1)
        if peaks := header.stated.gradient_peak:
            if len(peaks) != len(settings.matrix):
                raise InputError(
                    f"key 'matrix': it needs an entry for each of {len(peaks)} gradients"
                )
            # No waveform gets further in k than its peak would, if that were held over all lags.
            held = np.array(peaks) * self._encoding.lags.stop * header.repetition_time
            furthest = np.minimum(held, header.stated.k_swing or np.inf)
            reach = 2 * furthest * self._encoding.voxel
            # As this is only an upper bound, it cannot show that a gradient is too strong.
            fault, is_fatal = gradient_fault(self._encoding, np.minimum(reach, 1), folds=False)
            if is_fatal:
                raise InputError(fault)
            self.warn(fault, "gradient")
        return header.replace(step=self._step(header.repetition_time), channels=("image", "fov_m"))

    def _step(self, period: float) -> str:
        settings, lags = self.settings, self._encoding.lags
        step = f"{' x '.join(map(str, settings.matrix))} image by {settings.method}"
        if settings.method == "correlation":
            first, stop = (format_time(lag * period) for lag in (lags.start, lags.stop))
            step += f" over lags from {first} to {stop}, density-corrected"
        elif settings.pulses_kept:
            step += f" over the latest {settings.pulses_kept} pulses"
        return step + (
            f", ridge {settings.ridge:g}" if settings.ridge else ", Wiener-filtered (nonlinear)"
        )

    def start(self) -> None:
        from stochnmr.dsp.imaging.imager import Imager  # finufft is not needed to check a graph

        one = self.settings
        options = one.model_dump(include={"ridge", "threads"}) | {"discard": self.first_summed}
        self._imager = Imager(self._encoding, one.method, window=one.pulses_kept, **options)
        self._imager.compile()
        self.lead_in = self._imager.lead_in

    def settings_for_stretches(self) -> dict[str, Any]:
        if not (kept := self.settings.pulses_kept):
            return {}
        self.warn(
            f"it uses correlation: its least squares would hold only the last {kept:,} pulses"
        )
        return {"method": "correlation", "window": None}

    def process(self, block: Block) -> None:
        gate = block.get("gate") if self.settings.gated else None
        arrays = block["excitation"], block["response"], block["gradient"], gate
        self._imager.update(*arrays, block.start)

    def estimate(self) -> Result:
        encoding, final = self._encoding, self.is_final_estimate
        found = self._imager.snapshot()(final)
        if final or found.pulses > encoding.memory:
            is_fit = self.settings.method == "least-squares"
            fault, is_fatal = gradient_fault(encoding, found.reach, is_fit)
            if not fault and found.pulses > encoding.memory:
                fault = direction_fault(encoding, found.k_squares)
            self.warn(None if is_fatal and final else fault, "gradient")
            if is_fatal:
                raise NoEstimateError(fault)
        return Result(found.arrays(encoding, self._is_gated), pulses=found.pulses)
