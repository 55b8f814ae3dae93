from typing import Any

import numpy as np

from stochnmr.dsp.linear.cycles import CycleAverage, MeanCycle
from stochnmr.dsp.pairs import KernelEstimate
from stochnmr.errors import InputError, blaming
from stochnmr.graph.summing import SummingEstimator
from stochnmr.nodes._checks import (
    checked_period,
    require_sampled_pair,
    warn_of_folding,
    warn_unless_repeating,
)
from stochnmr.nodes._kernel_result import KERNEL_CHANNELS, kernel_result, minus, read_background
from stochnmr.nodes.correlator.settings import CorrelatorSettings
from stochnmr.stream import Block, Header, Result

__all__ = ["CorrelatorNode"]


class CorrelatorNode(SummingEstimator):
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
        if settings.method == "hadamard" and header.kind == "blocks":
            checked_period(self, header, settings.discard)
        if settings.method == "correlation" and header.stated.unexcited_hz:
            self.warn("correlation takes the excitation to be white; least squares would not")
        with blaming("key 'background'"):
            path = settings.background
            self._background = path and read_background(path, settings.lags, header)
        return header.replace(step=settings.step(), channels=KERNEL_CHANNELS)

    def start(self) -> None:
        # SciPy is not needed to check a graph.
        from stochnmr.dsp.linear.circular import CircularKernel

        settings = self.settings
        self.lead_in = settings.lags
        self._of_cycle = CircularKernel(settings.lags, settings.method, settings.ridge)
        self._sums: Any = self._make_sums() if self._header.kind == "blocks" else None

    def _make_sums(self) -> Any:
        settings, header = self.settings, self._header
        options: dict[str, Any] = {
            "discard": self.first_summed,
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

    def settings_for_stretches(self) -> dict[str, Any]:
        if self.settings.sliding or self.settings.forgetting:
            raise InputError("it forgets earlier pulses, so it must read them in order")
        return {}

    def process(self, latest: Block | Result) -> None:
        if isinstance(latest, Result):
            self._latest = latest
        else:
            self._sums.update(latest["excitation"], latest["response"], latest.start)

    def estimate(self) -> Result:
        found = self._kernel(self.is_final_estimate)
        found = minus(found, self._background) if self._background else found
        return kernel_result(found, self._header)

    def _kernel(self, final: bool) -> KernelEstimate:
        if self._sums is None:
            return self._of_cycle(self._cycle_in(self._latest), final)
        if isinstance(self._sums, CycleAverage):
            warn_unless_repeating(self, self._sums)
            return self._of_cycle(self._sums.estimate(), final)
        if final and 0 < self._sums.pulses < 2 * self.settings.lags * self._header.transmitters:
            self.warn(f"{self._sums.pulses:,} pulses are too few for {self.settings.lags:,} lags")
        warn_of_folding(self, self._sums.folded_gaps)
        found: KernelEstimate = self._sums.snapshot()(final)
        return found

    def _cycle_in(self, result: Result) -> MeanCycle:
        x, y, errors = (result[name] for name in ("excitation", "response", "response_errors"))
        x, y = (np.reshape(values, (len(x), -1)) for values in (x, y))
        return MeanCycle(x, y, errors.reshape(-1, *y.shape), result.pulses)
