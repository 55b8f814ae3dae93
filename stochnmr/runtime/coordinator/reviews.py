"""Automatic decisions, taken at fixed pulse indices so that a run repeats exactly.

A review is a mark in the stream. What the nodes decide there takes effect a fixed number of pulses
later, and no source goes past that pulse, the horizon, until the decision is in.
"""

from collections.abc import Mapping

from stochnmr.graph.plan import Plan
from stochnmr.graph.stop import Stop
from stochnmr.runtime.coordinator.manifest import Manifest
from stochnmr.runtime.orders import Change, Orders, Progress, decision_delay

# Stands for `stop_at_snr` among those who want reviews. No node can have this name.
_THE_RUN = "run"
_GROWTH = 1.15


class Reviews:
    """Orders the reviews that nodes and `stop_at_snr` want, and collects what they decide."""

    def __init__(self, plan: Plan, manifest: Manifest, orders: Orders, stop: Stop) -> None:
        self._plan, self._manifest, self._orders, self._stop = plan, manifest, orders, stop
        self._delay = max(decision_delay(one.repetition_time) for one in plan.headers.values())
        if manifest.wanted_reviews is None:
            wishes = {name: node.next_review for name, node in plan.opened.items()}
            manifest.wanted_reviews = {name: index for name, index in wishes.items() if index}
        self._wanted = manifest.wanted_reviews
        if plan.run.stop_at_snr and not manifest.limit:
            reached = max([0, *manifest.positions.values(), *manifest.reviews])
            self._wanted.setdefault(_THE_RUN, reached + self._delay)
        else:
            self._wanted.pop(_THE_RUN, None)
        self.warning: str | None = None
        self._publish()

    def update(self, progress: Mapping[str, Progress]) -> list[Change] | None:
        """The changes decided at the next review, or None while a node has not come to it."""
        if not self._wanted:
            return None
        index = min(self._wanted.values())
        missing = [one for one in progress.values() if one.marks.get("review", 0) < index]
        has_ended = len(missing) == len(progress) or self._stop.requested
        if missing and (has_ended or not all(one.is_finished for one in missing)):
            return None
        verdicts = {name: one.verdicts.get(index, {}) for name, one in progress.items()}
        effective, changes = index + self._delay, []
        for name in [name for name, wanted in self._wanted.items() if wanted == index]:
            del self._wanted[name]
            if name == _THE_RUN:
                self._judge_snr(index, verdicts)
                continue
            for key, value in verdicts[name].get("settings", {}).items():
                sources = self._plan.sources_of(name)
                changes.append(Change(sources, key, value, effective, f"node {name}"))
            if wish := verdicts[name].get("next"):
                self._wanted[name] = max(wish, effective)
        self._publish()
        return changes

    def _judge_snr(self, index: int, verdicts: Mapping[str, Mapping[str, float]]) -> None:
        assert self._plan.run.stop_at_snr
        ratios = [verdict["snr"] for verdict in verdicts.values() if "snr" in verdict]
        if ratios and min(ratios) >= self._plan.run.stop_at_snr:
            self._manifest.limit = index + self._delay
            return
        self._wanted[_THE_RUN] = max(round(_GROWTH * index), index + self._delay)
        estimators = [name for name, node in self._plan.nodes.items() if node.is_estimator]
        if not ratios and all(verdicts[name].get("has_result") for name in estimators):
            self.warning = "no node gives a signal-to-noise ratio, so 'stop_at_snr' has no effect"

    def _publish(self) -> None:
        manifest, orders, wanted = self._manifest, self._orders, self._wanted.values()
        orders.reviews = manifest.reviews = sorted({*manifest.reviews, *wanted})
        orders.horizon = min(wanted) + self._delay if wanted else None
        orders.limit = manifest.limit
