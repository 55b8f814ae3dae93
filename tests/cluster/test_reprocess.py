import contextlib
import json
import re
import signal
import socket

import numpy as np
import psutil
import pytest

from dask_cluster import DaskCluster
from nonlinear_support import estimated, simulated
from stochnmr import Estimator, Graph, Node, RunError, SummingEstimator, correlate
from stochnmr.cluster.pool import Cluster
from stochnmr.commands.reprocess import prepare, reprocess
from stochnmr.errors import InputError
from stochnmr.formats.recordings.sigmf.reader import SigmfRecording
from stochnmr.formats.run.folder import RunFolder
from stochnmr.formats.run.inventory import Inventory
from stochnmr.graph.graph_file import GraphFile, load_graph_file
from support import ROOT, is_alive, relative_error, standard_graph, wait_until
from third_order_oracle import AX

GRAPH = """
[nodes.replay]
type = "replay"
rate = 200
[nodes.correlator]
type = "correlator"
input = "replay"
lags = 128
[nodes.cosy]
type = "third-order"
input = "replay"
record = 32
lags = 128
"""
SOURCE = {"type": "excitation", "kind": "complex-gaussian", "flip": "7 deg"}
BRIDGE = {"type": "simulator", "input": "source", "lines": [{"offset": 30, "t1": 0.3, "t2": 0.15}]}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with contextlib.closing(DaskCluster(tmp_path_factory.mktemp("dask"))) as started:
        started.worker = started.add_worker()
        yield started


@pytest.fixture(scope="module")
def long_recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "long.npy"
    np.save(path, np.column_stack(simulated(AX, 0.12, 3 * 10**6)))
    return path


@pytest.fixture
def reprocessed(cluster, tmp_path, monkeypatch):
    """Reprocess in this process, without the figures. Gives the record and the results."""
    monkeypatch.setattr("stochnmr.dashboards.figures.save_figure", lambda *_: None)

    def run(description, recording, **options):
        out = tmp_path / "again"
        reprocess(description, recording, Cluster(cluster.address), out=out, force=True, **options)
        record = RunFolder(out).read_status()
        return record, RunFolder(out).read_results(record)

    return run


def recorded(description, tmp_path, after, pulses):
    """Run live with a recorder. Gives the results and the recording."""
    description.nodes.pop("display", None)
    description.nodes["recorder"] = {"type": "recorder", "input": after, "path": tmp_path / "live"}
    graph = Graph(**description.run | {"realtime": False})
    for name, table in description.nodes.items():
        graph.add(name, table["type"], **{k: v for k, v in table.items() if k != "type"})
    return graph.run(pulses), tmp_path / "live.sigmf-meta"


def simulation(**nodes):
    return GraphFile({"repetition_time": 0.005}, {"source": SOURCE, "bridge": BRIDGE, **nodes})


def test_a_raw_recording_gives_the_live_results(reprocessed, tmp_path):
    graph = simulation(
        bridge=BRIDGE | {"samples_per_pulse": 2, "noise": 0.01},
        sampler={"type": "sampler", "input": "bridge"},
        correlator={"type": "correlator", "input": "sampler", "lags": 256, "discard": 70_000},
        spectrum={"type": "spectrum", "input": "correlator", "steps": ["hann"]},
        cosy={"type": "third-order", "input": "sampler", "record": 32, "lags": 256},
        times={"type": "relaxation", "input": "sampler", "lags": 256, "flip": "7 deg"},
        rows={"type": "waterfall", "input": "sampler", "interval": 300, "lags": 16},
    )
    live, recording = recorded(graph, tmp_path, "bridge", 270_000)
    record, again = reprocessed(graph, recording)
    assert (record["status"], record["pulses"]) == ("complete", 270_000)
    assert record["reprocess"]["stretches"] == 4
    assert record["warnings"] == [
        "node 'rows' is left out: it joins its rows as they fill, so it must read the pulses in"
        " order"
    ]
    for node, name in (("spectrum", "spectrum"), ("cosy", "spectrum"), ("times", "t1_s")):
        assert relative_error(again[node][name], live[node][name]) < 1e-4
        assert again[node].pulses == live[node].pulses
        assert (
            tuple(one for one in again[node].steps if recording.name not in one) == live[node].steps
        )
    sigmas = [np.median(results["spectrum"]["sigma"]) for results in (again, live)]
    assert sigmas[0] == pytest.approx(sigmas[1], rel=0.2)


def test_cidnp_takes_two_passes_and_agrees_with_the_live_result(reprocessed, tmp_path):
    graph = load_graph_file("cidnp")
    graph.nodes["cidnp"] |= {"lags": 256, "delays": 8}
    live, recording = recorded(graph, tmp_path, "sampler", 150_000)
    record, again = reprocessed(graph, recording)
    live, again = live["cidnp"], again["cidnp"]
    assert record["reprocess"]["stretches"] > 2
    assert again.pulses == live.pulses
    noise = np.sqrt(np.mean(live["sigma"] ** 2))
    assert np.sqrt(np.mean(abs(again["spectra"] - live["spectra"]) ** 2)) < noise
    assert abs(live["spectra"]).max() > 5 * noise


@pytest.mark.parametrize("image", [{"matrix": [8, 8]}, {"matrix": [8, 8], "window": 4096}])
def test_an_image_holds_all_pulses(reprocessed, tmp_path, image):
    graph = load_graph_file("imaging")
    graph.set("bridge.phantom.grid", [16, 16])
    graph.set("source.gradient.amplitude", ["3.45 mT/m", "2.19 mT/m"])
    graph.nodes["image"] |= {"matrix": image["matrix"], "ridge": 0.01}
    graph.nodes["image"] |= {"method": "correlation"} if "window" in image else {}
    live, recording = recorded(graph, tmp_path, "sampler", 75_000)
    graph.nodes["image"] |= image | {"method": "least-squares"}
    record, again = reprocessed(graph, recording)
    assert record["reprocess"]["stretches"] == 3
    assert again["image"].pulses == live["image"].pulses
    assert relative_error(again["image"]["image"], live["image"]["image"]) < 1e-4
    assert any("uses correlation" in one for one in record["warnings"]) == ("window" in image)


@pytest.mark.parametrize(
    ("example", "node", "name"),
    [
        ("endor", "endor", "signal"),
        ("hadamard", "spectrum", "spectrum"),
        ("averaging", "spectrum", "spectrum"),
    ],
)
def test_averages_equal_the_live_ones(reprocessed, tmp_path, example, node, name):
    graph = load_graph_file(example)
    live, recording = recorded(graph, tmp_path, "bridge", 100_000)
    record, again = reprocessed(graph, recording)
    assert record["reprocess"]["stretches"] > 1
    assert relative_error(again[node][name], live[node][name]) < 1e-4


def test_a_sweep_over_an_npz_with_gaps_gives_a_result_for_each_value(reprocessed, tmp_path):
    x, y = simulated(AX, 0.12, 140_000)
    y = y + np.where(np.isin(np.arange(len(y)), [65_500, 100_000]), np.nan, 0)
    np.savez(tmp_path / "gaps.npz", excitation=x, response=y, rate_hz=200)
    nodes = {
        "replay": {"type": "replay"},
        "fit": {"type": "correlator", "input": "replay"},
        "spectrum": {"type": "spectrum", "input": "fit"},
    }
    sweeps = ["fit.lags=64,128", 'spectrum.steps=[[], ["hann"]]']
    record, again = reprocessed(GraphFile({}, nodes), tmp_path / "gaps.npz", sweeps=sweeps)
    assert sorted(again) == ["fit-1", "fit-2", *(f"spectrum-{i}-{j}" for i in "12" for j in "12")]
    assert record["reprocess"]["sweep"]["spectrum-2-1"] == {"fit.lags": 128, "spectrum.steps": []}
    assert record["lost"] == again["fit-1"].lost == 2
    assert "hann" in again["spectrum-1-2"].steps
    for name, lags in (("fit-1", 64), ("fit-2", 128)):
        alone = estimated("correlator", x, y, lags=lags)
        assert again[name].pulses == alone.pulses
        assert relative_error(again[name]["kernel"], alone["kernel"]) < 1e-4
    assert not list((tmp_path / "again").glob(".copy*"))


def test_raw_iq_in_two_files_gives_its_kernel(reprocessed, tmp_path):
    parts = np.random.default_rng(0).integers(-999, 999, size=(70_000, 2))
    parts.astype("<f4").tofile(played := tmp_path / "tx.cf32")
    (np.roll(parts, 3, axis=0)[:, ::-1] * [-2, 2]).astype("<i2").tofile(heard := tmp_path / "rx")
    graph = replayed("other.npy", fit={"type": "correlator", "lags": 8})
    _, again = reprocessed(graph, played, response_path=heard, datatype="cs16")
    np.testing.assert_allclose(again["fit"]["kernel"], 2j * np.eye(8)[3], atol=1e-3)


def replayed(path, **nodes):
    tables = {name: table | {"input": "replay"} for name, table in nodes.items()}
    return GraphFile({}, {"replay": {"type": "replay", "path": path, "rate": 200}, **tables})


def single_pass(description):
    graph = Graph()
    for name, table in description.nodes.items():
        graph.add(name, table["type"], **{k: v for k, v in table.items() if k != "type"})
    return graph.run()


@pytest.mark.parametrize(
    "gaps",
    [[], [5000, 32_767, 65_400, *range(98_304, 98_400)], range(0, 140_000, 97)],
    ids=["unbroken", "gaps beside the cuts", "no full record"],
)
def test_sliced_records_equal_a_single_pass(reprocessed, tmp_path, gaps):
    pairs = np.column_stack(simulated(AX, 0.12, 140_000))
    pairs[list(gaps)] = np.nan
    np.save(path := tmp_path / "pairs.npy", pairs)
    graph = replayed(
        path,
        sliced={"type": "spectrum", "record": 300, "discard": 33_001},
        dense={"type": "spectrum", "record": 250, "overlap": 0.8},
        power={"type": "power-spectrum", "record": 100, "overlap": 0.3, "discard": 7},
        several={"type": "resolutions", "records": [110, 700]},
    )
    (status, again), alone = reprocessed(graph, path), single_pass(graph)
    assert status["reprocess"]["stretches"] == 5
    assert again.keys() == alone.keys()
    for node, result in alone.items():
        assert again[node].pulses == result.pulses
        for name, values in result.items():
            np.testing.assert_allclose(again[node][name], values, rtol=1e-7, atol=1e-12)


def test_relaxation_finds_its_lines_after_a_discard_of_several_stretches(reprocessed, tmp_path):
    np.save(path := tmp_path / "pairs.npy", np.column_stack(simulated(AX, 0.12, 280_000)))
    times = {"type": "relaxation", "lags": 256, "flip": "0.12 rad", "discard": 2**17}
    graph = replayed(path, times=times)
    again, alone = reprocessed(graph, path)[1]["times"], single_pass(graph)["times"]
    assert relative_error(again["recovery"], alone["recovery"]) < 1e-4


def test_the_manuals_estimator_runs_live_resumes_and_is_reprocessed(cli, reprocessed):
    page = (ROOT / "docs/guides/python.md").read_text()
    (code,) = [one for one in re.findall(r"```python\n(.*?)```", page, re.S) if "def add(" in one]
    (cli.folder / "from_the_manual.py").write_text(code)
    own = 'type = "from_the_manual:Autocorrelation"\ninput = "recorder"\nlags = 9\ndiscard = 1000'
    unused = dict.fromkeys(["sampler", "correlator", "spectrum", "display"])
    text = standard_graph(
        "block = 900", **unused, recorder='type = "recorder"\ninput = "bridge"', own=own
    )
    graph = cli.graph(text)
    cli("run", graph, "--pulses", 40_001)
    resumed = cli("run", graph, "--pulses", 100_000, "--resume")
    assert resumed.record["resumed_from"] == 40_001
    assert len(set(resumed.pids.values())) == 4
    recording = resumed.out / "recorder.sigmf-meta"
    status, again = reprocessed(load_graph_file(cli.folder / graph), recording)
    assert (status["reprocess"]["stretches"], status["warnings"]) == (3, [])

    blocks = SigmfRecording(recording).blocks(0, 100_000, 100_000)
    y = np.concatenate([block["response"] for block in blocks]).astype(complex)
    expected = [np.mean(y[1000:] * y[1000 - lag : len(y) - lag].conj()) for lag in range(9)]
    assert resumed.result("own")["pulses"] == again["own"].pulses == 99_000
    for result in (resumed.result("own"), again["own"]):
        assert relative_error(result["autocorrelation"], expected) < 1e-12


CENTRED = """
import stochnmr

class Mean(stochnmr.SummingEstimator):
    saved = ("total", "count")
    total = count = 0

    def add(self, block):
        self.total += block["response"].sum(dtype=complex)
        self.count += block.pulses

    def estimate(self):
        return {"mean": self.total / self.count}

class Furthest(stochnmr.SummingEstimator):
    saved = ("distance",)
    distance = 0.0

    def first_pass(self):
        return stochnmr.FirstPass(Mean, {})

    def add(self, block):
        self.warn("seen")
        distances = abs(block["response"] - self.first_pass_result["mean"])
        self.distance = max(self.distance, distances.max())

    def merge(self, other):
        self.distance = max(self.distance, other.distance)

    def estimate(self):
        return {"distance": self.distance}

class Unmergeable(Mean):
    saved = ("total", "count", "table")
    table = {}
"""


def test_a_users_first_pass_merge_warning_and_fault(reprocessed, tmp_path):
    (tmp_path / "centred.py").write_text(CENTRED)
    x, y = simulated(AX, 0.12, 100_000)
    np.save(path := tmp_path / "pairs.npy", np.column_stack([x, y := y + np.arange(len(y)) / 1e4]))
    graph = replayed(path, own={"type": "centred:Furthest"})
    graph.folder = tmp_path
    status, again = reprocessed(graph, path)
    assert again["own"]["distance"] == pytest.approx(abs(y - y.mean()).max())
    assert status["warnings"] == ["node 'own', first in pulses 0 to 32,768: seen"]
    graph.set("own.type", "centred:Unmergeable")
    with pytest.raises(RunError, match="node 'own': TypeError: unsupported operand"):
        reprocessed(graph, path)


def test_a_worker_that_is_killed_midway_changes_nothing(cli, cluster, long_recording, reprocessed):
    graph, doomed = cli.graph(GRAPH), cluster.add_worker()
    arguments = graph, long_recording, "--scheduler", cluster.address, "--out", "out"
    run = cli.start("reprocess", *arguments)
    run.wait_for_pulses(1)
    doomed.kill()
    at_the_kill = run.record
    assert at_the_kill["reprocess"]["workers"] == 2
    assert at_the_kill["pulses"] < 2 * 10**6
    record = run.ends_with(0).record
    assert (record["status"], record["pulses"], record["lost"]) == ("complete", 3 * 10**6, 0)
    assert record["reprocess"]["workers"] == 1
    assert (run.out / "cosy.png").exists()
    _, alone = reprocessed(load_graph_file(cli.folder / graph), long_recording)
    for node, name in (("correlator", "kernel"), ("cosy", "spectrum")):
        assert relative_error(run.result(node)[name], alone[node][name]) < 1e-4
    whole = correlate(*np.load(long_recording).T, lags=128)
    assert relative_error(alone["correlator"]["kernel"], whole.kernel) < 1e-4


def test_a_local_cluster_stays_on_loopback_and_a_stop_saves_what_was_merged(cli, long_recording):
    arguments = cli.graph(GRAPH), long_recording, "--workers", 1, "--set", "cosy.record=256"
    run = cli.start("reprocess", *arguments, "--out", "out")
    run.wait_for_pulses(1)
    command = psutil.Process(run.process.pid)
    family = [command, *command.children(recursive=True)]
    hosts = {one.laddr.ip for process in family for one in process.net_connections()}
    for process in family:  # as Ctrl-C does
        process.send_signal(signal.SIGINT)
    record = run.ends_with(0).record
    assert hosts == {"127.0.0.1"}
    assert record["status"] == "stopped"
    assert 0 < record["pulses"] == run.result("cosy")["pulses"] < 3 * 10**6
    wait_until(lambda: not any(is_alive(one.pid) for one in family), "all its processes are gone")


def test_an_error_in_a_worker_is_the_users_message(reprocessed, tmp_path):
    np.save(tmp_path / "complex.npy", np.column_stack(simulated(AX, 0.1, 2000)))
    nodes = {"replay": {"type": "replay"}, "kernels": {"type": "wiener", "input": "replay"}}
    with pytest.raises(InputError, match="node 'kernels': Wiener kernels need real signals"):
        reprocessed(GraphFile({}, nodes), tmp_path / "complex.npy", rate="1 kHz")
    assert json.loads((tmp_path / "again" / "run.json").read_text())["status"] == "failed"


def test_a_scheduler_that_is_not_there_destroys_nothing(tmp_path, long_recording, monkeypatch):
    monkeypatch.setattr("stochnmr.cluster.pool._CONNECT_SECONDS", 0.2)
    (tmp_path / "cosy.npz").write_text("earlier")
    Inventory(tmp_path).write({"cosy.npz"})
    graph = simulation(cosy={"type": "third-order", "input": "bridge"})
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        absent = Cluster(f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
        with pytest.raises(InputError, match=r"already holds cosy\.npz"):
            reprocess(graph, long_recording, absent, out=tmp_path)
        with pytest.raises(InputError, match="cannot be reached"):
            reprocess(graph, long_recording, absent, out=tmp_path, force=True)
    assert (tmp_path / "cosy.npz").read_text() == "earlier"


class Doubler(Node):
    def __init__(self, *arguments):
        raise AssertionError("a node that is not reprocessed may need a device that is not here")

    def process(self, block):
        return block.replace(response=2 * block["response"])


class Unsaved(SummingEstimator):
    pass


FIT = {"type": "correlator", "input": "bridge"}


@pytest.mark.parametrize(
    ("nodes", "sweeps", "message"),
    [
        ({}, [], "no estimator"),
        ({"fit": FIT | {"sliding": 60}}, [], "must read them in order"),
        (
            {"own": {"type": Doubler, "input": "bridge"}, "fit": FIT | {"input": "own"}},
            [],
            "does not stand for 'own'",
        ),
        ({"own": {"type": Estimator, "input": "bridge"}}, [], "not a SummingEstimator"),
        ({"own": {"type": Unsaved, "input": "bridge"}}, [], "name its sums in `saved`"),
        ({"fit": FIT}, ["source.flip=1 deg,2 deg"], "'source' is not reprocessed"),
        ({"fit": FIT}, ["fit.lags=1,,2"], "a value is missing"),
        ({"fit": FIT, "fit-1": FIT}, ["fit.lags=1,2"], "would replace the node 'fit-1'"),
        ({"fit": FIT}, [f"fit.lags={list(range(300))}"], "limit of 256"),
    ],
)
def test_what_cannot_be_split_is_refused(long_recording, nodes, sweeps, message):
    with pytest.raises(InputError, match=message):
        prepare(simulation(**nodes), long_recording, sweeps, None, None)
