"""A node's part in checkpoints: taking its state, and writing it beside the data path."""

import copy
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from stochnmr.errors import listed
from stochnmr.formats.run.checkpoints import CheckpointFolder, flattened
from stochnmr.graph.node import Node
from stochnmr.runtime.orders import Saved
from stochnmr.state import LAYOUT, fitting
from stochnmr.stream import Header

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


def declares_state(node: Node) -> bool:
    return bool(node.saved) or type(node).__module__.startswith("stochnmr.nodes.")


def _own_attributes(node: Node) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(node).items()
        if name not in _RUNTIME_ATTRIBUTES and not isinstance(value, Header)
    }


def state_of(node: Node) -> dict[str, Any]:
    """What a checkpoint holds of a node: all its attributes, if it does not say what it keeps."""
    if node.is_live:
        return {}
    if declares_state(node):
        return node.stamped(node.state())
    attributes = _own_attributes(node)
    flattened(attributes)  # before a copy fails in a less telling way
    return node.stamped(copy.deepcopy(attributes))


def restore(node: Node, state: Mapping[str, Any]) -> None:
    """Put back what `state_of` gave, in this version of the node or in an earlier one."""
    if node.is_live:
        return
    with fitting():
        current = node.migrated(state)
        if declares_state(node):
            node.restore(current)
            return
    current.pop(LAYOUT, None)
    # A new constant is harmless, but a renamed sum would start again from zero.
    if missing := [repr(name) for name in _own_attributes(node) if name not in current]:
        node.warn(
            f"its checkpoint lacks {listed(missing)}, which it starts afresh; if that holds"
            " progress, the node needs a function in its `migrations`"
        )
    vars(node).update(current)


class StateWriter:
    def __init__(self, run_folder: Path, name: str, serial: int) -> None:
        """`serial` is that of the state to carry on from, or 0."""
        self._files = CheckpointFolder(run_folder)
        self._name = name
        self._serial = self._oldest = serial
        self._thread = ThreadPoolExecutor(1, "state_writer")
        self.writing: list[Future[None]] = []
        self.saved: list[Saved] = []

    def load(self) -> Any:
        return self._files.read_state(self._name, self._serial) if self._serial else None

    def save(self, mark: int, position: int, state: Any, began: float) -> None:
        """`began` is the thread's CPU time from before the state was taken."""
        self._serial += 1
        arrays = flattened(state)
        saved = Saved(mark, self._serial, position, time.thread_time() - began)
        self.writing.append(self._thread.submit(self._write, saved, arrays))

    def _write(self, saved: Saved, arrays: Mapping[str, Any]) -> None:
        began = time.thread_time()
        self._files.write_state(self._name, saved.serial, arrays)
        seconds = saved.seconds + time.thread_time() - began
        self.saved = [*self.saved[-1:], saved._replace(seconds=seconds)]

    def drop_before(self, serial: int) -> None:
        if serial > self._oldest:
            self._oldest = serial
            remove = self._files.remove_states
            self.writing.append(self._thread.submit(remove, self._name, lambda one: one >= serial))

    def check(self, wait: bool = False) -> None:
        """Raise the error of a write that failed."""
        while self.writing and (wait or self.writing[0].done()):
            self.writing.pop(0).result()
