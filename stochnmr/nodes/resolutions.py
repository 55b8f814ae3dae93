import copy
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from stochnmr.bounds import require_memory
from stochnmr.dsp.linear.sliced import SlicedRecords
from stochnmr.dsp.spectra.channel_spectra import spectra_of
from stochnmr.nodes._checks import (
    Steps,
    repeats,
    require_one_channel,
    require_sampled_pair,
    transformed,
    warn_of_phase,
)
from stochnmr.nodes._sliced import SlicedEstimator, SlicedSettings
from stochnmr.stream import Block, Header, Result

__all__ = ["Resolutions"]


class Resolutions(SlicedEstimator):
    """Gives the spectrum at several resolutions at once, from sliced records of several lengths."""

    class Settings(SlicedSettings):
        records: tuple[Annotated[int, Field(ge=2, strict=True)], ...] = Field(
            (256, 512, 1024, 2048), min_length=1, max_length=12, description="pulses in each"
        )
        steps: Steps = Field((), description="as for `spectrum`")

    settings: Settings
    result_kind = "resolutions"
    saved = ("_sums",)
    live_settings = ("steps",)

    def open(self, header: Header) -> Header:
        require_sampled_pair(header)
        require_one_channel(header)
        self._header, self._records = header, sorted(set(self.settings.records))
        require_memory(
            "records", 1536 * sum(self._records), most=1536 * 2**21, remedy="take shorter ones"
        )
        step = f"sliced records of {', '.join(map(str, self._records))} pulses"
        return transformed(header.replace(step=step), self.settings.steps, channels=("records",))

    def start(self) -> None:
        overlap = self.settings.overlap
        self._slices = [self._placed(SlicedRecords(record, overlap)) for record in self._records]

    @property
    def _sums(self) -> list[dict[str, Any]]:
        return [slices.state() for slices in self._slices]

    @_sums.setter
    def _sums(self, states: list[dict[str, Any]]) -> None:
        for slices, state in zip(self._slices, states, strict=True):
            slices.restore(state)

    def process(self, block: Block) -> None:
        kept = self._kept(block)
        for slices in self._slices:
            slices.update(kept["excitation"], kept["response"], kept.start)

    def merge(self, other: Self) -> None:
        for slices, theirs in zip(self._slices, other._slices, strict=True):
            slices.merge(theirs)

    def copy_for_estimate(self) -> Self:
        twin = copy.copy(self)
        twin._slices = copy.deepcopy(self._slices)
        return twin

    def estimate(self) -> Result:
        found = {slices.record: slices.estimate() for slices in self._slices}
        pulses = min(one.pulses for one in found.values())
        arrays = {
            f"{name}_{record}": values
            for record, one in found.items()
            for name, values in spectra_of(one, self._header, self.settings.steps).items()
        }
        warn_of_phase(self, pulses, self._records[-1], arrays)
        arrays["records"] = np.array(self._records)
        arrays["sigma_is_receiver_only"] = np.array(repeats(self._header, pulses))
        return Result(arrays, pulses=pulses)
