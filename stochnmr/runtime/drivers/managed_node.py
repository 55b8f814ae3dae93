"""The node object behind a driver, from its building to its closing. It sees no stream."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from stochnmr.errors import listed
from stochnmr.formats.run.checkpoints import flattened
from stochnmr.graph.node import Node, open_node
from stochnmr.runtime.drivers.context import DriverContext
from stochnmr.runtime.orders import Change
from stochnmr.state import LAYOUT, fitting, migrated, stamped
from stochnmr.stream import Header

# What the runtime gives every node anew, and so no checkpoint holds.
_RUNTIME_ATTRIBUTES = {
    "name",
    "settings",
    "run",
    "report",
    "warnings",
    "folder",
    "run_id",
    "stop",
    "resumed_from",
}


class ManagedNode:
    """Builds, opens and closes one node, changes its settings, and takes and restores its state."""

    def __init__(self, context: DriverContext) -> None:
        self._context = context
        #: The node's plan, with every live change so far.
        self.plan = context.node
        self.node = self._build()
        #: The header of its output, once it is open.
        self.header: Header | None = None
        #: While the node's own code runs, the seconds that this may take beyond the run's timeout.
        self.busy: float | None = None
        self._inputs: Sequence[Header] = ()
        self._is_closed = False

    def _build(self) -> Node:
        context, node = self._context, self.plan.build(self._context.run)
        node.folder, node.run_id, node.stop = context.folder, context.orders.run_id, context.stop
        node.resumed_from = context.orders.resumed_from.get(self.plan.name, 0)
        return node

    def open(self, inputs: Sequence[Header]) -> Header:
        """Give the node its inputs' headers, and return that of its output."""
        self._inputs = inputs
        self.header = open_node(self.node, inputs)
        return self.header

    def close(self) -> None:
        """Close the node if it was opened, and only once."""
        if self.header and not self._is_closed:
            self._is_closed = True
            with self.working():
                self.node.close()

    def reset(self) -> None:
        """Replace the node with a new one of the present settings, opened and started."""
        self.node.close()
        self.node = self._build()
        open_node(self.node, self._inputs)
        self.node.start()

    def change(self, change: Change) -> None:
        """Give the node a live setting's new value."""
        if change.key in self.node.live_settings:
            self.plan = self.plan.changed(change.key, change.value)
            self.node.settings = self.plan.settings
            if self.plan.is_estimator:  # its results' history must name the new steps
                self.header = open_node(self._build(), self._inputs)

    @property
    def is_changed(self) -> bool:
        """Whether any setting has been changed during the run."""
        return self.plan is not self._context.node

    @contextmanager
    def working(self, patience: float = 0) -> Iterator[None]:
        """Mark the node as busy, so that the supervisor notices if it hangs.

        It may take `patience` seconds, or the node's own `patience` or the run's timeout if longer.
        """
        before, self.busy = self.busy, max(patience, self.node.patience)
        try:
            yield
        finally:
            self.busy = before

    @property
    def declares_state(self) -> bool:
        """Whether the node says what it saves. If not, all of its attributes are saved."""
        return bool(self.node.saved) or not self.node.saves_all_attributes

    def _own_attributes(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self.node).items()
            if name not in _RUNTIME_ATTRIBUTES and not isinstance(value, Header)
        }

    def state(self) -> dict[str, Any]:
        """What a checkpoint holds of the node. Raises TypeError if no file could hold it.

        An instrument cannot be rolled back, so it has no state.
        """
        node = self.node
        if node.is_live:
            return {}
        if self.declares_state:
            return stamped(node, node.state())
        attributes = self._own_attributes()
        flattened(attributes)  # before a copy fails in a less telling way
        return stamped(node, copy.deepcopy(attributes))

    def restore(self, state: Mapping[str, Any]) -> None:
        """Put back what `state` gave, in this version of the node or in an earlier one."""
        node = self.node
        if node.is_live:
            return
        with fitting():
            current = migrated(node, state)
            if self.declares_state:
                node.restore(current)
                return
        current.pop(LAYOUT, None)
        # A new constant is harmless, but a renamed sum would start again from zero.
        if missing := [repr(name) for name in self._own_attributes() if name not in current]:
            node.warn(
                f"its checkpoint lacks {listed(missing)}, which it starts afresh; if that holds"
                " progress, the node needs a function in its `migrations`"
            )
        vars(node).update(current)
