import copy
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from stochnmr.bounds import require_memory
from stochnmr.dsp.linear.sliced import SlicedRecords
from stochnmr.dsp.spectra.channel_spectra import spectra_of
from stochnmr.graph.node import Estimator
from stochnmr.nodes._pair_input import (
    repeats,
    require_one_channel,
    require_pulses_after,
    require_sampled_pair,
)
from stochnmr.nodes._steps import Steps, transformed
from stochnmr.settings import BaseSettings
from stochnmr.stream import Block, Header, Result


class Resolutions(Estimator):
    """Gives the spectrum at several resolutions at once, from sliced records of several lengths."""

    class Settings(BaseSettings):
        records: tuple[Annotated[int, Field(ge=2, strict=True)], ...] = Field(
            (256, 512, 1024, 2048), min_length=1, max_length=12, description="pulses in each"
        )
        overlap: float = Field(0.5, ge=0, le=0.95, description="share of a record in the next one")
        discard: int = Field(0, ge=0, description="first pulses to leave out of the records")
        steps: Steps = Field((), description="as for `spectrum`")

    settings: Settings
    result_kind = "resolutions"
    saved = ("_sums",)
    live_settings = ("steps",)

    def open(self, header: Header) -> Header:
        require_sampled_pair(header)
        require_one_channel(header)
        require_pulses_after(self.settings.discard, self.run.pulses)
        self._header, self._records = header, sorted(set(self.settings.records))
        require_memory(
            "records", 1536 * sum(self._records), most=1536 * 2**21, remedy="take shorter ones"
        )
        step = f"sliced records of {', '.join(map(str, self._records))} pulses"
        return transformed(header.replace(step=step), self.settings.steps, channels=("records",))

    def start(self) -> None:
        self._slices = [SlicedRecords(record, self.settings.overlap) for record in self._records]

    @property
    def _sums(self) -> list[dict[str, Any]]:
        return [slices.state() for slices in self._slices]

    @_sums.setter
    def _sums(self, states: list[dict[str, Any]]) -> None:
        for slices, state in zip(self._slices, states, strict=True):
            slices.restore(state)

    def process(self, block: Block) -> None:
        kept = block.cut(self.settings.discard, block.stop)
        for slices in self._slices:
            slices.update(kept["excitation"], kept["response"], kept.start)

    def snapshot(self, final: bool) -> Callable[[], Result]:
        return partial(self._result, copy.deepcopy(self._slices), self.settings.steps)

    def _result(self, all_slices: list[SlicedRecords], steps: Steps) -> Result:
        found = {slices.record: slices.estimate() for slices in all_slices}
        pulses = min(one.pulses for one in found.values())
        arrays = {
            f"{name}_{record}": values
            for record, one in found.items()
            for name, values in spectra_of(one, self._header, steps).items()
        }
        arrays["records"] = np.array(self._records)
        arrays["sigma_is_receiver_only"] = np.array(repeats(self._header, pulses))
        return Result(arrays, pulses=pulses)
