import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from stochnmr.dsp.linear.cycles import CycleAverage, MeanCycle
from stochnmr.dsp.pairs import KernelEstimate
from stochnmr.errors import blaming
from stochnmr.graph.node import Estimator
from stochnmr.nodes._cycle_input import checked_period, warn_unless_repeating
from stochnmr.nodes._folded_gaps import warn_of_folding
from stochnmr.nodes._kernel_result import KERNEL_CHANNELS, kernel_result, minus, read_background
from stochnmr.nodes._pair_input import require_pulses_after, require_sampled_pair
from stochnmr.nodes.correlator.settings import CorrelatorSettings
from stochnmr.stream import Block, Header, Result


class CorrelatorNode(Estimator):
    """Estimates the impulse response, by exact running cross-correlation."""

    Settings = CorrelatorSettings
    settings: CorrelatorSettings
    result_kind = "kernel"
    accepts = ("blocks", "results")
    saved = ("_sums",)

    def open(self, header: Header) -> Header:
        settings, self._header = self.settings, header
        settings.check(header)
        require_sampled_pair(header)
        require_pulses_after(settings.discard, self.run.pulses)
        if settings.method == "hadamard" and header.kind == "blocks":
            checked_period(self, header, settings.discard)
        if settings.method == "correlation" and header.stated.unexcited_hz:
            self.warn("correlation takes the excitation to be white; least squares would not")
        with blaming("key 'background'"):
            path = settings.background
            self._background = path and read_background(path, settings.lags, header)
        return header.replace(step=settings.step(), channels=KERNEL_CHANNELS)

    def start(self) -> None:
        from stochnmr.dsp.linear.circular import (
            CircularKernel,  # SciPy is not needed to check a graph
        )

        settings = self.settings
        self._of_cycle = CircularKernel(settings.lags, settings.method, settings.ridge)
        self._sums: Any = self._make_sums() if self._header.kind == "blocks" else None

    def _make_sums(self) -> Any:
        settings, header = self.settings, self._header
        options: dict[str, Any] = {
            "discard": settings.discard,
            "transmitters": header.transmitters,
            "receivers": header.receivers,
        }
        if settings.method == "hadamard":
            return CycleAverage(header.period or 0, **options)
        from stochnmr.dsp.linear import correlator, time_resolved

        options |= {"lags": settings.lags, "method": settings.method, "ridge": settings.ridge}
        if time := settings.sliding or settings.forgetting:
            recent = (
                time_resolved.SlidingCorrelator
                if settings.sliding
                else time_resolved.ForgettingCorrelator
            )
            return recent(round(time / header.repetition_time), **options)
        return correlator.Correlator(period=header.period, **options)

    def process(self, latest: Block | Result) -> None:
        if isinstance(latest, Result):
            self._latest = latest
        else:
            self._sums.update(latest["excitation"], latest["response"], latest.start)

    def snapshot(self, final: bool) -> Callable[[], Result]:
        solve = self._solve(final)

        def estimate() -> Result:
            found = solve(final)
            found = minus(found, self._background) if self._background else found
            return kernel_result(found, self._header)

        return estimate

    def _solve(self, final: bool) -> Callable[[bool], KernelEstimate]:
        if self._sums is None:
            cycle = self._cycle_in(self._latest)
            return lambda final: self._of_cycle(cycle, final)
        if isinstance(self._sums, CycleAverage):
            warn_unless_repeating(self, self._sums)
            average = copy.deepcopy(self._sums)
            return lambda final: self._of_cycle(average.estimate(), final)
        if final and 0 < self._sums.pulses < 2 * self.settings.lags * self._header.transmitters:
            self.warn(f"{self._sums.pulses:,} pulses are too few for {self.settings.lags:,} lags")
        warn_of_folding(self, self._sums.folded_gaps)
        solve: Callable[[bool], KernelEstimate] = self._sums.snapshot()
        return solve

    def _cycle_in(self, result: Result) -> MeanCycle:
        x, y, errors = (result[name] for name in ("excitation", "response", "response_errors"))
        x, y = (np.reshape(values, (len(x), -1)) for values in (x, y))
        return MeanCycle(x, y, errors.reshape(-1, *y.shape), result.pulses)
