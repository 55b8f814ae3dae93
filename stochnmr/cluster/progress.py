"""How a reprocessing stands, in the terminal and in a run.json like that of a run."""

import os
import time
from importlib.metadata import version
from typing import Any

from stochnmr.cluster.merging import Merger
from stochnmr.dashboards.terminal import Terminal
from stochnmr.formats.run.claimed_folder import ClaimedFolder
from stochnmr.runtime.status import RunState, blank_status, versions

_WRITE_SECONDS = 0.25


class Progress:
    """Keeps run.json and the terminal up to date. `facts` go into run.json under "reprocess"."""

    def __init__(
        self, name: str, merger: Merger, folder: ClaimedFolder, facts: dict[str, Any]
    ) -> None:
        self.merger, self.facts = merger, facts
        self.terminal = Terminal()
        self.warnings: list[str] = []
        self.length: int | None = None
        self.activity: str | None = None
        #: Further figures of each node, such as its signal-to-noise ratio.
        self.figures: dict[str, dict[str, Any]] = {}
        self._blank, self._folder = blank_status(name, "running"), folder
        self._began, self._next_write = time.monotonic(), 0.0

    def note(self, workers: int) -> None:
        """Take the present number of workers, and show the status if it is time to."""
        self.facts["workers"] = workers
        if (now := time.monotonic()) >= self._next_write:
            self._next_write = now + _WRITE_SECONDS
            contents = self.status("running")
            self._folder.write_status(contents)
            self.terminal.show(contents)

    def status(self, status: RunState, error: str | None = None) -> dict[str, Any]:
        """Return the contents of run.json, with `status` as the word for how the run stands."""
        merger, seconds = self.merger, time.monotonic() - self._began
        counts = {"pulses": merger.pulses, "lost": merger.lost, "restarts": 0}
        counts_and_rate = {**counts, "rate": round(merger.pulses / seconds, 1)}
        nodes, warnings = {}, [*self.warnings, *merger.warnings.values()]
        for name, planned in merger.plan.nodes.items():
            node = merger.nodes.get(name) or merger.plan.opened[name]
            nodes[name] = {**node.report, **counts_and_rate, **self.figures.get(name, {})} | {
                "type": planned.type_name.lower(),
                "input": list(planned.inputs),
                "pid": os.getpid(),
                "saves_result": planned.is_estimator,
                "live": {},
            }
            warnings += [f"node {name!r}: {warning}" for warning in node.warnings.values()]
        activity = self.activity if self.facts.get("workers") else "waiting for a worker"
        if status == "running" and activity:
            next(iter(nodes.values()))["activity"] = activity
        if status != "running" and merger.lost:
            warnings.append(f"{merger.lost:,} pulses were lost in gaps")
        return self._blank | {
            "status": status,
            **counts_and_rate,
            "length": self.length,
            "seconds": round(seconds, 3),
            "error": error,
            "warnings": warnings,
            "nodes": nodes,
            "graph": merger.plan.resolved(),
            "reprocess": self.facts,
            "versions": versions() | {"distributed": version("distributed")},
        }
