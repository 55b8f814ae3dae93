from collections.abc import Callable

from pydantic import Field

from stochnmr.bounds import require_memory
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.graph.node import Estimator
from stochnmr.nodes._folded_gaps import warn_of_folding
from stochnmr.nodes._pair_input import require_pulses_after
from stochnmr.nodes._positions import Position, offset_of
from stochnmr.nodes._second_input import (
    MAX_BYTES,
    require_channel,
    set_warning,
    warn_unless_white,
)
from stochnmr.settings import Angle, BaseSettings, Frequency
from stochnmr.stream import Block, Header, Result

# Frames, partial sums and their errors take about this much for each point of the kernel.
_BYTES_PER_POINT = 3000
_FIRST_VERDICT = 2**14


class Cidnp(Estimator):
    """Estimates a stack of pure CIDNP spectra, one for each delay after the light."""

    class Settings(BaseSettings):
        lags: int = Field(512, ge=2, le=2**16, description="length of each FID, in pulses")
        delays: int = Field(32, ge=1, le=4096, description="spectra in the stack")
        delay_step: int = Field(
            1, ge=1, le=2**16, description="pulses between delays; about the light's hold is best"
        )
        discard: int = Field(0, ge=0, description="first pulses to leave out of the sums")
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
        require_pulses_after(settings.discard, self.run.pulses)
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

        one = self.settings
        self._sums = CidnpCorrelator(one.lags, one.delays, one.delay_step, discard=one.discard)
        self._arrays_of = cidnp_arrays

    def process(self, block: Block) -> None:
        self._sums.update(block["excitation"], block["response"], block["light"], block.start)

    def snapshot(self, final: bool) -> Callable[[], Result]:
        warn_of_folding(self, self._sums.folded_gaps)
        solve, one = self._sums.snapshot(), self.settings
        is_ripe = self._sums.pulses > _FIRST_VERDICT

        def estimate() -> Result:
            try:
                found = solve(final)
            except NoEstimateError as error:
                set_warning(self, "light", str(error) if is_ripe and not final else None)
                raise
            set_warning(self, "light", found.cross.fault if is_ripe or final else None)
            shown = self._lines, one.broadening, one.phase
            arrays = self._arrays_of(found, self._header, one.delay_step, *shown)
            return Result(arrays, pulses=found.cross.pulses)

        return estimate
