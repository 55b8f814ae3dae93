import copy
from collections.abc import Callable

import numpy as np
from pydantic import Field

from stochnmr.dsp.endor import FrequencyAverager
from stochnmr.graph.node import Estimator
from stochnmr.nodes._pair_input import require_pulses_after
from stochnmr.nodes._second_input import require_channel
from stochnmr.settings import Angle, BaseSettings, Frequency
from stochnmr.stream import Block, Header, Result


class Endor(Estimator):
    """Averages the response at each frequency of `rf_hz`, and removes the constant term."""

    class Settings(BaseSettings):
        discard: int = Field(0, ge=0, description="first pulses to leave out of the sums")
        baseline: tuple[tuple[Frequency, Frequency], ...] = Field(
            (), description="ranges without lines, which give the constant; omit to find them"
        )
        phase: Angle = Field(0.0, description="added to a complex response, whose real part counts")

    settings: Settings
    result_kind = "endor"
    saved = ("_sums",)
    live_settings = ("baseline",)

    def open(self, header: Header) -> Header:
        require_channel(header, "rf_hz")
        require_pulses_after(self.settings.discard, self.run.pulses)
        self._sums = FrequencyAverager()
        step = "mean at each rf frequency, less the constant term"
        step += "" if self.settings.baseline else " that the flat part shows (nonlinear)"
        return header.replace(step=step, channels=("signal", "frequency_hz", "sigma"))

    def process(self, block: Block) -> None:
        block = block.cut(self.settings.discard, block.stop)
        self._sums.update(block["rf_hz"], block["response"] * np.exp(1j * self.settings.phase))

    def snapshot(self, final: bool) -> Callable[[], Result]:
        sums, baseline = copy.copy(self._sums), self.settings.baseline

        def estimate() -> Result:
            found = sums.estimate(baseline)
            arrays = found._replace(
                signal=found.signal.real, constant=found.constant.real
            )._asdict()
            if final and np.linalg.norm(found.signal.imag) > 2 * np.linalg.norm(found.signal.real):
                self.warn("most of the signal is in the response's imaginary part; set 'phase'")
            if final and (once := np.sum(found.counts == 1)) > len(found.counts) / 2:
                self.warn(
                    f"{once:,} of the {len(found.counts):,} frequencies came only once, and have no"
                    " error bar; take more pulses, or round a measured 'rf_hz' to its table"
                )
            return Result(arrays, pulses=found.counts.sum())

        return estimate
