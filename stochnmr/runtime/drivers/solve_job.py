"""One solve of an estimator, packed so that another thread can do it."""

from collections.abc import Callable
from dataclasses import dataclass

from stochnmr.errors import InputError, NoEstimateError
from stochnmr.graph.node import Arrays, Estimator
from stochnmr.stream import Result


@dataclass(frozen=True)
class SolveJob:
    """An estimator's solve of its present sums, with the counts and steps that its result gets."""

    node: Estimator
    #: What `node.snapshot` gave. It reads nothing that later pulses change.
    estimate: Callable[[], Arrays]
    pulses: int
    lost: int
    steps: tuple[str, ...]
    #: Whether a setting has been changed during the run.
    is_changed: bool

    def run(self) -> Result:
        """Solve. Raises NoEstimateError if these sums, or the changed settings, give no result."""
        try:
            arrays = self.estimate()
        except InputError as error:
            if isinstance(error, NoEstimateError) or not self.is_changed:
                raise
            # A setting that came before there were sums to try it on must not end the run.
            self.node.warn(f"no result with the changed settings: {error}", topic="change")
            raise NoEstimateError(error) from None
        self.node.warnings.pop("change", None)
        pulses = arrays.pulses if isinstance(arrays, Result) else self.pulses
        kind = self.node.result_kind
        return Result(arrays, pulses=pulses, lost=self.lost, steps=self.steps, kind=kind)
