import math
from typing import Any

import numpy as np
from pydantic import Field

from stochnmr.dsp.excitation.tuning import SPREAD, FlipSearch
from stochnmr.errors import InputError
from stochnmr.graph.node import Node
from stochnmr.nodes._checks import require_sampled_pair
from stochnmr.settings import Angle, BaseSettings, Time
from stochnmr.stream import Block, Header

__all__ = ["Tuner"]

_LEAST_PULSES = 64


class Tuner(Node):
    """Tunes its source's flip to the greatest response power, and then passes the pulses on."""

    class Settings(BaseSettings):
        settling: Time = Field(2.0, ge=0, description="wait after each change: about 4 T1")
        dwell: Time = Field(
            5.0, gt=0, description="measuring time at each trial flip: 100 T2 or more"
        )
        rounds: int = Field(4, ge=1, le=100, description="pairs of trials to average at the end")
        largest: Angle = Field(
            "45 deg", gt=0, le=math.pi, description="no trial goes beyond this flip"
        )  # type: ignore[assignment]

    settings: Settings
    is_transparent = True
    steers = ("flip",)
    saved = (
        "_search",
        "_sums",
        "_measured_from",
        "_passed_from",
        "kept_from",
        "next_review",
        "report",
    )

    def open(self, header: Header) -> Header:
        require_sampled_pair(header)
        self._settling = round(self.settings.settling / header.repetition_time)
        self._dwell = round(self.settings.dwell / header.repetition_time)
        if self._dwell < _LEAST_PULSES:
            raise InputError(f"key 'dwell': it must hold at least {_LEAST_PULSES} pulses")
        # A little under a transmitter's limit, since each flip is rounded.
        self._largest = min(
            self.settings.largest, 0.999 * (header.stated.rms_flip_limit or math.inf)
        )
        self._search = FlipSearch(self.settings.rounds, self._largest)
        # The first review only learns the flip that the source begins with.
        self._measured_from, self.next_review = 0, max(_LEAST_PULSES, self._dwell // 4)
        self._passed_from: int | None = None
        # Of the present trial: its pulses, and the sums of |x|^2, of y and of |y|^2.
        self._sums = np.zeros(4, complex)
        return header.replace(step="flip tuned to the greatest response power")

    def process(self, block: Block) -> Block | None:
        if self._passed_from is not None:
            self.kept_from = self._passed_from
            return block.cut(self._passed_from, block.stop)
        self.kept_from = block.stop
        measured = block.cut(self._measured_from, block.stop)
        x, y = measured["excitation"].astype(complex), measured["response"].astype(complex)
        self._sums += (len(y), np.vdot(x, x) * len(x) / max(1, x.size), y.sum(), np.vdot(y, y))
        return None

    def review(self, effective: int) -> dict[str, Any]:
        count, played, total, energy = self._sums
        if count.real < _LEAST_PULSES:  # a gap, or an instrument that answers late
            self.next_review = effective + self._dwell
            return {}
        search, self._sums = self._search, np.zeros(4, complex)
        if search.guess:
            search.take(float((energy / count).real - abs(total / count) ** 2))
        elif played:
            search.begin(math.sqrt((played / count).real))
        else:
            raise InputError("the excitation is zero throughout")
        self._measured_from = effective + self._settling
        self.next_review = None if search.is_done else self._measured_from + self._dwell
        self.report = {"activity": f"tuning the flip near {math.degrees(search.guess):.3g} deg"}
        if search.is_done:
            self._passed_from = self._measured_from
            self.report = {"flip_deg": math.degrees(search.flip), "tuned_at": self._passed_from}
            self._warn_if_unsure()
        return {"flip": f"{math.degrees(search.flip):.6g} deg"}

    def _warn_if_unsure(self) -> None:
        search = self._search
        if search.signal < 10 * (search.noise or 0) / math.sqrt(self._dwell):
            self.warn("the response is too weak against the receiver's noise to tune on")
        elif not search.has_settled or search.guess >= self._largest / SPREAD:
            self.warn("the flip has not settled; raise 'largest', 'dwell' or 'settling'")

    def finish(self) -> None:
        if self._passed_from is None:
            self.warn("the run ended while the flip was still being tuned")
