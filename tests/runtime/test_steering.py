"""Commands to a live run, subscriptions to its nodes, and its logs."""

import itertools
import json
import os
import re
import signal

import msgpack
import numpy as np
import pytest
import zmq
from websockets.sync.client import connect

import stochnmr
from oracles import direct_kernel
from stochnmr import InputError, LiveRun
from stochnmr.formats.recordings.sigmf.reader import SigmfRecording
from support import LINE, relative_error, standard_graph, wait_until

PACED = 'realtime = true\ncheckpoint = "0.1 s"'
TAPE = 'type = "recorder"\ninput = "sampler"'


def recorded(run):
    recording = SigmfRecording(run.out / "tape.sigmf-meta")
    (block,) = recording.blocks(0, recording.stop, recording.stop)
    return block["excitation"], block["response"]


@pytest.mark.parametrize("runner", [[], ["--in-process"]], ids=["processes", "in-process"])
def test_every_command_acts_at_the_pulse_that_it_names(cli, runner):
    run = cli.start("run", cli.graph(standard_graph(PACED, tape=TAPE, display=None)), *runner)
    run.wait_for_pulses(1000)
    live = LiveRun(run.out)
    flipped = live.set("source.flip", "1 deg")
    live.set("spectrum.steps", ["zero-fill factor=2"])
    run.wait_for_pulses(flipped + 1000)
    paused = live.pause()
    early = run.wait_for(lambda record: record["paused"], "it says so")
    later = run.wait_for(lambda record: record["seconds"] > early["seconds"], "the next report")
    assert later["pulses"] == paused
    with np.load(live.snapshot() / "spectrum.npz") as snapshot:
        assert (snapshot["pulses"], len(snapshot["spectrum"])) == (paused, 256)
    live.resume()
    run.wait_for_pulses(paused + 500)
    reset = live.reset()
    run.wait_for_pulses(reset + 2000)
    live.stop()
    record = run.ends_with(0).record
    x, y = recorded(run)
    assert (record["status"], record["pulses"], record["lost"]) == ("stopped", len(x), 0)
    assert np.allclose(np.degrees(abs(x)), np.where(np.arange(len(x)) < flipped, 2.8, 1))
    rows = np.arange(reset + 127, len(x))
    found = run.result("spectrum")
    assert (found["pulses"], found["lost"]) == (len(rows), 0)
    assert relative_error(found["kernel"], direct_kernel(x, y, 128, "least-squares", rows)) < 1e-4
    assert found["steps"][-2] == "zero-fill factor=2"
    logged = {change["key"]: change["pulse"] for change in record["changes"]}
    assert (logged["source.flip"], logged["reset"]) == (flipped, reset)
    with pytest.raises(InputError, match="no run is going on"):
        live.pause()


def test_changes_are_checked_and_are_repeated_by_a_recovery(cli):
    graph = cli.graph(standard_graph("realtime = true\ncheckpoint = 1000", tape=TAPE, display=None))
    run = cli.start("run", graph)
    wait_until((run.out / "spectrum.npz").exists, "there is a result")
    live = LiveRun(run.out)
    for key, value, cause in [
        ("source.flip", "400 deg", "at most 180 deg"),
        ("source.flip", 3, "unit"),
        ("source.flipp", "3 deg", "did you mean 'source.flip'"),
        ("tape.path", "elsewhere", "cannot be changed during a run"),
        ("spectrum.steps", ["sharpen"], "not a step"),
        ("spectrum.steps", ["zero-fill size=64"], "node 'spectrum'"),
    ]:
        with pytest.raises(InputError, match=cause):
            live.set(key, value)
    assert "did you mean 'pause'" in cli("ctl", "out", "pasue", status=2).stderr
    assert "is changed from pulse" in cli("ctl", "out", "set", "source.flip=9 deg").stdout
    (change,) = run.wait_for(lambda record: record["changes"], "it is logged")["changes"]
    run.wait_for_pulses(change["pulse"] + 1000)
    run.kill_all()
    more = ("--pulses", change["pulse"] + 30_000, "--set=run.realtime=false")
    resumed = cli("run", graph, "--resume", "--in-process", *more)
    assert (resumed.record["resumed_from"], resumed.record["changes"]) == (0, [change])
    expected = direct_kernel(*recorded(resumed), 128, "least-squares")
    assert relative_error(resumed.result("correlator")["kernel"], expected) < 1e-4


def by_the_documented_format(address, count):
    """A subscriber that uses nothing of ours."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 0, 60_000
        socket.connect(address)
        for junk in (b"", b"\xc1", msgpack.packb({"a": 1}), msgpack.packb([-1, "x"])):
            socket.send(junk)
        for taken in range(count):
            socket.send(msgpack.packb([taken, 1]))
            head, *payloads = socket.recv_multipart()
            version, number, kind, fields, layout = msgpack.unpackb(head)
            assert (version, number) == (1, taken)
            pairs = zip(layout, payloads, strict=True)
            yield kind, fields, {n: np.frombuffer(p, t).reshape(s) for (n, t, s), p in pairs}


def test_subscribers_come_stall_and_go_without_disturbing_the_run(cli):
    run = cli.start("run", cli.graph(standard_graph(PACED, tape=TAPE, display=None)), "--json-logs")
    address = run.wait_for_pulses(1000)["nodes"]["sampler"]["address"]
    (kind, header, _), (_, first, arrays) = by_the_documented_format(address, 2)
    assert (kind, header["repetition_time"]) == ("header", pytest.approx(200e-6))
    live = LiveRun(run.out)
    blocks = live.subscribe("sampler")
    heard = list(itertools.islice(blocks, 5))  # and stalls from here on
    spectra = live.subscribe("spectrum")
    before = next(spectra).pulses
    run.harm("spectrum", signal.SIGKILL)
    assert next(result for result in spectra if result.pulses > before + 10_000)
    live.stop()
    assert list(spectra)[-1].pulses == run.ends_with(0).record["pulses"]
    _, y = recorded(run)
    assert np.array_equal(arrays["response"], y[first["start"] :][: len(arrays["response"])])
    assert all(np.array_equal(block["response"], y[block.start : block.stop]) for block in heard)
    lines = list(map(json.loads, run.stdout.splitlines()))
    assert {line["level"] for line in lines} == {"info", "warning"}
    assert any(line.get("pulses") for line in lines)
    assert not run.stderr


def test_an_error_is_a_line_of_json_too(cli):
    line = json.loads(cli("run", "nothing", "--json-logs", status=2).stdout)
    assert line["level"] == "error"
    assert "no such graph file" in line["message"]


def test_a_viewer_attaches_to_a_headless_run_and_leaves(cli):
    run = cli.start("run", cli.graph(standard_graph(PACED, display=None)), "--in-process")
    run.wait_for_pulses(1)
    viewer = cli.start("view", "out", "--headless")
    wait_until(lambda: "stays open" in viewer.stdout, "the viewer is up")
    url = viewer.stdout.partition("Dashboard: http")[2].split()[0].partition("#")[0]
    awaited = run.record["pulses"] + 2000
    with connect(f"ws{url}frames", max_size=None) as frames:

        def shown():
            frames.send("next")
            counts = re.findall(rb'"source": "spectrum", "pulses": (\d+)', frames.recv())
            return any(int(count) > awaited for count in counts)

        wait_until(shown, "it shows new pulses")
    viewer.stop()
    run.wait_for_pulses(run.record["pulses"] + 1000)
    assert cli("ctl", "out", "stop").stdout.startswith("stopped: ")


def test_a_run_ends_at_its_signal_to_noise_ratio_and_repeats_exactly(cli):
    bridge = 'type = "simulator"\ninput = "source"\nnoise = 2\n' + LINE
    graph = cli.graph(standard_graph("stop_at_snr = 30", bridge=bridge, display=None))
    run = cli("run", graph)
    found = run.result("spectrum")
    assert (run.record["status"], run.record["pulses"]) == ("complete", found["pulses"])
    assert 29 < found["snr"] < 36
    again = stochnmr.Graph.load(cli.folder / graph).set("run.block", 777)
    assert again.run()["spectrum"].pulses == found["pulses"]
    assert again.set("run.stop_at_snr", 60).run()["spectrum"].pulses > 3 * found["pulses"]


def test_a_change_and_a_stop_during_a_restart_keep_their_order(cli):
    text = standard_graph("realtime = true\ncheckpoint = 1000", tape=TAPE, display=None)
    run = cli.start("run", cli.graph(text))
    run.wait_for_pulses(2000)
    live = LiveRun(run.out)
    first = live.set("source.flip", "5 deg")
    run.wait_for_pulses(first + 1000)
    for restarts in (1, 2):
        os.kill(run.pids["correlator"], signal.SIGKILL)
        run.wait_for(lambda record, count=restarts: record["restarts"] == count, "it restarts")
        if restarts == 1:
            second = live.set("source.flip", "1 deg")
            run.wait_for(
                lambda r, at=second: r["nodes"]["correlator"]["pulses"] > at + 500, "it is used"
            )
    x, y = recorded(run.stop())
    assert np.allclose(
        np.degrees(abs(x)), np.repeat([2.8, 5, 1], np.diff([0, first, second, len(x)]))
    )
    found = run.result("correlator")
    assert found["pulses"] == len(x) == run.record["pulses"]
    assert relative_error(found["kernel"], direct_kernel(x, y, 128, "least-squares")) < 1e-4


def test_no_result_from_before_a_reset_passes_for_a_new_one(cli):
    graph = cli.graph(standard_graph(PACED, display=None))
    run = cli.start("run", graph, "--in-process")
    wait_until((run.out / "spectrum.npz").exists, "there is a result")
    live = LiveRun(run.out)
    live.set("spectrum.steps", ["hann"])
    live.pause()
    reset = live.reset()
    live.stop()
    assert "there is no result" in run.ends_with(0).stderr
    assert not list(run.out.glob("*.npz"))
    cli.graph(standard_graph(spectrum=None, display=None))
    resumed = cli("run", graph, "--in-process", "--resume", "--pulses", reset + 1127)
    assert resumed.result("correlator")["pulses"] == 1000
