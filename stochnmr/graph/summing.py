"""The base of estimators whose sums can be taken over stretches of pulses, and then merged."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from stochnmr.errors import InputError, NoEstimateError
from stochnmr.graph.node import Arrays, Estimator
from stochnmr.graph.run_settings import RunSettings
from stochnmr.settings import BaseSettings
from stochnmr.state import Stateful, migrated
from stochnmr.stream import Array, Block, Result

#: The key under which a state holds what `SummingEstimator.process` keeps between blocks.
FEED = "_feed"


class SummingSettings(BaseSettings):
    """The key that every summing estimator has."""

    discard: int = Field(0, ge=0, description="first pulses to leave out of the sums")


class FirstPass(NamedTuple):
    """Another summing estimator, which `reprocess` runs over the recording beforehand."""

    #: The class of that estimator.
    node_class: "type[SummingEstimator]"
    #: Its keys, as a graph file would give them.
    settings: Mapping[str, Any]
    #: If False, its result is that of the first stretch that gives one.
    reads_all: bool = True


class SummingEstimator(Estimator):
    """An estimator that runs live, resumes, and can be shared among the workers of `reprocess`.

    Name the sums in `saved`, set them to zero in `start`, add each block to them in `add`, and
    turn them into a result in `estimate`. Nothing else may change from block to block.

    Sums that deal with gaps and keep earlier pulses by themselves, as a `Correlator` does, are fed
    in `process` instead of `add`. They must leave out the pulses before `first_summed`.
    """

    #: The model of its keys. Derive your own from it, to keep the key `discard`.
    Settings: ClassVar[type[Any]] = SummingSettings
    _outlasts_migrations = (FEED,)

    _warns_live = True

    #: How many earlier pulses the term of each pulse needs. Set it by the end of `start`.
    lead_in = 0
    #: `reprocess` begins its stretches at multiples of this. Set it by the end of `start`.
    stretch_unit = 1
    #: The first pulse of this worker's stretch, which `reprocess` sets before `start`.
    stretch_start = 0
    #: The arrays that `first_pass` gave, which `reprocess` sets before `start`. Live, it is None.
    first_pass_result: Mapping[str, Array] | None = None

    def __init__(self, name: str, settings: Any, run: RunSettings) -> None:
        super().__init__(name, settings, run)
        if run.pulses and self.first_summed >= run.pulses:
            raise InputError(f"key 'discard': it leaves none of the {run.pulses:,} pulses")
        # How many "pulses" `add` has summed, and the "past": the latest ones, up to "stop".
        self._feed: dict[str, Any] = {}

    @property
    def first_summed(self) -> int:
        """The index of the first pulse that may enter the sums: `discard`, or a later one."""
        return max(getattr(self.settings, "discard", 0), self.stretch_start)

    def add(self, block: Block) -> None:
        """Add a term to the sums for each pulse of `block` but the first `lead_in`.

        Those are only there as the past of the others, and the block has no gap. So the first
        `lead_in` pulses of a run, and as many after each gap, are never summed.
        """
        raise NotImplementedError(f"{type(self).__name__} needs an `add` method")

    def process(self, block: Block) -> None:
        """Pass the pulses that are to be summed to `add`, each once, after their lead-in."""
        if not block.pulses:
            return
        if self._feed.get("stop") == block.start and (past := self._feed["past"]):
            joined = {name: np.concatenate([past[name], block[name]]) for name in past}
            block = Block(block.stop - len(next(iter(joined.values()))), **joined)
        kept = block.cut(self.first_summed - self.lead_in, block.stop)
        if count := max(kept.pulses - self.lead_in, 0):
            self.add(kept)
        latest = block.cut(block.stop - self.lead_in, block.stop) if self.lead_in else {}
        self._feed = {
            "pulses": self._feed.get("pulses", 0) + count,
            "past": {name: np.array(values) for name, values in latest.items()},
            "stop": block.stop,
        }

    def merge(self, other: Self) -> None:
        """Add the sums of `other`, which has the same settings and saw the next stretch.

        Each attribute in `saved` is added with its own `merge` method, or else with `+`. Override
        this for what combines in another way, such as a maximum.
        """
        for name in self.saved:
            own, theirs = getattr(self, name), getattr(other, name)
            if hasattr(own, "merge"):
                own.merge(theirs)
            else:
                setattr(self, name, own + theirs)

    def merge_stretch(self, other: Self) -> None:
        """Call `merge`, and count the pulses of `other` too. `reprocess` calls this."""
        self.merge(other)
        if other._feed:
            self._feed = {"pulses": self._feed.get("pulses", 0) + other._feed["pulses"]}

    def first_pass(self) -> FirstPass | None:
        """What must read the recording before any stretch can be summed. Called after `open`.

        It is for what a live run learns as it goes. Its arrays become `first_pass_result`.
        """
        return None

    def settings_for_stretches(self) -> dict[str, Any]:
        """The keys that `reprocess` must change to sum in stretches. Called without `open`.

        Raise InputError if no change will do. The node is then left out, with that reason.
        """
        return {}

    def copy_for_estimate(self) -> Self:
        """Copy only what `saved` names: with its `frozen` method if it has one, or else deeply."""
        if not self.saved:
            return super().copy_for_estimate()
        twin = copy.copy(self)
        for name in self.saved:
            sums = getattr(self, name)
            is_cheap = isinstance(sums, Stateful) and hasattr(sums, "frozen")
            setattr(twin, name, sums.frozen() if is_cheap else copy.deepcopy(sums))
        return twin

    def snapshot(self, final: bool) -> Callable[[], Arrays]:
        """As for Estimator, but `estimate` is not called until `add` has been."""
        estimate = super().snapshot(final)
        return partial(self._counted, estimate, self._feed["pulses"]) if self._feed else estimate

    def _counted(self, estimate: Callable[[], Arrays], pulses: int) -> Result:
        if not pulses:
            after_gaps = f" pulses and {self.lead_in:,} after each gap" if self.lead_in else ""
            raise NoEstimateError(
                f"no pulse is in the sums, which leave out the first 'discard'{after_gaps}"
            )
        arrays = estimate()
        return arrays if isinstance(arrays, Result) else Result(arrays, pulses=pulses)

    def state(self) -> dict[str, Any]:
        return super().state() | ({FEED: self._feed} if self._feed else {})

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._feed = migrated(self, state).get(FEED, {})
