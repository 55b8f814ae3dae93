"""The part of a graph that can be run on a recording, with the recording as its source."""

from pathlib import Path
from typing import Any

from stochnmr.errors import InputError, blaming
from stochnmr.graph.graph_file import GraphFile
from stochnmr.graph.node import Node
from stochnmr.graph.plan import NodePlan
from stochnmr.graph.registry import find_node_class
from stochnmr.graph.run_settings import RunSettings
from stochnmr.graph.summing import SummingEstimator
from stochnmr.graph.validation import check_inputs, inputs_first, plan_node
from stochnmr.settings import read_settings
from stochnmr.stream import Header

Tables = dict[str, dict[str, Any]]


class Rewiring:
    """Puts a recording in the place of the nodes that made it.

    Those are a bridge or source and, if the graph has a recorder, the nodes from there to it.
    """

    def __init__(self, description: GraphFile, recording: Path) -> None:
        with blaming(description.origin):
            self._nodes = nodes = _wired(description, recording)
            self._built = _built(nodes, description.run)
        self.warnings: list[str] = []
        self._types = {name: table["type"] for name, table in description.nodes.items()}
        recorders = [nodes[name] for name, node in self._built.items() if node.recording_name]
        stem = recording.name.partition(".sigmf")[0]
        named = [node for node in recorders if self._built[node.name].recording_name == stem]
        fed = [node for node in nodes.values() if self._sums_blocks(node)]
        if not fed:
            raise InputError(f"{description.origin}: it has no estimator to feed the recording to")
        self._recorded = self._chain((named or recorders or fed)[0])
        if not recorders:
            self._recorded = self._recorded[:1]
        #: The first node that the recording replaces.
        self.origin = self._recorded[0]

    def _sums_blocks(self, node: NodePlan) -> bool:
        return node.is_estimator and all(
            self._nodes[one].node_class.gives == "blocks" for one in node.inputs
        )

    def _chain(self, node: NodePlan) -> list[NodePlan]:
        """The nodes that lead to `node`, from the bridge or source on."""
        before = self._nodes[node.inputs[0]]
        is_origin = before.node_class.plays or not before.inputs
        return [before] if is_origin else [*self._chain(before), before]

    def tables(self, header: Header) -> Tables:
        """Return the tables of the nodes that can run on a recording with this header.

        They know the recording by the name of `origin`. Each estimator that is left out adds a
        warning.
        """
        tables: Tables = {}
        for name, node in self._nodes.items():
            if not node.is_estimator:
                continue
            try:
                tables[name] = self._table(node, header, tables)
            except InputError as fault:
                self.warnings.append(f"node {name!r} is left out: {fault}")
        if not tables:
            raise InputError(f"nothing is left to reprocess; {self.warnings[0]}")
        return tables

    def _table(self, node: NodePlan, header: Header, tables: Tables) -> dict[str, Any]:
        """An estimator's table. Raises InputError with the reason if it must be left out."""
        table = {"type": self._types[node.name], **node.table, "input": list(node.inputs)}
        if not self._sums_blocks(node):
            if not set(node.inputs) <= tables.keys():
                raise InputError("its input is")
            return table
        built = self._built.get(node.name)
        if not isinstance(built, SummingEstimator):
            raise InputError("it is not a SummingEstimator, so its sums cannot be merged")
        if not built.saved or len(node.inputs) > 1:
            raise InputError("it must have one input, and name its sums in `saved`")
        changes = built.settings_for_stretches()
        self._require_fed(node)
        self.warnings += [f"node {node.name!r}: {warning}" for warning in built.warnings.values()]
        return table | changes | {"input": [self._feed(node, header, tables)]}

    def _require_fed(self, node: NodePlan) -> None:
        def changing(chain: list[NodePlan]) -> set[str]:
            return {one.name for one in chain if not one.node_class.is_transparent}

        if other := changing(self._chain(node)) - changing(self._recorded):
            raise InputError(f"the recording does not stand for {min(other)!r}, which feeds it")
        if other := changing(self._recorded) - changing(self._chain(node)):
            raise InputError(f"the recording was made after {min(other)!r}, which does not feed it")

    def _feed(self, node: NodePlan, header: Header, tables: Tables) -> str:
        """Add to `tables` the nodes that must still run before `node`, and name its input."""
        before = self.origin.name
        for one in self._chain(node):
            is_unrecorded = one.node_class.is_transparent and one not in self._recorded
            if is_unrecorded and self._built[one.name].is_needed_after(header):
                tables[one.name] = {"type": self._types[one.name], **one.table, "input": [before]}
                before = one.name
        return before


def _wired(description: GraphFile, recording: Path) -> dict[str, NodePlan]:
    """The nodes, inputs first. None is opened, since its file or device may be far away."""
    nodes = {}
    for name, table in description.nodes.items():
        with blaming(f"node {name!r}"):
            path = {"path": str(recording)} if _reads_recording(table, description.folder) else {}
            nodes[name] = plan_node(name, table | path, description.folder)
    for name, node in nodes.items():
        with blaming(f"node {name!r}: key 'input'"):
            check_inputs(node, nodes)
    return {name: nodes[name] for name in inputs_first(nodes)}


def _reads_recording(table: dict[str, Any], folder: Path) -> bool:
    with blaming("key 'type'"):
        return "type" in table and find_node_class(table["type"], folder).reads_recording


def _built(nodes: dict[str, NodePlan], run: dict[str, Any]) -> dict[str, Node]:
    """Build, but do not open, the nodes that have something to declare to `reprocess`."""
    with blaming("[run]"):
        settings = read_settings(RunSettings, run | {"pulses": None})
    return {
        name: node.build(settings)
        for name, node in nodes.items()
        if node.node_class.is_transparent or issubclass(node.node_class, SummingEstimator)
    }
