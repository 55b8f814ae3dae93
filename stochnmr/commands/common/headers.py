"""Opening one node of a graph outside a run."""

from stochnmr.errors import InputError, suggest
from stochnmr.graph.node import Node, open_node
from stochnmr.graph.plan import Plan
from stochnmr.stream import Header


def only_node(plan: Plan, node_type: str, name: str | None = None) -> str:
    """The name of the graph's node of this type. If it has several, `name` must choose."""
    names = [node.name for node in plan.nodes.values() if node.type_name == node_type]
    if not names:
        raise InputError(f"{plan.description.origin} has no node of type {node_type!r}")
    if name not in names and (name or len(names) > 1):
        raise InputError(
            f"--node must name a node of type {node_type!r}; {suggest(name or '', names)}"
        )
    return name or names[0]


def opened(plan: Plan, name: str) -> tuple[Node, Header]:
    """Open the node `name` and those before it. Return it, with the header of its output."""
    node = plan.nodes[name].build(plan.run)
    return node, open_node(node, [opened(plan, one)[1] for one in plan.nodes[name].inputs])
