"""A checked graph, and what follows from its shape."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stochnmr.bounds import require_memory
from stochnmr.errors import InputError, blaming
from stochnmr.graph.graph_file import GraphFile
from stochnmr.graph.hosts import Hosts
from stochnmr.graph.node import Estimator, Node, Viewer, open_node
from stochnmr.graph.run_settings import RunSettings
from stochnmr.settings import read_settings
from stochnmr.stream import Header

_MAX_BLOCK_BYTES = 2**30


@dataclass(frozen=True)
class NodePlan:
    """One node's checked table: all that is needed to build the node."""

    name: str
    type_name: str
    node_class: type[Node]
    settings: Any
    inputs: tuple[str, ...]
    #: The settings as they were written, and the folder that their paths are relative to.
    table: Mapping[str, Any]
    folder: Path

    @property
    def is_viewer(self) -> bool:
        """Whether the node is a display, for which nothing waits."""
        return issubclass(self.node_class, Viewer)

    @property
    def is_estimator(self) -> bool:
        """Whether the node gives results."""
        return issubclass(self.node_class, Estimator)

    @property
    def paths(self) -> list[Path]:
        """Every path among its settings."""
        return list(_paths_in(self.settings.model_dump()))

    def build(self, run: RunSettings) -> Node:
        """Make a new instance of the node, which is not yet opened."""
        return self.node_class(self.name, self.settings, run)

    def changed(self, key: str, value: Any) -> "NodePlan":
        """Return a copy with one setting changed, and all of them checked again."""
        table = {**self.table, key: value}
        settings = read_settings(self.node_class.Settings, table, self.folder)
        return dataclasses.replace(self, table=table, settings=settings)


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _paths_in(item)


@dataclass(frozen=True)
class Role:
    """What a node's driver must know of the graph around it."""

    #: True of a bridge, and of a source that leads to none.
    sets_the_pace: bool
    #: True if it may have made pulses that a stop leaves unplayed.
    runs_ahead: bool
    #: True if any node of the graph is a real instrument.
    has_instrument: bool


@dataclass(frozen=True)
class Plan:
    """A checked graph. Each node comes after its inputs."""

    description: GraphFile
    run: RunSettings
    nodes: dict[str, NodePlan]
    warnings: list[str]
    #: Each node after `open`, never started, and the header that it gave.
    opened: dict[str, Node]
    headers: dict[str, Header]
    hosts: Hosts

    def consumers(self, name: str) -> list[NodePlan]:
        """The nodes that have `name` among their inputs."""
        return [node for node in self.nodes.values() if name in node.inputs]

    def is_lossless(self, source: str, target: str) -> bool:
        """Whether `target` must get every message of `source`. Results and displays may skip."""
        return self.nodes[source].node_class.gives == "blocks" and not self.nodes[target].is_viewer

    def role(self, name: str) -> Role:
        """Work out how the node `name` stands to the graph's bridges and sources."""
        node = self.nodes[name]
        feeds_a_bridge = any(map(self._leads_to_a_bridge, self.consumers(name)))
        return Role(
            sets_the_pace=node.node_class.plays or not (node.inputs or feeds_a_bridge),
            runs_ahead=feeds_a_bridge or not node.inputs,
            has_instrument=any(one.node_class.is_live for one in self.nodes.values()),
        )

    def sources_of(self, name: str) -> list[str]:
        """The names of the sources from which `name` is fed, or its own if it is a source."""
        inputs = self.nodes[name].inputs
        return sorted({source for one in inputs for source in self.sources_of(one)}) or [name]

    def takes_results(self, name: str) -> bool:
        """Whether the node `name` is fed by estimators, and not with pulses."""
        return any(self.nodes[one].node_class.gives == "results" for one in self.nodes[name].inputs)

    def counters(self) -> list[str]:
        """The nodes at which streams of blocks end. Their count of pulses is the run's."""
        return [
            name
            for name, node in self.nodes.items()
            if all(self.is_lossless(source, name) for source in node.inputs)
            and not any(self.is_lossless(name, target.name) for target in self.consumers(name))
        ]

    def changed(self, name: str, key: str, value: Any) -> "Plan":
        """The plan with one setting changed, checked like a new one."""
        with blaming(f"node {name!r}"):
            nodes = self.nodes | {name: self.nodes[name].changed(key, value)}
        return dataclasses.replace(self, nodes=nodes, headers=open_all(nodes, self.run)[1])

    def _leads_to_a_bridge(self, node: NodePlan) -> bool:
        return node.node_class.plays or any(map(self._leads_to_a_bridge, self.consumers(node.name)))

    def resolved(self, with_defaults: bool = True) -> dict[str, Any]:
        """The graph as plain values: every key, or only those that differ from their default."""
        options: dict[str, Any] = dict.fromkeys(
            ("exclude_unset", "exclude_defaults"), not with_defaults
        )
        nodes = {
            name: {"type": node.type_name, "input": node.inputs}
            | node.settings.model_dump(mode="json", **options)
            for name, node in self.nodes.items()
        }
        return {"run": self.run.model_dump(mode="json", **options), "nodes": nodes}


def open_all(
    nodes: Mapping[str, NodePlan], run: RunSettings
) -> tuple[dict[str, Node], dict[str, Header]]:
    """Pass headers through the graph, so that each node can refuse its input."""
    opened: dict[str, Node] = {}
    headers: dict[str, Header] = {}
    for name, plan in nodes.items():
        with blaming(f"node {name!r}"):
            given = [headers[source] for source in plan.inputs]
            if len({header.repetition_time for header in given}) > 1 and not plan.is_viewer:
                raise InputError("key 'input': its inputs differ in repetition time")
            try:
                opened[name] = plan.build(run)
                headers[name] = open_node(opened[name], given)
            except InputError:
                raise
            except Exception as error:
                raise InputError(f"it cannot be opened: {type(error).__name__}: {error}") from error
            _check_block_size(headers[name], run.block or 0)
    return opened, headers


def _check_block_size(header: Header, pulses: int) -> None:
    size = 8 * pulses * header.samples_per_pulse * header.receivers
    if header.kind == "blocks":
        require_memory("block", size, _MAX_BLOCK_BYTES, "lower it under [run]")
