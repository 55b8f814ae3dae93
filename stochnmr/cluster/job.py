"""The work on one stretch of a recording, which is all that a worker does."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from stochnmr.cluster.recorded import Seekable
from stochnmr.cluster.rewiring import Tables
from stochnmr.errors import InputError, NoEstimateError, RunError
from stochnmr.graph.graph_file import GraphFile
from stochnmr.graph.node import Source, open_node
from stochnmr.graph.plan import Plan
from stochnmr.graph.run_settings import UNPACED_BLOCK
from stochnmr.graph.summing import FirstPass, SummingEstimator
from stochnmr.graph.validation import make_plan
from stochnmr.stream import Array, Block, Header

# A block holds no more values than this, however many samples and receivers a pulse has.
_BLOCK_VALUES = 2**20


class StretchSums(NamedTuple):
    """What a worker sends back for one stretch."""

    #: The state of each estimator, as plain values and arrays.
    states: dict[str, dict[str, Any]]
    #: How many of the stretch's pulses the recording holds.
    pulses: int
    #: The warnings that each node gave while it processed the stretch.
    warnings: dict[str, list[str]]


@contextmanager
def running(name: str) -> Iterator[None]:
    """Name the node in an InputError from its code, and turn any other error into a RunError."""
    try:
        yield
    except (InputError, RunError) as error:
        kinds = (NoEstimateError, InputError, RunError)
        kind = next(one for one in kinds if isinstance(error, one))
        raise kind(f"node {name!r}: {error}") from error.__cause__
    except Exception as error:
        raise RunError(f"node {name!r}: {type(error).__name__}: {error}") from error


@dataclass(frozen=True)
class Job:
    """All that a worker needs to build the nodes of `tables`, fed by a recording named `source`."""

    source: str
    header: Header
    tables: Tables
    run: dict[str, Any]
    folder: Path
    #: If True, each estimator of `tables` stands for the one that makes its first pass.
    is_first_pass: bool = False
    #: The arrays that the first pass found, for each estimator that asked for one.
    first_pass_results: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    release: str = version("stochnmr")

    def plan(self) -> Plan:
        """Check the job's graph. Its first node stands for the recording, and is never run."""
        plan = self._plan_of(self.tables)
        if not self.is_first_pass:
            return plan
        # Found again by each worker, which could not unpickle a class from beside the graph file.
        stand_ins = {
            name: {"type": first.node_class, **first.settings, "input": plan.nodes[name].inputs}
            for name, first in first_passes(plan).items()
        }
        return self._plan_of(self.tables | stand_ins)

    def _plan_of(self, tables: Tables) -> Plan:
        header = self.header

        class Recording(Source):
            def open(self) -> Header:
                return header

        nodes = {self.source: {"type": Recording}, **tables}
        return make_plan(GraphFile(self.run, nodes, folder=self.folder))

    def started(self, plan: Plan, name: str, first: int = 0) -> Any:
        """Build, open and start the node `name`, for the stretch that begins at pulse `first`."""
        planned = plan.nodes[name]
        with running(name):
            node = planned.build(plan.run.model_copy(update={"pulses": None}))
            if isinstance(node, SummingEstimator):
                node.stretch_start = first
                node.first_pass_result = self.first_pass_results.get(name)
            open_node(node, [plan.headers[one] for one in planned.inputs])
            node.start()
        return node


def first_passes(plan: Plan) -> dict[str, FirstPass]:
    """The first pass of each estimator that is fed pulses and asks for one."""
    return {
        name: first
        for name, node in plan.opened.items()
        if isinstance(node, SummingEstimator)
        and not plan.takes_results(name)
        and (first := node.first_pass())
    }


def sum_stretch(job: Job, recording: Seekable, stretch: range) -> StretchSums:
    """Run the job on one stretch and the pulses that lead into it, read a block at a time."""
    if job.release != (own := version("stochnmr")):
        raise InputError(f"a worker has stochnmr {own}, and this is {job.release}")
    if not recording.path.exists():
        raise InputError(f"a worker cannot see {recording.path}; all need it at that path")
    if (reader := recording.open()).stop < stretch.stop:
        raise InputError(f"a worker sees a shorter file at {recording.path}")
    plan, header = job.plan(), job.header
    nodes = {name: job.started(plan, name, stretch.start) for name in list(plan.nodes)[1:]}
    summing = {name: node for name, node in nodes.items() if isinstance(node, SummingEstimator)}
    known = {name: set(node.warnings.values()) for name, node in nodes.items()}
    lead = max(node.lead_in for node in summing.values())
    size = min(
        UNPACED_BLOCK, max(_BLOCK_VALUES // (header.samples_per_pulse * header.receivers), 1)
    )
    pulses = 0
    with ExitStack() as started:
        for node in nodes.values():
            started.callback(node.close)
        for block in reader.blocks(max(stretch.start - lead, 0), stretch.stop, size):
            for run in block.finite_runs():
                pulses += run.cut(stretch.start, stretch.stop).pulses
                given: dict[str, Block | None] = {job.source: run}
                for name, node in nodes.items():
                    with running(name):
                        given[name] = node.process(given[plan.nodes[name].inputs[0]])
        states = {name: node.state() for name, node in summing.items()}
    warnings = {
        name: [warning for warning in node.warnings.values() if warning not in known[name]]
        for name, node in nodes.items()
    }
    return StretchSums(states, pulses, warnings)
