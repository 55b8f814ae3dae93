"""The earliest stored run. Those in tests/release cover every node."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from stochnmr import Graph
from stochnmr.formats.run.folder import RunFolder
from support import relative_error

STORED = Path(__file__).with_name("stored") / "format-1" / "earliest"


def test_results_open_whole():
    folder = RunFolder(STORED / "run")
    status = folder.read_status()
    results = folder.read_results(status)
    assert list(results) == ["correlator", "spectrum"]
    for name, result in results.items():
        assert result.pulses == status["pulses"] == 300
        with np.load(STORED / "run" / f"{name}.npz") as file:
            assert set(file) <= {*result, "format", "pulses", "lost", "steps"}


@pytest.mark.parametrize(("name", "tolerance"), [("tape", 1e-4), ("compact", 0.05)])
def test_recordings_replay_to_the_stored_result(name, tolerance):
    graph = Graph().add("replay", "replay", path=str(STORED / "run" / f"{name}.sigmf-meta"))
    found = graph.add("correlator", "correlator", input="replay", lags=16).run()["correlator"]
    assert (
        relative_error(found["kernel"], np.load(STORED / "run" / "correlator.npz")["kernel"])
        < tolerance
    )


def test_the_checkpoint_resumes_to_the_numbers_of_an_unbroken_run(cli):
    shutil.copytree(STORED / "run", cli.folder / "out")
    command = ("run", STORED / "graph.toml", "--pulses", 900, "--in-process")
    resumed, unbroken = cli(*command, "--resume"), cli(*command, out="unbroken")
    assert (resumed.record["resumed_from"], resumed.record["pulses"]) == (300, 900)
    assert (
        relative_error(*(run.result("spectrum")["spectrum"] for run in (resumed, unbroken))) < 1e-4
    )
