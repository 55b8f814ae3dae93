"""What must outlast a run for it to be resumed."""

import json
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stochnmr.formats.recordings.sigmf.dataset import files_read
from stochnmr.formats.run.checkpoints import CheckpointFolder
from stochnmr.graph.plan import Plan
from stochnmr.runtime.orders import Change


@dataclass
class Manifest:
    """The graph, the last checkpoint and every change so far: checkpoint/manifest.json."""

    graph: dict[str, Any]
    run_id: str = field(default_factory=lambda: secrets.token_hex(8))
    #: For each node, its file in the last checkpoint and the index of its next pulse there.
    serials: dict[str, int] = field(default_factory=dict)
    positions: dict[str, int] = field(default_factory=dict)
    #: True if that checkpoint holds all that was ever played.
    is_final: bool = False
    changes: list[Change] = field(default_factory=list)
    #: Every review so far, and the next of each who wants one. None until the run begins.
    reviews: list[int] = field(default_factory=list)
    wanted_reviews: dict[str, int] | None = None
    limit: int | None = None
    #: For each source, the bytes in the files that it reads.
    input_bytes: dict[str, int] = field(default_factory=dict)
    #: What resumes have found amiss.
    warnings: list[str] = field(default_factory=list)
    #: Found at a resume: the pulse it goes on from, one that no node had passed, and where each
    #: instrument must begin.
    resumed_from: int | None = None
    reached: int = 0
    first_pulses: dict[str, int] = field(default_factory=dict)
    #: Also found then: for each node, how far the checkpoint holds what it had sent.
    sent: dict[str, int] = field(default_factory=dict)

    def pulse(self, plan: Plan) -> int:
        """The index up to which the last checkpoint holds every pulse."""
        return min(self.positions.get(name, 0) for name in plan.counters())

    def write(self, folder: CheckpointFolder) -> None:
        """Write it into the checkpoint's folder."""
        # Nodes know changes by their place in the list, so one that is not settled keeps its own.
        changes = [one._replace(nodes=[]) if one.pulse is None else one for one in self.changes]
        folder.write_manifest(vars(self) | {"changes": changes})


def new_manifest(plan: Plan) -> Manifest:
    """The manifest of a run that has no pulses yet."""
    input_bytes = {
        name: sum(file.stat().st_size for file in _files(node.paths))
        for name, node in plan.nodes.items()
        if not node.inputs
    }
    return Manifest(json.loads(json.dumps(plan.resolved())), input_bytes=input_bytes)


def _files(paths: list[Path]) -> set[Path]:
    return {file for path in paths for file in files_read(path) if file.is_file()}
