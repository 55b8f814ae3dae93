"""A node written for the release may use names that its base classes have needed since."""

import numpy as np
import pytest

import stochnmr
from release.stored_runs import run_here
from support import graph_text


class Counting(stochnmr.Estimator):
    def start(self):
        self.recording_name, self.stamped = "take 1", 0

    def process(self, block):
        self.stamped += self.migrated(block)

    def migrated(self, block):
        return block.pulses

    def estimate(self):
        return {"count": self.stamped}


class Declaring(Counting):
    saved = ("stamped",)


@pytest.mark.parametrize("kind", ["Counting", "Declaring"])
def test_it_runs_and_resumes(tmp_path, capsys, kind):
    graph, out = tmp_path / "graph.toml", tmp_path / "out"
    node = f'type = "{__name__}:{kind}"\ninput = "source"'
    graph.write_text(graph_text(source='type = "excitation"\nflip = "1 deg"', node=node))
    assert run_here(graph, out, "--pulses", 100) == 0
    assert run_here(graph, out, "--pulses", 300, "--resume") == 0
    assert "Resuming from pulse 100" in capsys.readouterr().out
    with np.load(out / "node.npz") as result:
        assert result["count"] == 300
