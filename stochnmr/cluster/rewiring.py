"""The part of a graph that can be run on a recording, with the recording as its source."""

from pathlib import Path
from typing import Any

from stochnmr.cluster.splitting import why_not_split
from stochnmr.errors import InputError, blaming
from stochnmr.graph.graph_file import GraphFile
from stochnmr.graph.plan import NodePlan
from stochnmr.graph.validation import check_inputs, inputs_first, plan_node
from stochnmr.stream import Header

Tables = dict[str, dict[str, Any]]

# They pass their pulses on as they came.
_TRANSPARENT = ("recorder", "tuner")


class Rewiring:
    """The recording stands for a bridge or source, and for the nodes from there to a recorder."""

    def __init__(self, description: GraphFile, recording: Path) -> None:
        with blaming(description.origin):
            self._nodes = nodes = _wired(description, recording)
        self.warnings: list[str] = []
        recorders = [node for node in nodes.values() if node.type_name == "recorder"]
        named = [
            node for node in recorders if _stem_of(node) == recording.name.partition(".sigmf")[0]
        ]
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
        """Of the nodes after the recording, which has this header and the name of its origin."""
        tables: Tables = {}
        for name, node in self._nodes.items():
            if not node.is_estimator:
                continue
            table = {"type": node.type_name, **node.table, "input": list(node.inputs)}
            if not self._sums_blocks(node):
                fault = None if set(node.inputs) <= tables.keys() else "its input is"
            elif not (fault := why_not_split(node) or self._why_not_fed(node)):
                table["input"] = [self._feed(node, header, tables)]
                table = self._without_window(node, table)
            if fault:
                self.warnings.append(f"node {name!r} is left out: {fault}")
            else:
                tables[name] = table
        if not tables:
            raise InputError(f"nothing is left to reprocess; {self.warnings[0]}")
        return tables

    def _why_not_fed(self, node: NodePlan) -> str | None:
        def changing(chain: list[NodePlan]) -> set[str]:
            return {one.name for one in chain if one.type_name not in (*_TRANSPARENT, "sampler")}

        if other := changing(self._chain(node)) - changing(self._recorded):
            return f"the recording does not stand for {min(other)!r}, which feeds it"
        if other := changing(self._recorded) - changing(self._chain(node)):
            return f"the recording was made after {min(other)!r}, which does not feed it"
        return None

    def _feed(self, node: NodePlan, header: Header, tables: Tables) -> str:
        """The name of its input: the recording, or a sampler that has work left to do."""
        is_demodulated = any(step.startswith("single ADC") for step in header.steps)
        for one in self._chain(node):
            if one.type_name == "sampler" and one not in self._recorded:
                is_single = one.settings.quadrature != "simultaneous" and not is_demodulated
                if header.samples_per_pulse > 1 or is_single:
                    tables[one.name] = {"type": "sampler", **one.table, "input": [self.origin.name]}
                    return one.name
        return self.origin.name

    def _without_window(self, node: NodePlan, table: dict[str, Any]) -> dict[str, Any]:
        if node.type_name != "image" or not (kept := node.settings.pulses_kept):
            return table
        self.warnings.append(
            f"node {node.name!r} uses correlation: its least squares would hold only the last"
            f" {kept:,} pulses"
        )
        return table | {"method": "correlation", "window": None}


def _wired(description: GraphFile, recording: Path) -> dict[str, NodePlan]:
    """The nodes, inputs first. None is opened, since its file or device may be far away."""
    nodes = {}
    for name, table in description.nodes.items():
        path = {"path": str(recording)} if table.get("type") == "replay" else {}
        with blaming(f"node {name!r}"):
            nodes[name] = plan_node(name, table | path, description.folder)
    for name, node in nodes.items():
        with blaming(f"node {name!r}: key 'input'"):
            check_inputs(node, nodes)
    return {name: nodes[name] for name in inputs_first(nodes)}


def _stem_of(recorder: NodePlan) -> str:
    path: Path | None = recorder.settings.path
    return path.name.partition(".sigmf")[0] if path else recorder.name
