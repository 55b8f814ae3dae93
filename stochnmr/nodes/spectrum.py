import numpy as np
from pydantic import Field

from stochnmr.dsp.linear.sliced import SlicedRecords
from stochnmr.dsp.pairs import KernelEstimate
from stochnmr.dsp.spectra.channel_spectra import LiveSpectra, acquired_frequency
from stochnmr.errors import InputError
from stochnmr.nodes._checks import (
    Range,
    Steps,
    offset_of,
    repeats,
    require_one_channel,
    require_sampled_pair,
    transformed,
    warn_of_phase,
)
from stochnmr.nodes._kernel_result import kernel_in, sigma_label
from stochnmr.nodes._sliced import SlicedEstimator, SlicedSettings
from stochnmr.stream import Array, Block, Header, Result

__all__ = ["Spectrum"]

_KEYS_OF_SLICES = {"record", "overlap", "discard"}


class Spectrum(SlicedEstimator):
    """Transforms a correlator's kernel or, fed by a sampler, averages FFTs of sliced records."""

    class Settings(SlicedSettings):
        steps: Steps = Field((), description='such as "exponential width=1 Hz"')
        record: int = Field(4096, ge=2, le=2**20, description="pulses in a sliced record")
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

    def start(self) -> None:
        if self._header.kind == "blocks":
            self._slices = self._placed(SlicedRecords(self.settings.record, self.settings.overlap))

    def process(self, latest: Block | Result) -> None:
        if isinstance(latest, Result):
            self._latest = latest
        elif self._slices:
            kept = self._kept(latest)
            self._slices.update(kept["excitation"], kept["response"], kept.start)

    def estimate(self) -> Result:
        if self._slices:
            return self._from_slices(self._slices)
        arrays = self._arrays(kernel_in(self._latest)) | sigma_label(self._latest)
        return Result(arrays, pulses=self._latest.pulses)

    def _from_slices(self, slices: SlicedRecords) -> Result:
        found = slices.estimate()
        arrays = self._arrays(found)
        period = self._header.repetition_time
        bins = np.fft.fftshift(np.fft.fftfreq(slices.record, period))
        coherence = np.interp(
            acquired_frequency(arrays), bins, slices.coherence(), period=1 / period
        )
        label = {"sigma_is_receiver_only": np.array(repeats(self._header, found.pulses))}
        return Result(arrays | label | {"coherence": coherence}, pulses=found.pulses)

    def _arrays(self, found: KernelEstimate) -> dict[str, Array]:
        lag_s = np.arange(found.kernel.shape[-1]) * self._header.repetition_time
        spectra = self._spectra_of(found, self.settings.steps, self.is_final_estimate)
        warn_of_phase(self, found.pulses, len(lag_s), spectra)
        return spectra | {"kernel": found.kernel, "lag_s": lag_s}
