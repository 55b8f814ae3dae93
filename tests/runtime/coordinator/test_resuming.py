"""A resume gives the numbers of an unbroken run, or says why it cannot."""

import json
import os
import signal

import numpy as np
import pytest

from stochnmr import InputError, LiveRun
from stochnmr.formats.recordings.sigmf.reader import SigmfRecording
from stochnmr.formats.run.checkpoints import CheckpointFolder
from stochnmr.formats.run.folder import RunFolder
from stochnmr.graph.graph_file import load_graph_file
from stochnmr.graph.validation import make_plan
from stochnmr.runtime.coordinator.manifest import new_manifest
from stochnmr.runtime.coordinator.resuming import resumed_manifest
from support import graph_text, is_alive, run_here, standard_graph, wait_until

TAPED = standard_graph(display=None, spectrum=None, tape='type = "recorder"\ninput = "sampler"')
KERNEL = 'type = "correlator"\ninput = "play"\nlags = 8'

pytestmark = pytest.mark.usefixtures("plain_figures")


def drifting_pair(path, pulses):
    x = np.random.default_rng(0).normal(size=pulses)
    np.save(path, np.column_stack([x, np.convolve(x, [1, 0.5])[:-1] + np.arange(pulses) / 1000]))


def replay(settings="", **nodes):
    play = f'type = "replay"\npath = "pair.npy"\n{settings}'
    return graph_text(play=play, correlator=KERNEL, **nodes)


def kernel(folder):
    return np.load(folder / "correlator.npz")["kernel"]


def edit_manifest(folder, edit):
    path = folder / "out" / "checkpoint" / "manifest.json"
    edit(manifest := json.loads(path.read_text()))
    path.write_text(json.dumps(manifest))


@pytest.mark.parametrize(("remove_mean", "resumed_from"), [("true", 0), ("false", 2000)])
@pytest.mark.parametrize("limit", [2000, None], ids=["more pulses asked for", "the file has grown"])
def test_a_longer_replay_equals_an_unbroken_one(tmp_path, remove_mean, resumed_from, limit):
    graph = replay(f"remove_mean = {remove_mean}")
    drifting_pair(tmp_path / "pair.npy", 9000 if limit else 2000)
    run_here(tmp_path, graph, limit)
    drifting_pair(tmp_path / "pair.npy", 9000)
    record = run_here(tmp_path, graph, resume=True)
    assert (record["resumed_from"], record["pulses"], record["warnings"]) == (
        resumed_from,
        9000,
        [],
    )
    assert run_here(tmp_path, graph, resume=True)["resumed_from"] == 9000
    run_here(tmp_path, graph, out="unbroken")
    assert np.array_equal(kernel(tmp_path / "out"), kernel(tmp_path / "unbroken"))


def test_a_recording_of_pulses_whose_mean_has_changed_is_warned_of(tmp_path):
    graph = replay("remove_mean = true", tape='type = "recorder"\ninput = "play"')
    drifting_pair(tmp_path / "pair.npy", 9000)
    run_here(tmp_path, graph, 2000)
    (warning,) = run_here(tmp_path, graph, resume=True)["warnings"]
    assert "node 'tape' keeps the earlier ones" in warning


@pytest.mark.parametrize("remove_mean", ["true", "false"])
def test_a_replayed_file_that_has_shrunk_or_gone_is_refused(tmp_path, remove_mean):
    graph = replay(f"remove_mean = {remove_mean}")
    drifting_pair(tmp_path / "pair.npy", 9000)
    before = run_here(tmp_path, graph, 2000)
    drifting_pair(tmp_path / "pair.npy", 1500)
    with pytest.raises(InputError, match=r"pair\.npy, which has shrunk"):
        run_here(tmp_path, graph, resume=True)
    edit_manifest(tmp_path, lambda manifest: manifest.pop("input_bytes"))  # as in format 1
    with pytest.raises(InputError, match="ends after 1,500 pulses, but the checkpoint holds 2,000"):
        run_here(tmp_path, graph, resume=True)
    (tmp_path / "pair.npy").unlink()
    with pytest.raises(InputError, match="No such file"):
        run_here(tmp_path, graph, resume=True)
    assert json.loads((tmp_path / "out" / "run.json").read_text()) == before


def test_a_resume_says_which_pulses_its_own_recording_has_lost(tmp_path):
    meta, data = (tmp_path / "out" / f"tape.sigmf-{part}" for part in ("meta", "data"))
    run_here(tmp_path, TAPED, 1000)
    assert not run_here(tmp_path, TAPED, 2000, resume=True)["warnings"]
    os.truncate(data, data.stat().st_size // 4)
    (warning,) = run_here(tmp_path, TAPED, 3000, resume=True)["warnings"]
    assert "cut short at a resume, so it lacks pulses 500 to 1,999" in warning
    data.rename(tmp_path / data.name)
    with pytest.raises(InputError, match=r"is there without tape\.sigmf-data"):
        run_here(tmp_path, TAPED, 4000, resume=True)
    meta.rename(tmp_path / meta.name)
    assert SigmfRecording(tmp_path / meta.name).stop == 3000
    warnings = run_here(tmp_path, TAPED, 4000, resume=True)["warnings"]
    assert "missing at a resume, so it lacks pulses 0 to 2,999" in warnings[0]
    assert SigmfRecording(meta).start == 3000


def test_a_key_that_the_stored_graph_did_not_know_may_only_have_its_default(tmp_path):
    drifting_pair(tmp_path / "pair.npy", 9000)
    run_here(tmp_path, replay(), 2000)
    edit_manifest(tmp_path, lambda manifest: manifest["graph"]["nodes"]["play"].pop("conjugate"))
    with pytest.raises(InputError, match=r"'play\.conjugate' was not set and is now"):
        run_here(tmp_path, replay('conjugate = "both"'), resume=True)
    assert run_here(tmp_path, replay(), resume=True)["resumed_from"] == 2000


@pytest.mark.parametrize(
    ("kind", "is_earlier", "console", "count"),
    [
        ("quadrature", True, "hardware", 1),
        ("binary", True, "hardware", 0),
        ("quadrature", False, "hardware", 0),
        ("quadrature", True, "software", 0),
    ],
)
def test_sums_of_a_console_that_was_sent_the_wrong_sign_are_warned_of(
    tmp_path, kind, is_earlier, console, count
):
    description = load_graph_file("marcos")
    description.set("source.kind", kind)
    stored = new_manifest(plan := make_plan(description))
    if is_earlier:
        del stored.graph["nodes"]["bridge"]["conjugate"]
    stored.write(CheckpointFolder(tmp_path))
    record = {"format": 1, "nodes": {"bridge": {"console": console}}}
    (tmp_path / "run.json").write_text(json.dumps(record))
    warnings = resumed_manifest(plan, RunFolder(tmp_path)).warnings
    assert ["sent the conjugate" in warning for warning in warnings] == [True] * count


def test_live_settings_are_kept_key_by_key(cli):
    peaks = 'type = "peaks"\ninput = "correlator"'
    text = standard_graph(display=None, spectrum=None, peaks=peaks)
    run = cli.start("run", cli.graph(text), "--in-process", "--set=run.realtime=true")
    run.wait_for_pulses(500)
    live = LiveRun(run.out)
    live.set("peaks.threshold", 9)
    live.set("peaks.most", 5)
    pulses = run.stop().record["pulses"]
    record = run_here(cli.folder, f"{text}\nmost = 2", pulses + 100, resume=True)
    assert record["nodes"]["peaks"]["live"] == {"threshold": 9, "most": 2}
    assert [change["key"] for change in record["changes"]] == ["peaks.threshold"]


@pytest.mark.parametrize(
    ("ending", "runner"),
    [("kill", []), ("Ctrl-C", []), ("Ctrl-C", ["--in-process"]), ("ctl", [])],
)
def test_a_stop_saves_the_sums_before_a_long_solve_which_a_resume_finishes(cli, ending, runner):
    slow = 'type = "user_nodes:SlowLastSolve"\ninput = "sampler"'
    text = standard_graph('checkpoint = "1000 s"', display=None, slow=slow)
    run = cli.start("run", cli.graph(text), "--set=run.realtime=true", *runner)
    run.wait_for_pulses(500)
    run.process.send_signal(signal.SIGINT)
    wait_until(lambda: "solving 'slow' for" in run.stdout, "it shows its progress")
    assert "The checkpoint holds all that was heard" in run.stdout
    heard = run.record["nodes"]["bridge"]["pulses"]
    if ending == "kill":
        run.kill_all()
    else:
        LiveRun(run.out).skip() if ending == "ctl" else run.process.send_signal(signal.SIGINT)
        assert run.ends_with(0).record["status"] == "stopped"
        assert "the last solve of 'slow' was skipped" in run.stderr
        assert f"--resume --pulses {heard}\n" in run.stderr
    wait_until(lambda: not any(map(is_alive, run.pids.values())), "the nodes are gone")
    assert not run.result("slow")["is_final"]
    (cli.folder / "solved").touch()
    resumed = cli("run", "graph.toml", "--resume", "--pulses", heard, "--in-process")
    assert resumed.record["resumed_from"] == heard
    found = resumed.result("slow")
    assert (found["is_final"], found["indices"]) == (True, sum(range(heard)))


def test_a_node_that_dies_in_its_last_solve_goes_on_from_its_last_pulse(cli):
    slow = 'type = "user_nodes:SlowLastSolve"\ninput = "sampler"'
    run = cli.start("run", cli.graph(standard_graph("pulses = 5000", display=None, slow=slow)))
    run.wait_for(lambda record: record["checkpoint"] == 5000, "the sums are saved")
    os.kill(run.pids["slow"], signal.SIGKILL)
    run.wait_for(lambda record: record["restarts"], "it is restarted")
    (cli.folder / "solved").touch()
    found = run.ends_with(0).result("slow")
    assert (found["is_final"], found["indices"]) == (True, sum(range(5000)))
