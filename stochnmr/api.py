"""Graphs and estimates from Python."""

import copy
import dataclasses
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.dsp.linear.correlator import Correlator, Method
from stochnmr.dsp.pairs import KernelEstimate
from stochnmr.dsp.spectra.spectrum import spectrum_of
from stochnmr.errors import InputError
from stochnmr.graph.graph_file import GraphFile, load_graph_file
from stochnmr.graph.node import Node
from stochnmr.graph.stop import Stop
from stochnmr.graph.validation import make_plan
from stochnmr.runtime.coordinator.manifest import new_manifest
from stochnmr.runtime.in_process import InProcess
from stochnmr.stream import Array, Header, Result


class Graph:
    """A graph that runs in this process. Its keywords are the keys of a graph file's [run]."""

    def __init__(self, **run: Any) -> None:
        self._description = GraphFile(run)

    @classmethod
    def load(cls, graph: str | Path) -> Self:
        """A graph file, or a bundled example by name."""
        loaded = cls()
        loaded._description = load_graph_file(graph)
        return loaded

    def add(self, name: str, node_type: str | type[Node], /, **settings: Any) -> Self:
        """Add a node. The keywords are the keys of its table, `input` among them."""
        if name in self._description.nodes:
            raise InputError(f"there is already a node {name!r}")
        self._description.nodes[name] = {"type": node_type, **copy.deepcopy(settings)}
        return self

    def set(self, key: str, value: Any) -> Self:
        """Change a setting, named as in "correlator.lags" or "run.pulses"."""
        self._description.set(key, value)
        return self

    def check(self) -> list[str]:
        """Raise InputError if the graph cannot run. Otherwise give its warnings."""
        return make_plan(self._description, has_folder=False).warnings

    def stream(self, pulses: int | None = None) -> Iterator[dict[str, Result]]:
        """Run, and give the latest result of each estimator whenever one changes.

        Nothing comes until all of them have one, and the last results are the final ones. The
        graph waits while the caller works. Dashboards are left out.
        """
        run = self._description.run | ({} if pulses is None else {"pulses": pulses})
        plan = make_plan(dataclasses.replace(self._description, run=run), has_folder=False)
        nodes = {name: node for name, node in plan.nodes.items() if not node.is_viewer}
        estimators = sum(node.is_estimator for node in nodes.values())
        plan = dataclasses.replace(plan, nodes=nodes)
        runner = InProcess(plan, new_manifest(plan), None, Stop())
        try:
            shown: list[Result] = []
            is_running = True
            while is_running:
                is_running = runner.advance()
                latest = list(runner.results.values())
                if len(latest) == estimators and list(map(id, latest)) != list(map(id, shown)):
                    shown = latest
                    yield dict(runner.results)
        finally:
            runner.close()
        for name, status in runner.statuses().items():
            for warning in status["warnings"]:
                warnings.warn(f"node {name!r}: {warning}", stacklevel=2)
        for warning in runner.coordinator.warnings:
            warnings.warn(warning, stacklevel=2)
        if runner.failure:
            raise runner.failure.as_error() from runner.error

    def run(self, pulses: int | None = None) -> dict[str, Result]:
        """Run to the end, or for `pulses` pulses, and give each estimator's final result."""
        final: dict[str, Result] = {}
        for results in self.stream(pulses):
            final = results
        return final


def correlate(
    excitation: ArrayLike,
    response: ArrayLike,
    lags: int,
    method: Method = "least-squares",
    *,
    discard: int = 0,
    ridge: float | None = None,
) -> KernelEstimate:
    """The kernel k in response(n) = sum_m k(m) excitation(n-m). No mean is removed.

    Several inputs or outputs are the columns of a table.
    """
    inputs, outputs = (
        np.shape(one)[1] if np.ndim(one) == 2 else 1 for one in (excitation, response)
    )
    if max(inputs, outputs) > max(1, len(np.atleast_1d(excitation))):
        raise InputError("a table needs a row for each pulse and a column for each channel")
    correlator = Correlator(
        lags, method, discard=discard, ridge=ridge, transmitters=inputs, receivers=outputs
    )
    correlator.update(excitation, response)
    return correlator.estimate()


def spectrum(
    kernel: KernelEstimate | ArrayLike, rate: float, *, steps: Iterable[str] = (), delay: float = 0
) -> dict[str, Array]:
    """`spectrum`, `frequency_hz` and `sigma` of a kernel with `rate` lags a second.

    `delay` is the time in s from each pulse to its sample. A bare array has a `sigma` of NaN.
    """
    if isinstance(kernel, KernelEstimate):
        values, errors = kernel.kernel, kernel.errors
    else:
        values, errors = np.asarray(kernel), None
    if values.ndim != 1 or not values.size or not 0 < rate < np.inf:
        raise InputError("a spectrum needs a kernel that is a vector, and a rate above zero")
    header = Header(repetition_time=1 / rate, sample_delay=delay)
    return spectrum_of(values, errors, header, steps)
