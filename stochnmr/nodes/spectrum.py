import copy
from collections.abc import Callable
from functools import partial

import numpy as np
from pydantic import Field

from stochnmr.dsp.linear.sliced import SlicedRecords
from stochnmr.dsp.pairs import KernelEstimate
from stochnmr.dsp.spectra.channel_spectra import LiveSpectra, acquired_frequency
from stochnmr.errors import InputError
from stochnmr.graph.node import Estimator
from stochnmr.nodes._kernel_result import kernel_in, sigma_label
from stochnmr.nodes._pair_input import (
    repeats,
    require_one_channel,
    require_pulses_after,
    require_sampled_pair,
)
from stochnmr.nodes._positions import Range, offset_of
from stochnmr.nodes._steps import Steps, transformed
from stochnmr.settings import BaseSettings
from stochnmr.stream import Array, Block, Header, Result

_KEYS_OF_SLICES = {"record", "overlap", "discard"}


class Spectrum(Estimator):
    """Transforms a correlator's kernel or, fed by a sampler, averages FFTs of sliced records."""

    class Settings(BaseSettings):
        steps: Steps = Field((), description='such as "exponential width=1 Hz"')
        record: int = Field(4096, ge=2, le=2**20, description="pulses in a sliced record")
        overlap: float = Field(0.5, ge=0, le=0.95, description="share of a record in the next one")
        discard: int = Field(0, ge=0, description="first pulses to leave out of the records")
        view: Range | None = Field(
            None, description='range that displays open with, such as ["0 ppm", "5 ppm"]'
        )

    settings: Settings
    result_kind = "spectrum"
    accepts = ("blocks", "results")
    saved = ("_slices",)
    live_settings = ("steps",)

    def open(self, header: Header) -> Header:
        settings, self._header = self.settings, header
        self._spectra_of = LiveSpectra(header)
        self._slices: SlicedRecords | None = None
        if header.kind == "blocks":
            require_sampled_pair(header)
            require_one_channel(header)
            require_pulses_after(settings.discard, self.run.pulses)
            self._slices = SlicedRecords(settings.record, settings.overlap)
            header = header.replace(step=f"sliced records of {settings.record} pulses")
        elif unused := settings.model_dump(include=_KEYS_OF_SLICES, exclude_defaults=True):
            raise InputError(f"key {min(unused)!r}: it applies only when fed by a sampler")
        elif "response_errors" in header.channels:
            raise InputError("key 'input': an averager gives no kernel; put a correlator between")
        else:
            header.require("kernel")
        if settings.view:
            self.report["view_hz"] = sorted(offset_of(end, header, "view") for end in settings.view)
        return transformed(header, settings.steps, channels=())

    def process(self, latest: Block | Result) -> None:
        if isinstance(latest, Result):
            self._latest = latest
        elif self._slices:
            kept = latest.cut(self.settings.discard, latest.stop)
            self._slices.update(kept["excitation"], kept["response"], kept.start)

    def snapshot(self, final: bool) -> Callable[[], Result]:
        steps = self.settings.steps
        if self._slices:
            return partial(self._from_slices, copy.deepcopy(self._slices), steps, final)
        return partial(self._from_kernel, self._latest, steps, final)

    def _from_kernel(self, latest: Result, steps: Steps, final: bool) -> Result:
        arrays = self._arrays(kernel_in(latest), steps, final) | sigma_label(latest)
        return Result(arrays, pulses=latest.pulses)

    def _from_slices(self, slices: SlicedRecords, steps: Steps, final: bool) -> Result:
        found = slices.estimate()
        arrays = self._arrays(found, steps, final)
        period = self._header.repetition_time
        bins = np.fft.fftshift(np.fft.fftfreq(slices.record, period))
        coherence = np.interp(
            acquired_frequency(arrays), bins, slices.coherence(), period=1 / period
        )
        label = {"sigma_is_receiver_only": np.array(repeats(self._header, found.pulses))}
        return Result(arrays | label | {"coherence": coherence}, pulses=found.pulses)

    def _arrays(self, found: KernelEstimate, steps: Steps, final: bool) -> dict[str, Array]:
        lag_s = np.arange(found.kernel.shape[-1]) * self._header.repetition_time
        return self._spectra_of(found, steps, final) | {"kernel": found.kernel, "lag_s": lag_s}
