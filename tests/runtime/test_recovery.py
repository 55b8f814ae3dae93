"""A crash costs nothing: the numbers are those of a run that was never hurt."""

import contextlib
import os
import resource
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import stochnmr
from stochnmr.formats.recordings.sigmf.reader import SigmfRecording
from stochnmr.graph.graph_file import load_graph_file
from stochnmr.graph.stop import Stop
from stochnmr.graph.validation import make_plan
from stochnmr.runtime.coordinator.checkpoints import Checkpoints
from stochnmr.runtime.coordinator.manifest import new_manifest
from stochnmr.runtime.orders import AT_THE_END, Orders, Progress, Saved
from support import (
    LINE,
    ROOT,
    graph_with,
    is_alive,
    need,
    relative_error,
    standard_graph,
    wait_until,
)
from user_nodes import Instrument

PACED = 'realtime = true\ncheckpoint = "0.1 s"'
NOISY = 'type = "simulator"\ninput = "source"\nnoise = 0.1\n' + LINE
ENERGY = 'type = "user_nodes:Energy"\ninput = "sampler"'
INSTRUMENT = 'type = "user_nodes:Instrument"\ninput = "source"'
TAPE = 'type = "recorder"\ninput = "sampler"'


def assert_unhurt(cli, run):
    pulses = run.record["pulses"]
    graph = stochnmr.Graph.load(cli.folder / "graph.toml").set("run.realtime", False)
    for name in ("tape",) if "tape" in run.record["nodes"] else ():
        graph.set(f"{name}.path", str(cli.folder / "unhurt"))
    for name, expected in graph.run(pulses).items():
        found = run.result(name)
        assert (found["pulses"], found["lost"]) == (pulses, 0)
        for key, values in expected.items():
            assert np.array_equal(found[key], values) or relative_error(found[key], values) < 1e-9
    if "tape" in run.record["nodes"]:
        unhurt = (cli.folder / "unhurt.sigmf-data").read_bytes()
        assert (run.out / "tape.sigmf-data").read_bytes() == unhurt


def test_each_node_in_turn_is_killed_and_restarted(cli):
    run = cli.start("run", cli.graph(standard_graph(PACED, bridge=NOISY, sums=ENERGY, tape=TAPE)))
    run.wait_for_checkpoint()
    victims = ("source", "bridge", "correlator", "spectrum", "sums", "tape", "display")
    for name in victims:
        run.harm(name, signal.SIGKILL)
    record = run.stop().record
    assert (record["status"], record["restarts"]) == ("stopped", len(victims))
    assert "node 'bridge' failed: its process was killed by SIGKILL; restart 1" in run.stderr
    assert_unhurt(cli, run)
    assert not any(map(is_alive, run.pids.values()))


def test_a_frozen_node_and_a_hung_one_are_restarted(cli):
    hangs = 'type = "user_nodes:FaultOnce"\nhow = "hang"\nat = 3000'
    run = cli.start("run", cli.graph(graph_with(hangs, f'{PACED}\ntimeout = "2 s"\nrestarts = 9')))
    run.wait_for_pulses(4000)
    run.harm("correlator", signal.SIGSTOP)
    assert "node 'extra' failed: it hung" in run.stop().stderr
    assert "node 'correlator' failed: it has not answered" in run.stderr
    os.chdir(cli.folder)  # where the fault has left word that it is over
    try:
        assert_unhurt(cli, run)
    finally:
        os.chdir(ROOT)


def test_a_node_whose_state_cannot_be_saved_is_told_everything_again(cli):
    kept = 'type = "user_nodes:Keep"\ninput = "sampler"'
    run = cli.start("run", cli.graph(standard_graph(PACED, kept=kept, display=None)))
    wait_until(lambda: "a Block cannot be saved" in run.stderr, "it warns")
    before = run.record
    os.kill(before["nodes"]["kept"]["pid"], signal.SIGKILL)
    run.wait_for(
        lambda r: r["restarts"] and r["nodes"]["kept"]["pulses"] > before["pulses"] + 5000,
        "it is back",
    )
    assert_unhurt(cli, run.stop())


def test_a_failure_that_repeats_ends_the_run_with_the_last_good_result(cli):
    fault = 'type = "user_nodes:Fault"\nhow = "raise"\nat = 3000'
    run = cli("run", cli.graph(graph_with(fault, "block = 1000\nrestarts = 2")), status=1)
    assert run.record["restarts"] == 2
    assert "the preamplifier caught fire" in run.record["error"]
    assert "it failed 3 times" in run.stderr
    assert run.result("spectrum")["pulses"] == 3000


@pytest.mark.parametrize("name", ["tape", "correlator"])
def test_a_full_disk_ends_the_run_and_a_resume_carries_on(cli, name):
    need(hasattr(psutil.Process, "rlimit"), "limits on another process, as on Linux")
    graph = cli.graph(standard_graph(PACED, tape=TAPE, display=None))
    run = cli.start("run", graph)
    run.wait_for_checkpoint()
    wait_until((run.out / "correlator.npz").exists, "there is a result")
    psutil.Process(run.pids[name]).rlimit(resource.RLIMIT_FSIZE, (1001, 1001))
    assert f"node {name!r} failed: the disk is full" in run.ends_with(1).stderr
    assert (run.record["status"], run.record["restarts"]) == ("failed", 0)
    assert run.result("correlator")["pulses"] > 0
    more = ("--pulses", run.record["pulses"] + 9000, "--set=run.realtime=false", "--in-process")
    assert_unhurt(cli, cli("run", graph, "--resume", *more))


@pytest.mark.parametrize("runner", [[], ["--in-process"]], ids=["processes", "in-process"])
def test_a_resume_after_every_process_was_killed(cli, runner):
    graph = cli.graph(standard_graph(PACED, bridge=NOISY, sums=ENERGY, tape=TAPE))
    first = cli.start("run", graph, "--resume", *runner)
    saved = first.wait_for_checkpoint()
    assert saved["resumed_from"] is None
    first.kill_all()
    assert "the run was killed" in cli("ctl", "out", "status").stdout
    more = ("--pulses", first.record["pulses"] + 50_001, "--set=run.realtime=false")
    run = cli("run", graph, "--resume", *more, *runner)
    assert saved["checkpoint"] <= run.record["resumed_from"] < run.record["pulses"] == more[1]
    assert_unhurt(cli, run)
    assert len(list((run.out / "checkpoint").iterdir())) <= 10


def test_a_stopped_or_complete_run_goes_on_from_its_last_pulse(cli):
    graph = cli.graph(standard_graph(bridge=NOISY, display=None))
    stopped = cli.start("run", graph, "--set=run.realtime=true", "--set=run.block=50000")
    stopped.wait_for_pulses(1000)
    pulses = stopped.stop().record["pulses"]
    for more in (777, 70_000, 0):
        run = cli("run", graph, "--resume", "--pulses", pulses + more, "--in-process")
        assert (run.record["resumed_from"], run.record["pulses"]) == (pulses, pulses + more)
        pulses += more
    assert_unhurt(cli, run)


def test_a_resume_that_would_spoil_the_sums_is_refused(cli):
    command = ("run", "one-line", "--in-process", "--pulses", 5000)
    before = cli(*command).record
    for change, cause in {
        "correlator.lags=64": "'correlator.lags' was 2048 and is now 64",
        "bridge.lines.0.t2=1 ms": "'bridge.lines.0.t2'",
        "run.repetition_time=1 ms": "'run.repetition_time'",
    }.items():
        assert cause in cli(*command, "--resume", "--set", change, status=2).stderr
    assert "'run.pulses'" in cli(*command[:-1], 10, "--resume", status=2).stderr
    state = next((cli.folder / "out" / "checkpoint").glob("correlator.*"))
    whole = state.read_bytes()
    state.write_bytes(whole[:5000] + b"?" + whole[5001:])
    damaged = cli(*command, "--resume", status=2)
    assert "not a readable checkpoint" in damaged.stderr
    assert damaged.record == before
    state.write_bytes(whole)
    windowed = cli(*command, "--resume", '--set=spectrum.steps=["hann"]')
    assert "hann" in windowed.result("spectrum")["steps"]
    shutil.rmtree(windowed.out / "checkpoint")
    assert "holds no checkpoint" in cli(*command, "--resume", status=2).stderr


def played(cli):
    starts, stops = np.loadtxt(cli.folder / "played", int, ndmin=2).T
    assert np.all(starts[1:] >= stops[:-1]), "a pulse was played twice"
    return starts, stops


def assert_filter_is_found(run):
    assert (
        relative_error(run.result("correlator")["kernel"], np.pad(Instrument.KERNEL, (0, 125)))
        < 1e-4
    )


def test_an_instrument_plays_on_while_other_nodes_restart(cli):
    text = standard_graph(PACED, bridge=INSTRUMENT, sums=ENERGY, display=None)
    run = cli.start("run", cli.graph(text))
    bridge = run.wait_for_checkpoint()["nodes"]["bridge"]["pid"]
    frozen = psutil.Process(run.pids["correlator"])
    frozen.suspend()
    run.wait_for(lambda record: record["nodes"]["correlator"]["lag"] > 5000, "it has played on")
    for name in ("correlator", "source"):
        run.harm(name, signal.SIGKILL)
    record = run.stop().record
    heard = played(cli)[1][-1]
    assert (record["pulses"], record["lost"], run.pids["bridge"]) == (heard, 0, bridge)
    assert run.result("sums")["indices"] == sum(range(heard))
    assert_filter_is_found(run)


def test_what_an_instrument_could_not_deliver_is_a_counted_gap(cli):
    graph = cli.graph(standard_graph(PACED, bridge=INSTRUMENT, tape=TAPE, display=None))
    first = cli.start("run", graph)
    first.wait_for_checkpoint()
    lost = first.harm("bridge", signal.SIGKILL)["lost"]
    first.kill_all()
    killed_at = played(cli)[1][-1]
    run = cli.start("run", graph, "--resume")
    run.wait_for(lambda record: record["checkpoint"] > killed_at, "it is beyond the kill")
    record = run.stop().record
    assert record["pulses"] + record["lost"] == played(cli)[1][-1]
    assert record["lost"] == run.result("correlator")["lost"] > lost > 0
    assert_filter_is_found(run)
    assert SigmfRecording(run.out / "tape.sigmf-meta").stop == played(cli)[1][-1]


def test_without_fork_each_node_starts_by_itself(cli):
    unforked = "import stochnmr.runtime.processes.spawning as s; s.CAN_FORK = False"
    cli.program = [sys.executable, "-P", "-c", f"{unforked}; import stochnmr.__main__"]
    run = cli.start("run", cli.graph(standard_graph(PACED, display=None)))
    run.wait_for_checkpoint()
    assert psutil.Process(run.pids["spectrum"]).ppid() == run.process.pid
    run.harm("spectrum", signal.SIGKILL)
    assert_unhurt(cli, run.stop())


def test_a_manifest_that_cannot_be_written_leaves_the_last_checkpoint_whole(cli):
    need(Path("/dev/full").exists(), "/dev/full")
    graph = cli.graph(standard_graph(PACED, display=None))
    run = cli.start("run", graph, "--in-process")
    run.wait_for_checkpoint()

    def fills_the_disk():
        with contextlib.suppress(FileExistsError):
            (run.out / "checkpoint" / ".manifest.json.part").symlink_to("/dev/full")
            return True

    wait_until(fills_the_disk, "no manifest is being written")
    assert "No space left" in run.ends_with(1).stderr
    more = ("--pulses", run.record["pulses"] + 100, "--set=run.realtime=false")
    assert_unhurt(cli, cli("run", graph, "--resume", "--in-process", *more))


def test_a_node_that_ended_before_a_checkpoint_enters_its_last_state():
    plan = make_plan(load_graph_file("sliced"))
    manifest, orders = new_manifest(plan), Orders("", checkpoint=7)
    names = [name for name, node in plan.nodes.items() if not node.is_viewer]
    progress = {name: Progress(saved=[Saved(7, 3, 500, 0)]) for name in names}
    progress["correlator"] = Progress(
        saved=[Saved(6, 2, 400, 0), Saved(AT_THE_END, 3, 900, 0)], is_finished=True
    )
    assert Checkpoints(plan, manifest, orders, Stop()).update(progress, is_steady=True)
    assert (manifest.positions["sampler"], manifest.positions["correlator"]) == (500, 900)


def test_a_node_that_hangs_at_its_end_is_noticed(cli):
    stuck = 'type = "user_nodes:NeverEnds"\ninput = "sampler"'
    text = standard_graph("pulses = 500\nrestarts = 0\ntimeout = 3", stuck=stuck, display=None)
    assert "node 'stuck' failed: it hung" in cli("run", cli.graph(text), status=1).stderr
