"""What the estimators of higher order share: which channels they take, and what they warn of."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pydantic import Field

from stochnmr.errors import InputError
from stochnmr.graph.summing import SummingEstimator, SummingSettings
from stochnmr.nodes._checks import require_sampled_pair
from stochnmr.stream import Array, Block, Header

MAX_BYTES = 2**31
# The speed of a slow or busy machine, which sets how long a batch may take until it counts as hung.
PRODUCTS_A_SECOND = 5e8
_NOT_RANDOM = ("frank", "chirp")

if TYPE_CHECKING:
    from stochnmr.dsp.nonlinear.batches import Batches


class ChannelChoice(SummingSettings):
    """The keys that pick one excitation and one response, where a stream has several."""

    transmitter: int = Field(1, ge=1, description="which excitation, if there are several")
    receiver: int = Field(1, ge=1, description="which response, if there are several")


class HigherOrder(SummingEstimator):
    """The base of estimators that sum a batch of pulses at a time, in what `_make_sums` gives."""

    saved = ("_sums",)
    _sums: Any

    def _accept(self, header: Header) -> None:
        settings, self._header = self.settings, header
        require_sampled_pair(header)
        for key, count in (("transmitter", header.transmitters), ("receiver", header.receivers)):
            if getattr(settings, key) > count:
                raise InputError(f"key {key!r}: its input has only {count}")
        for warning in _unsuitable(header, self.run.pulses):
            self.warn(warning)

    def start(self) -> None:
        # SciPy and numba are not needed to check a graph.
        from stochnmr.dsp.nonlinear.first_order import compile_first_order

        compile_first_order()
        self._sums = self._make_sums()
        self.stretch_unit = self._sums.batch

    def _make_sums(self) -> "Batches":
        raise NotImplementedError

    def _pair(self, block: Block) -> tuple[Array, Array]:
        return (
            column(block["excitation"], self.settings.transmitter),
            column(block["response"], self.settings.receiver),
        )

    def process(self, block: Block) -> None:
        self._sums.update(*self._pair(block), block.start)

    def _warn_of(self, warnings: list[str]) -> None:
        """Pass on what the data say against a final result. More pulses may mend a live one."""
        for warning in warnings if self.is_final_estimate else ():
            self.warn(warning)


def column(values: Array, number: int) -> Array:
    """Return the channel `number`, counted from 1, of values with one or several for each pulse."""
    return values[:, number - 1] if values.ndim > 1 else values


def _unsuitable(header: Header, pulses: int | None) -> Iterator[str]:
    kind = header.stated.excitation
    if kind == "mls":
        yield (
            "an m-sequence cannot give kernels above the first order: products of its shifts are"
            " shifts of it, so the orders mix; use a random kind, such as `complex-gaussian`"
        )
    elif kind in _NOT_RANDOM:
        yield f"`{kind}` excitation is not random, and cannot give kernels above the first order"
    elif header.period and header.period < (pulses or float("inf")):
        yield (
            f"the excitation repeats after {header.period:,} pulses, and its repeats do not lower"
            " the systematic noise of higher orders"
        )
