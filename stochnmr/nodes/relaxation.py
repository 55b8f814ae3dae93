from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from stochnmr.errors import InputError, NoEstimateError
from stochnmr.graph.summing import FirstPass
from stochnmr.nodes._checks import Position, offset_of
from stochnmr.nodes._higher_order import ChannelChoice, HigherOrder
from stochnmr.settings import Angle
from stochnmr.stream import Array, Header, Result
from stochnmr.units import to_ppm

__all__ = ["RelaxationNode"]

if TYPE_CHECKING:
    from stochnmr.dsp.nonlinear.decays import Decay
    from stochnmr.dsp.nonlinear.relaxation import Relaxation

# A line that is found more of its own widths from where it was sought may be another.
_FAR = 3


class RelaxationNode(HigherOrder):
    """Estimates T1 and T2 of chosen lines from the third order, corrected for saturation."""

    class Settings(ChannelChoice):
        lines: tuple[Position, ...] = Field(
            (), max_length=32, description='such as ["1.2 ppm", "-40 Hz"]; omit for the tallest'
        )
        lags: int = Field(
            1024, ge=16, le=2**15, description="in pulses: at least 4 T2, and no less than T1"
        )
        flip: Angle | None = Field(
            None, gt=0, description="rms flip angle, if the excitation is not in radians"
        )

    settings: Settings
    result_kind = "relaxation"

    def open(self, header: Header) -> Header:
        self._accept(header)
        self._sought = [offset_of(line, header, "lines") for line in self.settings.lines]
        edge = 0.5 / header.repetition_time
        if any(abs(offset) > edge for offset in self._sought):
            raise InputError(f"key 'lines': one lies outside the band of +-{edge:g} Hz")
        if len(set(self._sought)) < len(self._sought):
            raise InputError("key 'lines': it names a line twice")
        if not self.settings.flip and header.units.get("excitation") != "rad":
            self.warn("the excitation is taken as flips in radians; if it is not, give 'flip'")
        step = f"T1 and T2 from the third order, over {self.settings.lags} lags"
        return header.replace(step=step, channels=("line_hz", "t1_s", "t2_s"))

    def _make_sums(self) -> "Relaxation":
        from stochnmr.dsp.nonlinear.relaxation import Relaxation

        settings = self.settings
        frequencies = [offset * self._header.repetition_time for offset in self._sought]
        sums = Relaxation(settings.lags, frequencies, settings.flip, self.first_summed)
        if self.first_pass_result:
            sums.filters = self.first_pass_result["filters"]
        return sums

    def first_pass(self) -> FirstPass | None:
        """Fix the lines' filters from the first batch, as a live run does."""
        return FirstPass(LineFilters, self.settings.model_dump(exclude_unset=True), reads_all=False)

    def estimate(self) -> Result:
        found, header = self._sums.estimate(), self._header
        period = header.repetition_time
        hertz = np.angle(found.poles) / (2 * np.pi * period)
        widths = -np.log(abs(found.poles)) / (np.pi * period)
        arrays = {
            "line_hz": hertz,
            "width_hz": widths,
            "mixing_s": found.mixing_times * period,
            "echo_s": found.echo_times * period,
            **_arrays("t1", "recovery", found.recoveries, found.saturation[0], period),
            **_arrays("t2", "echo", found.echoes, found.saturation[1], period),
        }
        if header.spectrometer_frequency:
            arrays["line_ppm"] = to_ppm(hertz, header.spectrometer_frequency, header.carrier)
        warnings = [
            f"the line sought at {sought:g} Hz was found at {at:.5g} Hz"
            for sought, at, width in zip(self._sought, hertz, widths, strict=False)
            if abs(at - sought) > _FAR * width
        ]
        warnings += [
            f"the pulses do not fix {name.upper()} of the line at {at:.5g} Hz; it needs more of"
            " them, more 'lags', or a flip nearer the one of greatest response"
            for name in ("t1", "t2")
            for at in hertz[np.isnan(arrays[f"{name}_s"])]
        ]
        self._warn_of(found.warnings + warnings)
        return Result(arrays, pulses=found.pulses)


class LineFilters(RelaxationNode):
    """Gives only the filters that pick out the lines, which all stretches must share."""

    def estimate(self) -> Result:
        if not len(filters := self._sums.closed().filters):
            raise NoEstimateError("no batch holds enough pulses to find the lines in")
        return Result({"filters": filters}, pulses=0)


def _arrays(
    time: str, curve: str, decays: "list[Decay]", saturation: float, period: float
) -> dict[str, Array]:
    rates, sigmas, values, noise, fits = map(np.array, zip(*decays, strict=True))
    # A rate that cannot be told from zero gives no time.
    rates = np.where(rates - saturation > 2 * sigmas, rates - saturation, np.nan)
    return {
        f"{time}_s": period / rates,
        f"{time}_sigma_s": period * sigmas / rates**2,
        curve: values,
        f"{curve}_sigma": noise,
        f"{curve}_fit": fits,
    }
