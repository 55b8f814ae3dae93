"""The Python interface: running a graph, and finding the kernel and spectrum of two arrays."""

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
from stochnmr.dsp.steps.phasing.doubts import phase_warning
from stochnmr.errors import InputError
from stochnmr.graph.graph_file import GraphFile, load_graph_file
from stochnmr.graph.node import Node
from stochnmr.graph.stop import Stop
from stochnmr.graph.validation import make_plan
from stochnmr.runtime.coordinator.manifest import new_manifest
from stochnmr.runtime.in_process import InProcess
from stochnmr.stream import Array, Header, Result


class Graph:
    """A graph of nodes that runs in the calling process, and gives its results as arrays.

    The keywords are the keys of a graph file's `[run]` table, such as `repetition_time` and
    `pulses`. `add` and `set` return the graph, so that calls can be chained:

        graph = Graph.load("ethanol").set("correlator.lags", 4096)
        spectrum = graph.run(pulses=100_000)["spectrum"]

    The numbers are those of `stochnmr run`, but there is no run folder, checkpoint or dashboard.
    """

    def __init__(self, **run: Any) -> None:
        self._description = GraphFile(run)

    @classmethod
    def load(cls, graph: str | Path) -> Self:
        """Read a graph from a TOML file, or take the bundled example of that name."""
        loaded = cls()
        loaded._description = load_graph_file(graph)
        return loaded

    def add(self, name: str, node_type: str | type[Node], /, **settings: Any) -> Self:
        """Add a node called `name`, and return the graph.

        `node_type` is the name of a type, such as "correlator", or a subclass of `Node`. The
        keywords are the keys of the node's table in a graph file; `input` names the node that feeds
        it. They are checked only by `check`, `run` and `stream`.
        """
        if name in self._description.nodes:
            raise InputError(f"there is already a node {name!r}")
        self._description.nodes[name] = {"type": node_type, **copy.deepcopy(settings)}
        return self

    def set(self, key: str, value: Any) -> Self:
        """Change one setting, named as in "correlator.lags" or "run.pulses"; return the graph."""
        self._description.set(key, value)
        return self

    def check(self) -> list[str]:
        """Check the graph without running it, and return its warnings.

        Raises InputError if it cannot run. Nothing is transmitted.
        """
        return make_plan(self._description, has_folder=False).warnings

    def stream(self, pulses: int | None = None) -> Iterator[dict[str, Result]]:
        """Run the graph, and yield the estimators' results, by node name, whenever one changes.

        Nothing is yielded until every estimator has a result, and the last results are the final
        ones. The graph waits while the caller works, and leaving the loop ends the run. `pulses`
        replaces the graph's own number. Warnings and errors are as for `run`.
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
        """Run to the end, or for `pulses` pulses, and return the final results by node name.

        The nodes' warnings are issued as Python warnings at the end. Raises InputError for a wrong
        setting or file, and RunError if a node fails.
        """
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
    """Estimate the kernel k in response(n) = sum_m k(m) excitation(n-m), for 0 <= m < `lags`.

    Both arrays are real or complex, with a row for each pulse. Several transmitters or receivers
    are their columns. No mean is removed. The result holds the kernel, in units of the response per
    unit of excitation, and samples of its error; `spectrum` takes it as it is.

    The method "least-squares" solves the normal equations, which removes the noise that a finite
    excitation adds to plain "correlation". The response to the first `discard` pulses is left out,
    as while spins reach their steady state. `ridge` regularises the least-squares solution, as the
    correlator node's key of that name does.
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
    """Fourier-transform a kernel that has `rate` lags a second.

    `kernel` is what `correlate` returns, or a vector. `steps` are processing steps, written as for
    the `spectrum` node, and `delay` is the time in s from each pulse to its sample.

    Returns arrays by name: the complex `spectrum`, its axis `frequency_hz` as an offset from the
    carrier, and `sigma`, the standard error of each point. A bare vector has no errors, so its
    `sigma` is NaN. A doubtful automatic phase is issued as a Python warning.
    """
    if isinstance(kernel, KernelEstimate):
        values, errors = kernel.kernel, kernel.errors
    else:
        values, errors = np.asarray(kernel), None
    if values.ndim != 1 or not values.size or not 0 < rate < np.inf:
        raise InputError("a spectrum needs a kernel that is a vector, and a rate above zero")
    header = Header(repetition_time=1 / rate, sample_delay=delay)
    arrays = spectrum_of(values, errors, header, steps)
    if doubt := phase_warning(arrays):
        warnings.warn(doubt, stacklevel=2)
    return arrays
