"""Mapping a job over the stretches of a recording, and merging the sums in their order."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import cast

from stochnmr.cluster import splitting
from stochnmr.cluster.job import Job, sum_stretch
from stochnmr.cluster.pool import Pool
from stochnmr.cluster.recorded import Seekable
from stochnmr.errors import InputError, blaming
from stochnmr.graph.node import Estimator, Node
from stochnmr.stream import Result


class Merger:
    """One pass over a recording. The order of merging is fixed, so workers do not matter."""

    def __init__(self, job: Job) -> None:
        self.plan = plan = job.plan()
        feeding = {name: job.tables[name] for name in job.tables if not plan.takes_results(name)}
        self._job = replace(job, tables=feeding)
        estimators = [name for name, node in plan.nodes.items() if node.is_estimator]
        self.nodes: dict[str, Node] = {name: job.started(plan, name) for name in estimators}
        self._summing = [name for name in estimators if name in feeding]
        self.pulses = self.lost = 0
        #: The first of each node that is not an estimator.
        self.warnings: dict[str, str] = {}

    def stretches(self, start: int, stop: int) -> list[range]:
        nodes = [(self.plan.nodes[name], self.nodes[name]) for name in self._summing]
        return splitting.stretches(start, stop, nodes, self._job.header)

    def add(
        self,
        pool: Pool,
        recording: Seekable,
        stretches: list[range],
        waiting: Callable[[int], None],
    ) -> None:
        spares = {name: self._job.started(self.plan, name) for name in self._summing}
        parts = pool.map(partial(sum_stretch, self._job, recording), stretches, waiting)
        for stretch, part in zip(stretches, parts, strict=False):
            for name, spare in spares.items():
                spare.restore(part.states[name])
                splitting.sums_of(self.nodes[name]).merge(splitting.sums_of(spare))
            self.pulses += part.pulses
            self.lost += len(stretch) - part.pulses
            for name, (warning, *_) in filter(lambda pair: pair[1], part.warnings.items()):
                where = f"node {name!r}, first in pulses {stretch.start:,} to {stretch.stop:,}"
                self.warnings.setdefault(name, f"{where}: {warning}")

    def results(self) -> Iterator[tuple[str, Result | InputError]]:
        """Each estimator's result, or why it has none."""
        found: dict[str, Result] = {}
        for name, node in self.nodes.items():
            inputs = () if name in self._summing else self.plan.nodes[name].inputs
            if not found.keys() >= set(inputs):
                continue
            try:
                with blaming(f"node {name!r}"):
                    if inputs:
                        node.process(*map(found.get, inputs))
                    node.finish()
                    arrays = cast(Estimator, node).snapshot(True)()
            except InputError as error:
                yield name, error
                continue
            pulses = arrays.pulses if isinstance(arrays, Result) else self.pulses
            steps = self.plan.headers[name].steps
            kind = cast(Estimator, node).result_kind
            found[name] = Result(arrays, pulses=pulses, lost=self.lost, steps=steps, kind=kind)
            yield name, found[name]


def after_first_pass(
    job: Job,
    pool: Pool,
    recording: Seekable,
    stretches: list[range],
    waiting: Callable[[int], None],
) -> Job:
    """The job with what its estimators must know beforehand."""
    plan, lessons = job.plan(), {}
    samplers = {name: table for name, table in job.tables.items() if table["type"] == "sampler"}
    for type_name, read in (("cidnp", stretches), ("relaxation", stretches[:1])):
        pilots = {
            name: table | {"input": list(node.inputs)}
            for name, node in plan.nodes.items()
            if node.type_name == type_name and (table := splitting.pilot_of(node))
        }
        if pilots:
            first = Merger(replace(job, tables=samplers | pilots))
            first.add(pool, recording, read, waiting)
            for name in pilots if first.pulses else ():
                with blaming(f"node {name!r}"):
                    lessons[name] = splitting.lesson_of(plan.nodes[name], first.nodes[name])
    return replace(job, lessons=lessons)
