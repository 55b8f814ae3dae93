"""What each type of estimator needs in order to sum a stretch of pulses on its own."""

from collections.abc import Iterable
from typing import Any

from stochnmr.graph.node import Node
from stochnmr.graph.plan import NodePlan
from stochnmr.stream import Array, Header

_BATCHED = ("third-order", "relaxation", "wiener")
_TYPES = ("correlator", "averager", "cidnp", "image", "endor", *_BATCHED)

# So many stretches, within these sizes: enough to share out, and little to lose with a worker.
_STRETCHES = 64
_SIZES = (2**15, 2**23)
_LEAD_INS = 32


def why_not_split(node: NodePlan) -> str | None:
    if node.type_name not in _TYPES:
        return f"the sums of type {node.type_name!r} cannot be merged"
    if node.type_name == "correlator" and (node.settings.sliding or node.settings.forgetting):
        return "it forgets earlier pulses, so it must read them in order"
    return None


def sums_of(node: Node) -> Any:
    """The object that holds an estimator's sums, and has a `merge` method."""
    return getattr(node, node.saved[0])


def lead_in(plan: NodePlan, node: Node) -> int:
    """How many pulses before its stretch a started node must be given."""
    if plan.type_name == "correlator":
        return int(plan.settings.lags)
    return int(getattr(sums_of(node), "lead_in", 0))


def pilot_of(node: NodePlan) -> dict[str, Any] | None:
    """The table of the estimator that makes a first pass for `node`, if it needs one."""
    if node.type_name == "cidnp":
        return {"type": "correlator", **node.settings.model_dump(include={"lags", "discard"})}
    if node.type_name == "relaxation":
        return {"type": node.type_name, **node.table}
    return None


def lesson_of(plan: NodePlan, pilot: Node) -> Array:
    """What the second pass takes from the first: the first order, or the filters of the lines."""
    sums = sums_of(pilot)
    found: Array = sums.estimate().kernel if plan.type_name == "cidnp" else sums.filters
    return found


def teach(plan: NodePlan, node: Node, lesson: Array) -> None:
    if plan.type_name == "relaxation":
        sums_of(node).filters = lesson
        return
    from stochnmr.dsp.cidnp.correlator import CidnpCorrelator

    sizes = node.settings.model_dump(include={"lags", "delays", "delay_step", "discard"})
    setattr(node, node.saved[0], CidnpCorrelator(**sizes, first_order=lesson))


def stretches(
    start: int, stop: int, nodes: Iterable[tuple[NodePlan, Node]], header: Header
) -> list[range]:
    """They do not depend on the workers, and end with a batch, or else with a cycle."""
    nodes = list(nodes)
    batches = [sums_of(node).batch for plan, node in nodes if plan.type_name in _BATCHED]
    cycle = header.period if (header.period or 0) <= _SIZES[1] else None
    unit = max(batches, default=cycle or 1)
    size = min(max((stop - start) // _STRETCHES, _SIZES[0]), _SIZES[1])
    size = max(size, *(_LEAD_INS * lead_in(*pair) for pair in nodes))
    size += -size % unit
    # As in a live run, a short remainder joins what comes before it.
    inner = range(start - start % size + size, stop - size // 4 + 1, size)
    return list(map(range, [start, *inner], [*inner, stop]))
