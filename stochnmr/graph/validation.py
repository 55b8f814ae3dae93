"""Checking a whole graph before anything runs."""

import re
from collections import Counter
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from stochnmr.bounds import check_file_name, room_in_name
from stochnmr.errors import InputError, blaming, suggest
from stochnmr.graph.graph_file import GraphFile
from stochnmr.graph.hosts import read_hosts
from stochnmr.graph.node import Node, Viewer
from stochnmr.graph.plan import NodePlan, Plan, open_all
from stochnmr.graph.registry import built_in_types, find_node_class
from stochnmr.graph.run_settings import RunSettings
from stochnmr.settings import holds_a_path, read_settings

# A node's name becomes that of its result file.
_NAME = re.compile(r"\w([\w -]{0,62}\w)?")


def make_plan(description: GraphFile, *, has_folder: bool = True) -> Plan:
    """Check a graph and open its nodes. Without a folder, no file is named after a node."""
    with blaming(description.origin):
        with blaming("[run]"):
            run = read_settings(RunSettings, description.run)
        _check_names(list(description.nodes))
        nodes = {}
        for name, table in description.nodes.items():
            with blaming(f"node {name!r}"):
                nodes[name] = plan_node(name, table, description.folder)
        for node in nodes.values():
            with blaming(f"node {node.name!r}: key 'input'"):
                check_inputs(node, nodes)
        nodes = {name: nodes[name] for name in inputs_first(nodes)}
        opened, headers = open_all(nodes, run)
        warnings = [
            f"node {name!r}: {warning}"
            for name, node in opened.items()
            for warning in node.warnings.values()
        ]
        hosts = read_hosts(description.hosts, list(nodes))
        plan = Plan(description, run, nodes, warnings, opened, headers, hosts)
        _check_steering(plan)
        _check_exclusive(opened)
        if has_folder:
            _check_file_names(plan)
        return plan


def plan_node(name: str, table: Mapping[str, Any], folder: Path) -> NodePlan:
    """Check one node's table, whose paths and modules are relative to `folder`."""
    values = dict(table)
    if "type" not in values:
        raise InputError("key 'type': this setting is required; `stochnmr nodes` lists the types")
    node_type = values.pop("type")
    with blaming("key 'type'"):
        node_class = find_node_class(node_type, folder)
    inputs = values.pop("input", [])
    if misspelt := next((key for key in values if key.lower() in ("input", "inputs")), None):
        raise InputError(f"key {misspelt!r}: no such setting; did you mean 'input'?")
    settings = read_settings(node_class.Settings, values, folder)
    with blaming("key 'input'"):
        inputs = _listed_inputs(inputs, node_class)
    type_name = node_type if isinstance(node_type, str) else node_class.__name__
    type_name = type_name.lower() if str(node_type).lower() in built_in_types() else type_name
    return NodePlan(name, type_name, node_class, settings, inputs, values, folder)


def _listed_inputs(given: Any, node_class: type[Node]) -> tuple[str, ...]:
    ports = node_class.inputs
    if isinstance(given, dict):
        if set(given) != set(ports):
            raise InputError(f"this node's inputs are named {', '.join(ports) or 'nothing'}")
        given = [given[port] for port in ports]
    names = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"should be the name of a node, or a list of them, not {given!r}")
    if len(set(names)) < len(names):
        raise InputError("it names a node twice")
    if ports and not names:
        raise InputError("this setting is required: the name of the node that feeds this one")
    if len(names) != len(ports) and not issubclass(node_class, Viewer):
        takes = {0: "no input", 1: "one input"}.get(len(ports), f"the inputs {', '.join(ports)}")
        raise InputError(f"this node takes {takes}, but is given {len(names)}")
    return names


def _check_names(names: list[str]) -> None:
    if not names:
        raise InputError("the graph has no nodes; each is a table, [nodes.NAME]")
    spellings = Counter(name.casefold() for name in names)
    for name in names:
        if not _NAME.fullmatch(name) or name == "run":
            raise InputError(
                f"node {name!r}: a name is up to 64 letters, digits, spaces, - and _, and not 'run'"
            )
        if spellings[name.casefold()] > 1:
            raise InputError(f"node {name!r}: another name differs from it only in letter case")


def _check_file_names(plan: Plan) -> None:
    """A letter may take four bytes, so a name of 64 can be too long for the node's files."""
    for name, node in plan.nodes.items():
        files = [*plan.opened[name].files, *[f"{name}.npz"] * node.is_estimator]
        if plan.run.checkpoint and not node.is_viewer:
            files.append(first_state := f"{name}.1.npz")
            if 0 <= (room := room_in_name(first_state)) < 8:
                plan.warnings.append(
                    f"node {name!r}: its name is so long that the run will fail at checkpoint"
                    f" {10 ** (room + 1):,}; shorten it"
                )
        with blaming(f"node {name!r}"):
            for file in files:
                check_file_name(Path(file).name)


def check_inputs(node: NodePlan, nodes: Mapping[str, NodePlan]) -> None:
    """Refuse inputs that do not exist, or that give a kind of data the node does not take."""
    for name in node.inputs:
        if name not in nodes:
            others = [other for other in nodes if other != node.name]
            raise InputError(f"there is no node {name!r}; {suggest(name, others)}")
        gives = nodes[name].node_class.gives
        if gives not in node.node_class.accepts:
            wanted = " or ".join(node.node_class.accepts)
            raise InputError(f"{name!r} gives {gives or 'nothing'}, but this node takes {wanted}")
    if len({nodes[name].node_class.gives for name in node.inputs}) > 1 and not node.is_viewer:
        raise InputError("its inputs must all give blocks, or all give results")


def inputs_first(nodes: Mapping[str, NodePlan]) -> list[str]:
    """Order the names so that each node comes after its inputs. A cycle is refused."""
    try:
        sorter = TopologicalSorter({name: node.inputs for name, node in nodes.items()})
        return list(sorter.static_order())
    except CycleError as error:
        raise InputError(f"the inputs form a cycle: {' -> '.join(error.args[1])}") from None


def _check_steering(plan: Plan) -> None:
    for name, node in plan.nodes.items():
        for key in node.node_class.live_settings:
            field = node.node_class.Settings.model_fields.get(key)
            if not field or holds_a_path(field.annotation):
                raise InputError(
                    f"node {name!r}: {key!r} cannot be live: it is a path, or no setting"
                )
        for source in plan.sources_of(name) if node.node_class.steers else ():
            for key in set(node.node_class.steers) - set(
                plan.nodes[source].node_class.live_settings
            ):
                raise InputError(f"node {name!r}: it sets {key!r}, which {source!r} cannot change")


def _check_exclusive(nodes: Mapping[str, Node]) -> None:
    users: dict[str, str] = {}
    for name, node in nodes.items():
        for thing in node.exclusive:
            if users.setdefault(thing, name) != name:
                raise InputError(f"node {name!r}: node {users[thing]!r} already uses {thing}")
