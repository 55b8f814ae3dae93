"""Every node that makes or sums pulses can be saved, and carries on as if it never had been."""

import numpy as np
import pytest

from stochnmr.graph.graph_file import load_graph_file
from stochnmr.graph.node import open_node
from stochnmr.graph.validation import make_plan


def started_nodes(kind):
    description = load_graph_file("ethanol")
    description.set("source.kind", kind)
    description.set("bridge.ring_down", "100 us")
    description.set("correlator.lags", 64)
    description.nodes["spectrum"] = {"type": "spectrum", "input": "sampler", "record": 64}
    plan, nodes, headers = make_plan(description), {}, {}
    for name in ("source", "bridge", "sampler", "correlator", "spectrum"):
        nodes[name] = plan.nodes[name].build(plan.run)
        headers[name] = open_node(nodes[name], [headers[i] for i in plan.nodes[name].inputs])
        nodes[name].start()
    return nodes


def advance(nodes, pulses):
    block = nodes["sampler"].process(nodes["bridge"].process(next(nodes["source"].blocks(pulses))))
    nodes["correlator"].process(block)
    nodes["spectrum"].process(block)


def is_plain(value):
    if isinstance(value, dict | list | tuple):
        return all(map(is_plain, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float | str | np.ndarray)


@pytest.mark.parametrize("kind", ["binary", "gaussian", "quadrature", "mls"])
def test_restored_nodes_end_with_the_same_numbers(kind):
    unbroken, restored = started_nodes(kind), started_nodes(kind)
    advance(unbroken, 1001)
    states = {name: node.state() for name, node in unbroken.items()}
    advance(unbroken, 777)
    assert is_plain(states)
    for name, node in restored.items():
        node.restore(states[name])
    advance(restored, 777)
    assert restored["sampler"].report == unbroken["sampler"].report
    for name in ("correlator", "spectrum"):
        expected, found = (nodes[name].snapshot(True)() for nodes in (unbroken, restored))
        assert found.pulses == expected.pulses > 1700
        assert all(np.array_equal(found[key], expected[key]) for key in expected)
