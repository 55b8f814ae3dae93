"""Mapping a job over the stretches of a recording, and merging the sums in their order."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from stochnmr.cluster import splitting
from stochnmr.cluster.job import Job, first_passes, running, sum_stretch
from stochnmr.cluster.pool import Pool
from stochnmr.cluster.recorded import Seekable
from stochnmr.errors import InputError, NoEstimateError, RunError
from stochnmr.graph.node import Estimator
from stochnmr.graph.summing import SummingEstimator
from stochnmr.stream import Array, Result


class Merger:
    """Makes one pass over a recording, and holds the merged sums of each estimator.

    Stretches are merged in their order, so the result does not depend on the workers.
    """

    def __init__(self, job: Job) -> None:
        self.plan = plan = job.plan()
        feeding = {name: job.tables[name] for name in job.tables if not plan.takes_results(name)}
        self._job = replace(job, tables=feeding)
        estimators = [name for name, node in plan.nodes.items() if node.is_estimator]
        self.nodes: dict[str, Estimator] = {name: job.started(plan, name) for name in estimators}
        self._summing = {
            name: node
            for name, node in self.nodes.items()
            if name in feeding and isinstance(node, SummingEstimator)
        }
        self.pulses = self.lost = 0
        #: The first warning that each node gave in a worker.
        self.warnings: dict[str, str] = {}

    def stretches(self, start: int, stop: int) -> list[range]:
        """Cut the pulses from `start` to `stop` into stretches that suit every estimator."""
        return splitting.stretches(start, stop, self._summing.values(), self._job.header)

    def add(
        self,
        pool: Pool,
        recording: Seekable,
        stretches: list[range],
        waiting: Callable[[int], None],
    ) -> None:
        """Have the pool sum `stretches`, and merge them. `waiting` is as for `Pool.map`."""
        spares = {name: self._job.started(self.plan, name) for name in self._summing}
        parts = pool.map(partial(sum_stretch, self._job, recording), stretches, waiting)
        for stretch, part in zip(stretches, parts, strict=False):
            for name, spare in spares.items():
                with running(name):
                    spare.restore(part.states[name])
                    self._summing[name].merge_stretch(spare)
            self.pulses += part.pulses
            self.lost += len(stretch) - part.pulses
            for name, (warning, *_) in filter(lambda pair: pair[1], part.warnings.items()):
                where = f"node {name!r}, first in pulses {stretch.start:,} to {stretch.stop:,}"
                self.warnings.setdefault(name, f"{where}: {warning}")

    def results(self) -> Iterator[tuple[str, Result | InputError | RunError]]:
        """Yield each estimator's name with its result, or with the error that prevents one."""
        found: dict[str, Result] = {}
        for name, node in self.nodes.items():
            inputs = () if name in self._summing else self.plan.nodes[name].inputs
            if not found.keys() >= set(inputs):
                continue
            try:
                with running(name):
                    if not self.pulses:
                        raise NoEstimateError("no pulse reached it")
                    if inputs:
                        node.process(*map(found.get, inputs))
                    node.finish()
                    arrays = node.snapshot(True)()
            except (InputError, RunError) as error:
                yield name, error
                continue
            pulses = arrays.pulses if isinstance(arrays, Result) else self.pulses
            steps, kind = self.plan.headers[name].steps, node.result_kind
            found[name] = Result(arrays, pulses=pulses, lost=self.lost, steps=steps, kind=kind)
            yield name, found[name]


def after_first_pass(
    job: Job,
    pool: Pool,
    recording: Seekable,
    stretches: list[range],
    waiting: Callable[[int], None],
) -> Job:
    """Make the first passes that the job's estimators ask for, and give the job their results."""
    plan, found = job.plan(), dict[str, dict[str, Array]]()
    feeding = {name: one for name, one in job.tables.items() if not plan.nodes[name].is_estimator}

    def read(names: list[str], part: list[range]) -> None:
        tables = feeding | {name: job.tables[name] for name in names}
        merger = Merger(replace(job, tables=tables, is_first_pass=True))
        merger.add(pool, recording, part, waiting)
        for name, result in merger.results():
            if isinstance(result, Result):
                found[name] = dict(result)
            elif not isinstance(result, NoEstimateError):
                raise result

    wanted = first_passes(plan)
    if names := [name for name, first in wanted.items() if first.reads_all]:
        read(names, stretches)
    for stretch in stretches:
        names = [name for name, first in wanted.items() if not (first.reads_all or name in found)]
        if names and not pool.is_stopped:
            read(names, [stretch])
    return replace(job, first_pass_results=found)
