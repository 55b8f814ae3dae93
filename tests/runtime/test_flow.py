"""Nothing is dropped, repeated or changed on the way, in graphs of any shape."""

import signal

import numpy as np
import psutil
import pytest

from oracles import direct_kernel
from stochnmr.transports.edges import WIDE_WINDOW
from support import graph_text, graph_with, relative_error, standard_graph, wait_until

COUNTER = 'type = "user_nodes:Counter"'
both_runners = pytest.mark.parametrize(
    "runner", [[], ["--in-process"]], ids=["processes", "in-process"]
)


def test_a_slow_node_holds_up_its_source_and_loses_nothing(cli):
    text = graph_text(
        "pulses = 200_000\nblock = 100",
        source=COUNTER,
        slow='type = "user_nodes:Gate"\ninput = "source"\nuntil = "open"',
        kept='type = "user_nodes:Keep"\ninput = "slow"',
    )
    run = cli.start("run", cli.graph(text))
    full = run.wait_for(lambda r: r["nodes"]["slow"]["queue"] == WIDE_WINDOW, "the queue fills")
    later = run.wait_for(lambda r: r["seconds"] > full["seconds"], "the next report")
    assert later["nodes"]["source"]["pulses"] == 100 * (WIDE_WINDOW + 1)
    (cli.folder / "open").touch()
    assert np.array_equal(run.ends_with(0).result("kept")["index"], np.arange(200_000))


def test_a_node_that_starts_late_misses_nothing(cli):
    late = 'type = "user_nodes:LateKeep"\ninput = "source"'
    run = cli.start(
        "run", cli.graph(graph_text("pulses = 5000\nblock = 10", source=COUNTER, late=late))
    )
    wait_until((cli.folder / "waiting").exists, "the late node starts")
    assert run.record is None
    (cli.folder / "late").touch()
    assert np.array_equal(run.ends_with(0).result("late")["index"], np.arange(5000))


@pytest.mark.parametrize("long_path", [False, True], ids=["ipc", "tcp"])
def test_large_blocks_arrive_unchanged_to_the_last_pulse(cli, long_path):
    """The source overwrites its buffer after each send, and ends with every queue full."""
    temporary = cli.folder / ("t" * 120)
    temporary.mkdir()
    kept = 'type = "user_nodes:Keep"\ninput = "source"'
    graph = cli.graph(graph_text("pulses = 2_000_003", source=COUNTER, first=kept, second=kept))
    run = cli("run", graph, **({"TMPDIR": str(temporary)} if long_path else {}))
    for name in ("first", "second"):
        assert np.array_equal(run.result(name)["index"], np.arange(2_000_003))
    assert not list(temporary.iterdir())


@both_runners
def test_branches_part_and_join_by_pulse_index(cli, runner):
    text = standard_graph(
        "pulses = 9000\nblock = 64",
        tripled='type = "user_nodes:Gain"\ninput = "sampler"\ngain = 3',
        holed='type = "user_nodes:Drop"\ninput = "sampler"\nstart = 1000\nstop = 4000',
        doubled='type = "user_nodes:Difference"\n'
        'input = { reference = "holed", signal = "tripled" }',
        correlator='type = "correlator"\ninput = "doubled"\nlags = 128',
        kept='type = "user_nodes:Keep"\ninput = "sampler"',
    )
    run = cli("run", cli.graph(text), *runner)
    kept, found = run.result("kept"), run.result("correlator")
    rows = np.r_[0:1000, 4127:9000]
    expected = direct_kernel(kept["excitation"], 2 * kept["response"], 128, "least-squares", rows)
    assert relative_error(found["kernel"], expected) < 1e-4
    assert (found["pulses"], found["lost"], run.result("spectrum")["lost"]) == (
        len(rows),
        3000,
        3000,
    )
    assert run.record["lost"] == 3000
    assert "3,000 pulses were lost" in run.stderr


@both_runners
def test_gaps_at_both_ends_are_counted(cli, runner):
    early = 'type = "user_nodes:Drop"\nstart = 0\nstop = 10'
    late = 'type = "user_nodes:Drop"\ninput = "extra"\nstart = 900\nstop = 1000'
    text = graph_with(early, "pulses = 1000", late=late).replace('"extra"\nlags', '"late"\nlags')
    record = cli("run", cli.graph(text), *runner).record
    assert (record["pulses"], record["lost"]) == (890, 110)


@both_runners
def test_a_slow_solve_does_not_hold_up_the_pulses(cli, runner):
    slow = 'type = "user_nodes:SlowSolve"\ninput = "source"'
    run = cli.start("run", cli.graph(graph_text("block = 100", source=COUNTER, slow=slow)), *runner)
    run.wait_for_pulses(100_000)
    assert not (run.out / "slow.npz").exists()
    (cli.folder / "solved").touch()
    run.process.send_signal(signal.SIGINT)
    assert run.ends_with(0).result("slow")["pulses"] >= 100_000


@pytest.mark.parametrize("harm", ["suspend", "kill"])
def test_a_stalled_or_dead_dashboard_does_not_disturb_the_run(cli, harm):
    display = 'type = "dashboard"\ninput = ["spectrum", "sampler"]'
    gate = 'type = "user_nodes:Gate"\nuntil = "open"\nat = 1000'
    run = cli.start(
        "run", cli.graph(graph_with(gate, "pulses = 2_000_000\nblock = 1000", display=display))
    )
    run.wait_for_pulses(1000)
    getattr(psutil.Process(run.pids["display"]), harm)()
    (cli.folder / "open").touch()
    assert run.ends_with(0).record["status"] == "complete"
    assert run.result("spectrum")["pulses"] == 2_000_000
    assert ("node 'display' failed" in run.stderr) == (harm == "kill")
