"""A node's part in checkpoints: writing its states beside the data path."""

import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from stochnmr.formats.run.checkpoints import CheckpointFolder, flattened
from stochnmr.runtime.orders import Saved


class StateWriter:
    """Writes one node's states to the checkpoint folder, in order and in a thread of its own."""

    def __init__(self, run_folder: Path, name: str, serial: int) -> None:
        """`serial` numbers the state that the node goes on from, and is 0 if it starts afresh."""
        self._files = CheckpointFolder(run_folder)
        self._name = name
        self._serial = self._oldest = serial
        self._thread = ThreadPoolExecutor(1, "state_writer")
        self.writing: list[Future[None]] = []
        #: The two latest states that are on disk.
        self.saved: list[Saved] = []

    def load(self) -> Any:
        """The state that the node goes on from, or None."""
        return self._files.read_state(self._name, self._serial) if self._serial else None

    def save(self, mark: int, position: int, state: Any, began: float) -> None:
        """Queue a state for writing, as taken at checkpoint `mark` and before pulse `position`.

        `began` is this thread's CPU time from before the state was taken, so that the whole cost is
        known. It raises TypeError if no file could hold the state.
        """
        self._serial += 1
        arrays = flattened(state)
        saved = Saved(mark, self._serial, position, time.thread_time() - began)
        self.writing.append(self._thread.submit(self._write, saved, arrays))

    def _write(self, saved: Saved, arrays: Mapping[str, Any]) -> None:
        began = time.thread_time()
        self._files.write_state(self._name, saved.serial, arrays)
        seconds = saved.seconds + time.thread_time() - began
        self.saved = [*self.saved[-1:], saved._replace(seconds=seconds)]

    def wait(self) -> None:
        """Return once every write has ended. `check` says whether one failed."""
        wait(self.writing)

    def drop_before(self, serial: int) -> None:
        """Remove the states older than number `serial`, which a checkpoint now names."""
        if serial > self._oldest:
            self._oldest = serial
            remove = self._files.remove_states
            self.writing.append(self._thread.submit(remove, self._name, lambda one: one >= serial))

    def check(self) -> None:
        """Raise the error of any write that has failed by now."""
        while self.writing and self.writing[0].done():
            self.writing.pop(0).result()
