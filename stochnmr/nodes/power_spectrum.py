import numpy as np
from pydantic import Field

from stochnmr.bounds import require_memory
from stochnmr.dsp.pairs import deviation
from stochnmr.dsp.spectra.power_spectrum import PowerSpectrum
from stochnmr.dsp.spectra.sampling import sampling_response
from stochnmr.nodes._checks import (
    repeats,
    require_sampled_response,
)
from stochnmr.nodes._sliced import SlicedEstimator, SlicedSettings
from stochnmr.stream import Block, Header, Result
from stochnmr.units import to_ppm

__all__ = ["PowerSpectrumNode"]


class PowerSpectrumNode(SlicedEstimator):
    """Estimates the power spectrum from the response alone, with no use of the excitation."""

    class Settings(SlicedSettings):
        record: int = Field(4096, ge=2, le=2**20, description="pulses in a sliced record")

    settings: Settings
    result_kind = "power-spectrum"
    saved = ("_sums",)

    def open(self, header: Header) -> Header:
        record, self._header = self.settings.record, header
        require_sampled_response(header)
        require_memory("record", 768 * record * header.receivers, most=768 * 2**21)
        step = f"power spectrum of records of {record} pulses, with the aperture divided out"
        return header.replace(step=step, channels=("power", "frequency_hz", "sigma", "mean_power"))

    def start(self) -> None:
        settings = self.settings
        sums = PowerSpectrum(settings.record, settings.overlap, self._header.receivers)
        self._sums = self._placed(sums)

    def process(self, block: Block) -> None:
        kept = self._kept(block)
        self._sums.update(kept["response"], kept.start)

    def estimate(self) -> Result:
        header = self._header
        power, errors, pulses = self._sums.estimate()
        if header.receivers == 1:
            power, errors = power[0], errors[:, 0]
        frequency = np.fft.fftshift(np.fft.fftfreq(power.shape[-1], header.repetition_time))
        gain = np.abs(sampling_response(frequency, header)) ** 2
        arrays = {
            "power": power / gain,
            "frequency_hz": frequency,
            "sigma": deviation(errors) / gain,
            "sigma_is_receiver_only": np.array(repeats(header, pulses)),
            "mean_power": power.mean(axis=-1),
            "mean_power_sigma": deviation(errors.mean(axis=-1)),
        }
        if header.spectrometer_frequency:
            arrays["ppm"] = to_ppm(frequency, header.spectrometer_frequency, header.carrier)
        return Result(arrays, pulses=pulses)
