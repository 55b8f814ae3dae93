import numpy as np
import pytest

import stochnmr
from stochnmr import Graph, InputError
from stochnmr.formats.recordings.table import ROWS
from stochnmr.graph.run_settings import RunSettings
from stochnmr.graph.validation import make_plan
from stochnmr.nodes.replay import Replay
from user_nodes import Keep

KERNEL = [1.0, -0.5, 0.25, 0.0]
X = np.random.default_rng(3).normal(size=ROWS + 500)
Y = np.convolve(X, KERNEL)[: len(X)]


@pytest.fixture
def path(tmp_path):
    np.savez(tmp_path / "a.npz", excitation=X, response=Y, rate_hz=100)
    return tmp_path / "a.npz"


def started(path, run=None, **settings):
    node = Replay("replay", Replay.Settings(path=str(path), **settings), RunSettings(**run or {}))
    header = node.open()
    node.start()
    return node, header


def test_blocks_are_the_recording_without_its_means(path):
    node, header = started(path, remove_mean=True)
    blocks = list(node.blocks(1000))
    assert header.repetition_time == 0.01
    assert [block.start for block in blocks[1:]] == [block.stop for block in blocks[:-1]]
    np.testing.assert_allclose(np.concatenate([b["response"] for b in blocks]), Y - Y.mean())


def test_a_missing_cell_is_a_counted_gap(tmp_path):
    table = np.column_stack([X, Y])[:3000]
    table[2500, 1] = np.nan
    np.savetxt(tmp_path / "a.csv", table, delimiter=",")
    graph = Graph().add("replay", "replay", path=str(tmp_path / "a.csv"), rate=1)
    result = graph.add("correlator", "correlator", input="replay", lags=4).run()["correlator"]
    assert result.lost == 1
    np.testing.assert_allclose(result["kernel"], KERNEL, atol=1e-4)


def test_a_given_rate_wins_with_a_warning(path):
    node, header = started(path, rate="1 kHz")
    assert header.repetition_time == 0.001
    assert "in place of the file's 100 Hz" in "".join(node.warnings)


def test_a_contradicting_repetition_time_is_refused(path):
    with pytest.raises(InputError, match="contradicts 'repetition_time'"):
        started(path, {"repetition_time": 1})


def test_a_missing_rate_is_asked_for(tmp_path):
    np.save(tmp_path / "a.npy", [X, Y])
    with pytest.raises(InputError, match="give --rate"):
        started(tmp_path / "a.npy")


def test_times_without_a_unit_are_seconds_with_a_warning(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.column_stack([np.arange(50) / 8, X[:50], Y[:50]]))
    node, header = started(tmp_path / "a.txt")
    assert header.repetition_time == 1 / 8
    assert "taken as seconds" in "".join(node.warnings)


def test_what_is_left_out_is_said(tmp_path):
    np.savez(tmp_path / "a.npz", excitation=X, response=Y[:-1200])
    node, _ = started(tmp_path / "a.npz", rate=1)
    assert "the last 1,200 samples of the excitation" in "".join(node.warnings)


def test_a_late_bad_cell_ends_the_command_with_status_2(cli):
    (cli.folder / "a.csv").write_text("1,2\n-1,3\n" * ROWS + "1,oops\n")
    run = cli("correlate", "a.csv", "--rate", 1, "--lags", 4, "--headless", status=2)
    assert f"a.csv: line {2 * ROWS + 1}, column 2: 'oops'" in " ".join(run.stderr.split())


def test_silverbox_resonates_at_70_hz(cli, shared_data):
    record = shared_data / "io-silverbox" / "SNLS80mV.csv"
    run = cli("correlate", record, "--rate", 610.35, "--lags", 1024, "--headless")
    result = run.result("spectrum")
    peak = result["frequency_hz"][np.argmax(np.abs(result["spectrum"]))]
    assert abs(peak) == pytest.approx(70, abs=1.5)
    assert run.record["pulses"] == 131072


def test_an_npz_may_state_its_delay_one_gradient_and_a_constant_pulse_that_hops(tmp_path):
    ramp = np.arange(9.0)
    arrays = {"response": ramp, "rf_hz": 1e6 + ramp, "gradient": -ramp, "sample_delay_s": 2e-5}
    np.savez(tmp_path / "a.npz", excitation=np.ones(9), rate_hz=1000, **arrays)
    graph = stochnmr.Graph().add("replay", "replay", path=str(tmp_path / "a.npz"))
    assert make_plan(graph._description).headers["replay"].sample_delay == 2e-5
    kept = graph.add("kept", Keep, input="replay").run()["kept"]
    assert np.array_equal(kept["gradient"], -ramp[:, np.newaxis])


def test_a_spoilt_first_value_of_a_single_column_is_not_taken_for_a_title(tmp_path):
    (tmp_path / "x.csv").write_text("excitation\nabout 1.5\n-0.25\n0.5\n1.0\n")
    (tmp_path / "y.csv").write_text("response\n1.5\n2.5\n3.5\n4.5\n")
    paths = {"path": str(tmp_path / "x.csv"), "response_path": str(tmp_path / "y.csv")}
    with pytest.raises(stochnmr.InputError, match="line 2"):
        stochnmr.Graph().add("replay", "replay", rate=1, **paths).run()


def test_a_cyclic_recording_is_pointed_out_unless_its_period_is_given(tmp_path):
    def is_labelled(excitation, **settings):
        np.savez(tmp_path / "a.npz", excitation=excitation, response=excitation, rate_hz=1000)
        graph = stochnmr.Graph().add("replay", "replay", path=tmp_path / "a.npz", **settings)
        found = graph.add("kernel", "correlator", input="replay", lags=8).run()["kernel"]
        return found["sigma_is_receiver_only"]

    cycles = np.resize(np.random.default_rng(0).choice([-1.0, 1.0], 127), 1000)
    with pytest.warns(UserWarning, match="repeats every 127 pulses"):
        is_labelled(cycles)
    assert is_labelled(cycles, period=127)
    assert not is_labelled(np.append(cycles[:-1], -cycles[-1]))


def test_a_rate_from_coarse_times_gives_way_to_a_planned_one(tmp_path):
    table = np.column_stack([np.arange(2000) / 44100, X[:2000], Y[:2000]])
    np.savetxt(path := tmp_path / "a.csv", table, "%.3f", ",", header="time (s),in,out")
    node, _ = started(path)
    assert "only roughly, as 44100 Hz" in "".join(node.warnings.values())
    node, header = started(path, run={"repetition_time": 1 / 44110})
    assert header.repetition_time == pytest.approx(1 / 44110)
    assert "roughly" not in "".join(node.warnings.values())
