import numpy as np

from stochnmr.dsp.linear.cycles import CycleAverage
from stochnmr.dsp.pairs import deviation
from stochnmr.graph.summing import SummingEstimator, SummingSettings
from stochnmr.nodes._checks import checked_period, require_sampled_pair, warn_unless_repeating
from stochnmr.stream import Array, Block, Header, Result

__all__ = ["Averager"]


class Averager(SummingEstimator):
    """Averages the response coherently over the cycles of the excitation. It feeds a correlator."""

    settings: SummingSettings
    result_kind = "mean-cycle"
    saved = ("_sums",)

    def open(self, header: Header) -> Header:
        discard, self._header = self.settings.discard, header
        require_sampled_pair(header)
        self._period = checked_period(self, header, discard)
        step = f"averaged over cycles of {self._period} pulses"
        step += f", first {discard} pulses discarded" if discard else ""
        channels = ("excitation", "response", "response_errors", "sigma", "time_s", "cycles")
        return header.replace(step=step, channels=channels)

    def start(self) -> None:
        self._sums = CycleAverage(
            self._period,
            discard=self.first_summed,
            transmitters=self._header.transmitters,
            receivers=self._header.receivers,
        )

    def process(self, block: Block) -> None:
        self._sums.update(block["excitation"], block["response"], block.start)

    def estimate(self) -> Result:
        warn_unless_repeating(self, self._sums)
        cycle = self._sums.estimate()
        arrays = {
            "excitation": _without_lone_channel(cycle.excitation),
            "response": _without_lone_channel(cycle.response),
            "response_errors": _without_lone_channel(cycle.errors),
            "sigma": _without_lone_channel(deviation(cycle.errors)),
            "sigma_is_receiver_only": np.array(True),
            "time_s": np.arange(self._period) * self._header.repetition_time,
            "cycles": np.array(cycle.pulses / self._period),
        }
        return Result(arrays, pulses=cycle.pulses)


def _without_lone_channel(values: Array) -> Array:
    return values[..., 0] if values.shape[-1] == 1 else values
