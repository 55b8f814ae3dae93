import numpy as np
import pytest

from specimens import assert_shown_as_if_guessed
from stochnmr import Graph, examples
from stochnmr.dashboards.web.frames import output_part

# Tuning takes minutes of pulses before any reaches the result.
PULSES = {"tuning": None, "relaxation": 200_000}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", examples.paths())
def test_each_example_is_valid_and_gives_results_that_can_be_shown(name, monkeypatch):
    graph = Graph.load(name)
    if examples.paths()[name].read_text("utf-8").startswith("# Needs "):
        # The bridges' own tests run these. A sound card's check would ask this machine's devices.
        monkeypatch.setattr("stochnmr.hw_bridge.soundcard.device.check_devices", lambda _: True)
        assert all("a stop may take" in warning for warning in graph.check())
        return
    assert graph.check() == []
    results = graph.set("run.realtime", False).run(PULSES.get(name, 20_000))
    assert results
    for node, result in results.items():
        assert result.pulses > 0
        assert any(values.ndim and np.isfinite(values).all() for values in result.values())
        assert b"cannot be drawn" not in output_part(node, result)
        assert_shown_as_if_guessed(result)
