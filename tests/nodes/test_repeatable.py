"""Every experiment gives the same numbers for any block size, and after being saved."""

import numpy as np
import pytest

from experiment_support import heard, imaging, started
from stochnmr.dashboards.kinds import Table
from stochnmr.dashboards.panels import panels_of
from stochnmr.stream import Result
from support import relative_error

GATE = {"source.gate": {"period": 0.2, "states": 2}}
CASES = {
    "cidnp": ("cidnp", {"cidnp.lags": 64, "cidnp.delays": 6}, "kernel"),
    "endor": ("endor", {}, "signal"),
    "correlation": ("imaging", imaging([8, 6], method="correlation") | GATE, "gated"),
    "least squares": ("imaging", imaging([8, 6]) | GATE, "gated"),
    "window": ("imaging", imaging([8, 6], window=9000) | GATE, "gated"),
}


def advance(nodes, *sizes):
    for size in sizes:
        nodes[-1].process(heard(nodes, size))
    return nodes[-1].snapshot(True)


def is_plain(value):
    if isinstance(value, dict):
        return all(isinstance(key, str) and is_plain(part) for key, part in value.items())
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return isinstance(value, int | float | complex | str | np.ndarray | None)


@pytest.mark.parametrize(("name", "changes", "array"), CASES.values(), ids=CASES)
def test_blocks_live_solves_and_a_restore_change_nothing(name, changes, array):
    whole, pieces, restored = (started(name, changes) for _ in range(3))
    expected = advance(whole, 17000)()
    advance(pieces, 1, 1, 2, 700)
    pieces[-1].snapshot(False)()
    early = advance(pieces, 8000, 296)
    states, before = [node.state() for node in pieces], early()
    assert is_plain(states)
    for node, state in zip(restored, states, strict=True):
        node.restore(state)
    for nodes in (pieces, restored):
        found = advance(nodes, 3333, 4667)()
        assert found.pulses == expected.pulses
        assert relative_error(found[array], expected[array]) < 1e-6
    assert np.array_equal(early()[array], before[array]), "later pulses changed a snapshot"


@pytest.mark.parametrize(("name", "changes", "array"), CASES.values(), ids=CASES)
def test_a_reset_in_mid_stream_and_a_few_pulses_give_a_result_that_can_be_drawn(
    name, changes, array
):
    nodes = started(name, changes)
    empty = nodes[-1].state()
    few = advance(nodes, 60)()
    nodes[-1].restore(empty)
    late = advance(nodes, 3000)()
    assert few.pulses == 60
    assert 2300 < late.pulses <= 3000
    for result in (few, late):
        assert isinstance(result, Result)
        assert np.isfinite(result[array]).all()
        assert not any(
            isinstance(one, Table) and "error" in one.columns for one in panels_of(result)
        )
