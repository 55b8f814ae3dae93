from typing import Any

import numpy as np
from pydantic import Field

from stochnmr.dsp.endor import FrequencyAverager
from stochnmr.graph.node import Arrays
from stochnmr.graph.summing import FEED, SummingEstimator, SummingSettings
from stochnmr.nodes._checks import require_channel
from stochnmr.settings import Angle, Frequency
from stochnmr.stream import Block, Header

__all__ = ["Endor"]


def _with_pulses_counted(state: dict[str, Any]) -> dict[str, Any]:
    return state | {FEED: {"pulses": int(state["_sums"]["_counts"].sum()), "past": {}, "stop": 0}}


class Endor(SummingEstimator):
    """Averages the response at each frequency of `rf_hz`, and removes the constant term."""

    class Settings(SummingSettings):
        baseline: tuple[tuple[Frequency, Frequency], ...] = Field(
            (), description="ranges without lines, which give the constant; omit to find them"
        )
        phase: Angle = Field(0.0, description="added to a complex response, whose real part counts")

    settings: Settings
    result_kind = "endor"
    saved = ("_sums",)
    migrations = (_with_pulses_counted,)
    live_settings = ("baseline",)

    def open(self, header: Header) -> Header:
        require_channel(header, "rf_hz")
        step = "mean at each rf frequency, less the constant term"
        step += "" if self.settings.baseline else " that the flat part shows (nonlinear)"
        return header.replace(step=step, channels=("signal", "frequency_hz", "sigma"))

    def start(self) -> None:
        self._sums = FrequencyAverager()

    def add(self, block: Block) -> None:
        self._sums.update(block["rf_hz"], block["response"] * np.exp(1j * self.settings.phase))

    def estimate(self) -> Arrays:
        found, final = self._sums.estimate(self.settings.baseline), self.is_final_estimate
        if final and np.linalg.norm(found.signal.imag) > 2 * np.linalg.norm(found.signal.real):
            self.warn("most of the signal is in the response's imaginary part; set 'phase'")
        if final and (once := np.sum(found.counts == 1)) > len(found.counts) / 2:
            self.warn(
                f"{once:,} of the {len(found.counts):,} frequencies came only once, and have no"
                " error bar; take more pulses, or round a measured 'rf_hz' to its table"
            )
        return found._replace(signal=found.signal.real, constant=found.constant.real)._asdict()
