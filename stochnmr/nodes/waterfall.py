from typing import Any

import numpy as np
from pydantic import Field

from stochnmr.bounds import require_memory
from stochnmr.dsp.spectra.channel_spectra import require_one_axis, spectra_of
from stochnmr.errors import InputError
from stochnmr.graph.summing import SummingEstimator, SummingSettings
from stochnmr.nodes._checks import (
    Steps,
    repeats,
    require_one_channel,
    require_sampled_pair,
    transformed,
    warn_of_folding,
    warn_of_phase,
)
from stochnmr.nodes.correlator.settings import check_lags, require_enough_time
from stochnmr.settings import Time
from stochnmr.stream import Block, Header, Result
from stochnmr.units import format_time

__all__ = ["Waterfall"]


class Waterfall(SummingEstimator):
    """Follows a changing sample, with a least-squares spectrum for each interval of time."""

    class Settings(SummingSettings):
        interval: Time = Field(gt=0, le=1e9, description="time that each spectrum covers at first")
        rows: int = Field(32, ge=2, le=512, description="at this many, neighbours are joined")
        lags: int = Field(1024, ge=1, le=2**20, description="length of the kernel, in pulses")
        steps: Steps = Field((), description="as for `spectrum`")

    settings: Settings
    result_kind = "waterfall"
    saved = ("_sums",)
    live_settings = ("steps",)

    def open(self, header: Header) -> Header:
        settings, self._header = self.settings, header
        require_sampled_pair(header)
        require_one_channel(header)
        check_lags(settings.lags, header)
        require_memory("rows", 512 * settings.rows * settings.lags, most=2**30)
        require_enough_time("interval", settings.interval, settings.lags, header)
        step = (
            f"a kernel of {settings.lags} lags for every {format_time(settings.interval)} or more"
        )
        channels = ("waterfall", "time_s", "frequency_hz", "sigma")
        return transformed(header.replace(step=step), settings.steps, channels)

    def start(self) -> None:
        # SciPy is not needed to check a graph.
        from stochnmr.dsp.linear.time_resolved import KernelSeries

        settings = self.settings
        interval = round(settings.interval / self._header.repetition_time)
        self._sums = KernelSeries(interval, settings.rows, settings.lags, discard=self.first_summed)

    def settings_for_stretches(self) -> dict[str, Any]:
        raise InputError("it joins its rows as they fill, so it must read the pulses in order")

    def process(self, block: Block) -> None:
        self._sums.update(block["excitation"], block["response"], block.start)

    def estimate(self) -> Result:
        warn_of_folding(self, self._sums.folded_gaps)
        steps, header = self.settings.steps, self._header
        series = self._sums.series()(self.is_final_estimate)
        rows = [spectra_of(found, header, steps) for found in series.values()]
        require_one_axis(rows)
        pulses = [found.pulses for found in series.values()]
        # The newest row is still filling.
        warn_of_phase(self, sum(pulses), self.settings.lags, *(rows[:-1] or rows))
        axes = rows[-1].keys() & {"frequency_hz", "ppm", "unexcited"}
        arrays = {name: rows[-1][name] for name in sorted(axes)} | {
            "waterfall": np.array([row["spectrum"] for row in rows]),
            "sigma": np.array([row["sigma"] for row in rows]),
            "sigma_is_receiver_only": np.array(repeats(header, max(pulses))),
            "time_s": np.array(list(series)) * header.repetition_time,
        }
        return Result(arrays, pulses=sum(pulses))
