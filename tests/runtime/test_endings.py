"""However a run ends, it says so, saves what it can, and leaves no process behind."""

import os
import signal

import psutil
import pytest

from support import graph_with, is_alive, standard_graph, wait_until

REALTIME = "realtime = true"


def fault(how, at=3000, run="block = 1000\nrestarts = 0"):
    return graph_with(f'type = "user_nodes:Fault"\nhow = "{how}"\nat = {at}', run)


def assert_ended(run, status):
    record = run.record
    assert record["status"] == status
    assert not any(map(is_alive, run.pids.values()))
    return record


@pytest.mark.parametrize(
    ("number", "send", "run_table", "runner"),
    [
        (signal.SIGINT, os.killpg, REALTIME, []),
        (signal.SIGINT, os.kill, "", []),
        (signal.SIGTERM, os.killpg, "", []),
        (signal.SIGHUP, os.kill, REALTIME, []),
        (signal.SIGINT, os.killpg, REALTIME, ["--in-process"]),
    ],
)
def test_a_stop_drains_and_saves_all_that_was_heard(cli, number, send, run_table, runner):
    run = cli.start("run", cli.graph(standard_graph(run_table)), *runner)
    run.wait_for_pulses(1000)
    send(run.process.pid, number)
    record = assert_ended(run.ends_with(0), "stopped")
    heard = record["nodes"]["bridge"]["pulses"]
    assert record["pulses"] == run.result("correlator")["pulses"] == heard
    assert (run.result("spectrum")["pulses"], record["lost"]) == (heard, 0)
    assert (run.out / "spectrum.png").exists()


def test_a_stop_drops_unplayed_pulses_and_saves_fewer_than_the_lags(cli):
    slow = [
        "--set=run.repetition_time=10 ms",
        "--set=run.block=100000",
        "--set=correlator.lags=8192",
    ]
    run = cli.start("run", cli.graph(standard_graph(REALTIME)), *slow)
    run.wait_for_pulses(10)
    run.process.send_signal(signal.SIGINT)
    record = assert_ended(run.ends_with(0), "stopped")
    assert 10 <= run.result("spectrum")["pulses"] == record["pulses"] < 8192
    assert record["nodes"]["source"]["pulses"] >= 100_000
    assert record["lost"] == 0


def test_a_stop_while_nodes_start_is_clean(cli):
    late = 'type = "user_nodes:LateKeep"\ninput = "sampler"'
    run = cli.start("run", cli.graph(standard_graph(late=late)))
    wait_until(psutil.Process(run.process.pid).children, "a node is spawned")
    os.killpg(run.process.pid, signal.SIGINT)
    assert assert_ended(run.ends_with(0), "stopped")["pulses"] == 0


def test_a_second_ctrl_c_ends_a_run_that_cannot_drain(cli):
    run = cli.start("run", cli.graph(fault("hang")))
    run.wait_for_pulses(3000)
    run.process.send_signal(signal.SIGINT)
    wait_until(lambda: "Stopping" in run.stdout, "it says that it is stopping")
    stopping = run.record["seconds"]
    run.wait_for(lambda record: record["seconds"] > stopping, "it is still draining")
    run.process.send_signal(signal.SIGINT)
    assert "second Ctrl-C" in assert_ended(run.ends_with(1), "failed")["error"]


def test_a_stop_gives_up_on_a_hung_node_and_names_it(cli):
    run = cli.start("run", cli.graph(fault("hang")))
    run.wait_for_pulses(3000)
    run.process.terminate()
    assert_ended(run.ends_with(1), "failed")
    assert "node 'extra' failed: it hung" in run.stderr
    assert run.result("spectrum")["pulses"] == 3000


@pytest.mark.parametrize(
    ("how", "runner", "status", "cause"),
    [
        ("raise", [], 1, "ZeroDivisionError: the preamplifier caught fire"),
        ("raise", ["--in-process"], 1, "user_nodes.py, line"),
        ("exit", [], 1, "exited with status 3"),
        ("write", [], 1, "read-only"),
        ("repeat", ["--in-process"], 1, "gave pulse 0 when 3000 was next"),
        ("array", ["--in-process"], 1, "gave a ndarray in place of a Block"),
        ("refuse", [], 2, "this sample is not for me"),
    ],
)
def test_a_faulty_node_is_named_and_the_result_so_far_saved(cli, how, runner, status, cause):
    run = cli("run", cli.graph(fault(how)), *runner, status=status)
    assert "node 'extra'" in run.stderr
    assert cause in run.stderr
    assert cause in assert_ended(run, "failed")["error"]
    # A process that just exits takes the blocks in its socket with it.
    assert how == "exit" or run.result("spectrum")["pulses"] == 3000


@pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="only Linux shares memory")
def test_compiled_code_that_writes_to_a_block_is_stopped_and_its_caller_shown(cli):
    run = cli("run", cli.graph(fault("scribble")), status=1)
    assert "SIGSEGV, as when a library writes to a block's read-only array" in run.stderr
    assert 'user_nodes.py", line' in run.stderr


@pytest.mark.parametrize(
    ("name", "number", "cause"),
    [("correlator", signal.SIGKILL, "killed by SIGKILL"), ("bridge", signal.SIGTERM, "status 143")],
)
def test_without_restarts_a_dead_node_ends_the_run(cli, name, number, cause):
    run = cli.start("run", cli.graph(standard_graph(f"{REALTIME}\nrestarts = 0")))
    wait_until((run.out / "spectrum.npz").exists, "there is a result")
    os.kill(run.pids[name], number)
    assert_ended(run.ends_with(1), "failed")
    assert f"node '{name}' failed" in run.stderr
    assert cause in run.stderr
    assert run.result("spectrum")["pulses"] > 0


@pytest.mark.parametrize("text", [standard_graph(), fault("hang")], ids=["working", "hung"])
def test_nodes_end_when_their_supervisor_is_killed(cli, text):
    run = cli.start("run", cli.graph(text))
    run.wait_for_pulses(3000)
    run.process.kill()
    wait_until(lambda: not any(map(is_alive, run.pids.values())), "the nodes are gone")
    assert run.result("correlator")["pulses"] > 0
