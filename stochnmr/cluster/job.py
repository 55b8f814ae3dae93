"""The work on one stretch of a recording, which is all that a worker does."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from stochnmr.cluster import splitting
from stochnmr.cluster.recorded import Seekable
from stochnmr.cluster.rewiring import Tables
from stochnmr.errors import InputError, blaming
from stochnmr.graph.graph_file import GraphFile
from stochnmr.graph.node import Node, Source, open_node
from stochnmr.graph.plan import Plan
from stochnmr.graph.run_settings import UNPACED_BLOCK
from stochnmr.graph.validation import make_plan
from stochnmr.stream import Array, Block, Header

# A block holds no more values than this, however many samples and receivers a pulse has.
_BLOCK_VALUES = 2**20


class StretchSums(NamedTuple):
    #: Of each estimator, as plain values and arrays.
    states: dict[str, dict[str, Any]]
    #: How many of the stretch's pulses the recording holds.
    pulses: int
    warnings: dict[str, list[str]]


@dataclass(frozen=True)
class Job:
    """The nodes of `tables`, fed by a recording that has the name `source`."""

    source: str
    header: Header
    tables: Tables
    run: dict[str, Any]
    folder: Path
    #: What a first pass has found, for the estimators that need one.
    lessons: Mapping[str, Array] = field(default_factory=dict)
    release: str = version("stochnmr")

    def plan(self) -> Plan:
        header = self.header

        class Recording(Source):
            def open(self) -> Header:
                return header

        nodes = {self.source: {"type": Recording}, **self.tables}
        return make_plan(GraphFile(self.run, nodes, folder=self.folder))

    def started(self, plan: Plan, name: str, first: int = 0) -> Node:
        """A node that sums no pulse before `first`."""
        planned = plan.nodes[name]
        with blaming(f"node {name!r}"):
            if first > getattr(planned.settings, "discard", first):
                planned = planned.changed("discard", first)
            node = planned.build(plan.run.model_copy(update={"pulses": None}))
            open_node(node, [plan.headers[one] for one in planned.inputs])
            node.start()
        if name in self.lessons:
            splitting.teach(planned, node, self.lessons[name])
        return node


def sum_stretch(job: Job, recording: Seekable, stretch: range) -> StretchSums:
    """Read the stretch and the pulses that lead into it, a block at a time."""
    if job.release != (own := version("stochnmr")):
        raise InputError(f"a worker has stochnmr {own}, and this is {job.release}")
    if not recording.path.exists():
        raise InputError(f"a worker cannot see {recording.path}; all need it at that path")
    if (reader := recording.open()).stop < stretch.stop:
        raise InputError(f"a worker sees a shorter file at {recording.path}")
    plan, header = job.plan(), job.header
    nodes = {name: job.started(plan, name, stretch.start) for name in list(plan.nodes)[1:]}
    summing = [name for name in nodes if plan.nodes[name].is_estimator]
    lead = max(splitting.lead_in(plan.nodes[name], nodes[name]) for name in summing)
    size = min(
        UNPACED_BLOCK, max(_BLOCK_VALUES // (header.samples_per_pulse * header.receivers), 1)
    )
    pulses = 0
    for block in reader.blocks(max(stretch.start - lead, 0), stretch.stop, size):
        for run in block.finite_runs():
            pulses += run.cut(stretch.start, stretch.stop).pulses
            given: dict[str, Block | None] = {job.source: run}
            for name, node in nodes.items():
                with blaming(f"node {name!r}"):
                    given[name] = node.process(given[plan.nodes[name].inputs[0]])
    warnings = {
        name: list(node.warnings.values()) for name, node in nodes.items() if name not in summing
    }
    return StretchSums({name: nodes[name].state() for name in summing}, pulses, warnings)
