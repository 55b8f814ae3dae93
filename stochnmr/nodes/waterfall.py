from collections.abc import Callable

import numpy as np
from pydantic import Field

from stochnmr.bounds import require_memory
from stochnmr.dsp.spectra.channel_spectra import require_one_axis, spectra_of
from stochnmr.graph.node import Estimator
from stochnmr.nodes._folded_gaps import warn_of_folding
from stochnmr.nodes._pair_input import (
    repeats,
    require_one_channel,
    require_pulses_after,
    require_sampled_pair,
)
from stochnmr.nodes._steps import Steps, transformed
from stochnmr.nodes.correlator.settings import check_lags, require_enough_time
from stochnmr.settings import BaseSettings, Time
from stochnmr.stream import Block, Header, Result
from stochnmr.units import format_time


class Waterfall(Estimator):
    """Follows a changing sample, with a least-squares spectrum for each interval of time."""

    class Settings(BaseSettings):
        interval: Time = Field(gt=0, le=1e9, description="time that each spectrum covers at first")
        rows: int = Field(32, ge=2, le=512, description="at this many, neighbours are joined")
        lags: int = Field(1024, ge=1, le=2**20, description="length of the kernel, in pulses")
        discard: int = Field(0, ge=0, description="first pulses to leave out of the sums")
        steps: Steps = Field((), description="as for `spectrum`")

    settings: Settings
    result_kind = "waterfall"
    saved = ("_sums",)
    live_settings = ("steps",)

    def open(self, header: Header) -> Header:
        settings, self._header = self.settings, header
        require_sampled_pair(header)
        require_one_channel(header)
        require_pulses_after(settings.discard, self.run.pulses)
        check_lags(settings.lags, header)
        require_memory("rows", 512 * settings.rows * settings.lags, most=2**30)
        require_enough_time("interval", settings.interval, settings.lags, header)
        step = (
            f"a kernel of {settings.lags} lags for every {format_time(settings.interval)} or more"
        )
        channels = ("waterfall", "time_s", "frequency_hz", "sigma")
        return transformed(header.replace(step=step), settings.steps, channels)

    def start(self) -> None:
        from stochnmr.dsp.linear.time_resolved import (
            KernelSeries,  # SciPy is not needed to check a graph
        )

        settings = self.settings
        interval = round(settings.interval / self._header.repetition_time)
        self._sums = KernelSeries(interval, settings.rows, settings.lags, discard=settings.discard)

    def process(self, block: Block) -> None:
        self._sums.update(block["excitation"], block["response"], block.start)

    def snapshot(self, final: bool) -> Callable[[], Result]:
        warn_of_folding(self, self._sums.folded_gaps)
        solve, steps, header = self._sums.series(), self.settings.steps, self._header

        def estimate() -> Result:
            series = solve(final)
            rows = [spectra_of(found, header, steps) for found in series.values()]
            require_one_axis(rows)
            pulses = [found.pulses for found in series.values()]
            axes = rows[-1].keys() & {"frequency_hz", "ppm", "unexcited"}
            arrays = {name: rows[-1][name] for name in sorted(axes)} | {
                "waterfall": np.array([row["spectrum"] for row in rows]),
                "sigma": np.array([row["sigma"] for row in rows]),
                "sigma_is_receiver_only": np.array(repeats(header, max(pulses))),
                "time_s": np.array(list(series)) * header.repetition_time,
            }
            return Result(arrays, pulses=sum(pulses))

        return estimate
