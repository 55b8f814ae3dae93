"""What the estimators of sliced records share."""

from typing import Self, TypeVar

import numpy as np
from pydantic import Field

from stochnmr.dsp.records import RecordSums
from stochnmr.graph.node import Arrays
from stochnmr.graph.summing import FirstPass, SummingEstimator, SummingSettings
from stochnmr.stream import Block

Sums = TypeVar("Sums", bound=RecordSums)


class SlicedSettings(SummingSettings):
    """The keys that every estimator of sliced records has."""

    overlap: float = Field(0.5, ge=0, le=0.95, description="share of a record in the next one")


class UnbrokenRuns(SummingEstimator):
    """Lists the runs of pulses between gaps, each as its first pulse and the one after its last."""

    saved = ("_runs",)

    def start(self) -> None:
        self._runs: list[tuple[int, int]] = []

    def add(self, block: Block) -> None:
        self._extend(block.start, block.stop)

    def merge(self, other: Self) -> None:
        for start, stop in other._runs:
            self._extend(start, stop)

    def _extend(self, start: int, stop: int) -> None:
        if self._runs and self._runs[-1][1] == start:
            start = self._runs.pop()[0]
        self._runs.append((start, stop))

    def estimate(self) -> Arrays:
        return {"runs": np.array(self._runs)}


class SlicedEstimator(SummingEstimator):
    """The base of estimators that average over overlapping records.

    Slicing begins afresh after each gap, so where the records of a stretch lie depends on the gaps
    before it. A first pass finds those.
    """

    def first_pass(self) -> FirstPass:
        return FirstPass(UnbrokenRuns, {"discard": self.settings.discard})

    def _placed(self, sums: Sums) -> Sums:
        """Return the empty `sums`, set to take the records that end in this node's stretch."""
        self.lead_in = max(self.lead_in, sums.record - 1)
        if self.first_pass_result:
            sums.begin_at(self.stretch_start, self.first_pass_result["runs"])
        return sums

    def _kept(self, block: Block) -> Block:
        return block.cut(self.settings.discard, block.stop)
