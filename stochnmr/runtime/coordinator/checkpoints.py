"""Calling for checkpoints, and counting one when every node has saved its part."""

import time
from collections.abc import Mapping

from stochnmr.graph.plan import Plan
from stochnmr.graph.stop import Stop
from stochnmr.runtime.coordinator.manifest import Manifest
from stochnmr.runtime.orders import AT_THE_END, Orders, Progress, Saved

# The run goes on for at least this many times the processor time that a checkpoint took.
_REST = 50


def _saved_at(mark: int, progress: Progress) -> Saved | None:
    return next((saved for saved in progress.saved if saved.mark == mark), None)


class Checkpoints:
    """Orders a checkpoint when one is due, and enters it in the manifest when all have saved.

    A set of states is consistent if no node's is from later than that of a node it feeds.
    """

    def __init__(self, plan: Plan, manifest: Manifest, orders: Orders, stop: Stop) -> None:
        self._plan, self._manifest, self._orders, self._stop = plan, manifest, orders, stop
        self._count = 0
        self._due: float | None = None

    def update(self, progress: Mapping[str, Progress], is_steady: bool) -> bool:
        """Order or complete a checkpoint. True if the manifest has a new one, to be written.

        None is taken unless the run `is_steady`, with no node restarting.
        """
        orders, now = self._orders, time.monotonic()
        self._due = self._due or now + self._plan.run.checkpoint
        if not (is_steady and all(one.can_save for one in progress.values())):
            orders.checkpoint = 0
        elif orders.checkpoint:
            return self._commit_if_complete(progress)
        elif now >= self._due and self._has_moved(progress):
            orders.checkpoint = self._count = self._count + 1
        return False

    def _has_moved(self, progress: Mapping[str, Progress]) -> bool:
        positions = self._manifest.positions
        return any(one.position != positions.get(name, 0) for name, one in progress.items())

    def _commit_if_complete(self, progress: Mapping[str, Progress]) -> bool:
        orders = self._orders
        saved = {name: _saved_at(orders.checkpoint, one) for name, one in progress.items()}
        missing = [name for name, one in saved.items() if not one]
        if missing and (self._stop.requested or not all(progress[n].is_finished for n in missing)):
            return False  # after a stop, the mark may have been dropped with unplayed pulses
        # A node that ended before the mark has its last state or, if it runs ahead, an old one.
        saved |= {name: _saved_at(AT_THE_END, progress[name]) for name in missing}
        if any(saved[one] for n in missing if not saved[n] for one in self._plan.nodes[n].inputs):
            return False
        self._enter({name: one for name, one in saved.items() if one})
        cost = sum(one.seconds for one in saved.values() if one)
        self._due = time.monotonic() + max(self._plan.run.checkpoint, _REST * cost)
        return True

    def publish(self) -> None:
        """Tell the nodes that the checkpoint counts, so that they drop their older states.

        Call it only once the manifest is on disk.
        """
        orders = self._orders
        orders.committed, orders.checkpoint = orders.checkpoint, 0
        orders.serials = dict(self._manifest.serials)

    def enter_final(self, progress: Mapping[str, Progress]) -> bool:
        """Enter the states from the end of the stream. True if they hold all that was heard.

        Nodes that run ahead keep older states. So do those that are fed by results, while they
        wait for the last one.
        """
        plan = self._plan
        behind = [name for name in progress if not plan.role(name).runs_ahead]
        saved = {name: one for name in behind if (one := _saved_at(AT_THE_END, progress[name]))}
        if not all(name in saved or plan.takes_results(name) for name in behind):
            return False
        # With no node behind them, sources show by their own end that nothing more will be heard.
        if not (saved or all(one.is_finished for one in progress.values())):
            return False
        self._enter(saved)
        self._manifest.is_final = True
        self._orders.checkpoint = 0
        return True

    def _enter(self, saved: Mapping[str, Saved]) -> None:
        self._manifest.serials.update({name: one.serial for name, one in saved.items()})
        self._manifest.positions.update({name: one.position for name, one in saved.items()})
