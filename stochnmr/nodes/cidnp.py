from pydantic import Field

from stochnmr.bounds import require_memory
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.graph.summing import FirstPass, SummingEstimator, SummingSettings
from stochnmr.nodes._checks import (
    MAX_BYTES,
    Position,
    offset_of,
    require_channel,
    warn_of_folding,
    warn_unless_white,
)
from stochnmr.nodes.correlator import CorrelatorNode
from stochnmr.settings import Angle, Frequency
from stochnmr.stream import Block, Header, Result

__all__ = ["Cidnp"]

# Frames, partial sums and their errors take about this much for each point of the kernel.
_BYTES_PER_POINT = 3000
# A live run judges the light only after this many pulses.
_FIRST_VERDICT = 2**14


class Cidnp(SummingEstimator):
    """Estimates a stack of pure CIDNP spectra, one for each delay after the light."""

    class Settings(SummingSettings):
        lags: int = Field(512, ge=2, le=2**16, description="length of each FID, in pulses")
        delays: int = Field(32, ge=1, le=4096, description="spectra in the stack")
        delay_step: int = Field(
            1, ge=1, le=2**16, description="pulses between delays; about the light's hold is best"
        )
        lines: tuple[Position, ...] = Field(
            (), max_length=32, description="lines to follow, in Hz or ppm; omit for the clearest"
        )
        broadening: Frequency = Field(0.0, ge=0, description="width of an exponential window")
        phase: Angle = Field(0.0, description="added to all spectra; time courses are real parts")

    settings: Settings
    result_kind = "cidnp"
    saved = ("_sums",)
    live_settings = ("broadening", "phase")

    def open(self, header: Header) -> Header:
        settings, self._header = self.settings, header
        header.require("excitation")
        require_channel(header, "light")
        warn_unless_white(self, header, "lines will be missing there, and too tall elsewhere")
        span = (settings.delays - 1) * settings.delay_step
        size = _BYTES_PER_POINT * settings.delays * max(settings.lags, 128) + 200 * span
        require_memory("delays", size, MAX_BYTES, "take fewer delays or lags")
        self._lines = [offset_of(line, header, "lines") for line in settings.lines]
        edge = 0.5 / header.repetition_time
        for text, line in zip(settings.lines, self._lines, strict=True):
            if abs(line) > edge:
                raise InputError(f"key 'lines': {text} lies outside the band of +-{edge:g} Hz")
        step = (
            f"light-by-rf cross-kernel of {settings.delays} delays by {settings.lags} lags, first"
            " order subtracted"
        )
        return header.replace(step=step, channels=("spectra", "delay_s", "frequency_hz"))

    def start(self) -> None:
        # SciPy is not needed to check a graph.
        from stochnmr.dsp.cidnp.correlator import CidnpCorrelator
        from stochnmr.dsp.cidnp.spectra import cidnp_arrays

        self._sums = CidnpCorrelator(
            **self.settings.model_dump(include={"lags", "delays", "delay_step"}),
            discard=self.first_summed,
            first_order=self.first_pass_result["kernel"] if self.first_pass_result else None,
        )
        self.lead_in, self._arrays_of = self._sums.lead_in, cidnp_arrays

    def first_pass(self) -> FirstPass:
        """Fit the first order to the whole recording. A live run refits it as the pulses come."""
        return FirstPass(CorrelatorNode, self.settings.model_dump(include={"lags", "discard"}))

    def process(self, block: Block) -> None:
        self._sums.update(block["excitation"], block["response"], block["light"], block.start)

    def estimate(self) -> Result:
        settings, final = self.settings, self.is_final_estimate
        warn_of_folding(self, self._sums.folded_gaps)
        can_judge = self._sums.pulses > _FIRST_VERDICT
        try:
            found = self._sums.snapshot()(final)
        except NoEstimateError as error:
            self.warn(str(error) if can_judge and not final else None, "light")
            raise
        self.warn(found.cross.fault if can_judge or final else None, "light")
        shown = self._lines, settings.broadening, settings.phase
        arrays = self._arrays_of(found, self._header, settings.delay_step, *shown)
        return Result(arrays, pulses=found.cross.pulses)
