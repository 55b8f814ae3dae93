"""What holds for every linear estimator: saving, cutting, drawing and refusing. And the peaks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from measurements import CASE_B, claimed_over_scatter, correlated, unpaced
from stochnmr import Graph, InputError, SlicedRecords
from stochnmr.dashboards.panels import panels_of
from stochnmr.dsp.spectra.power_spectrum import PowerSpectrum
from stochnmr.graph.graph_file import load_graph_file
from stochnmr.graph.node import Estimator, open_node
from stochnmr.graph.validation import make_plan
from support import complex_noise, relative_error

# For each example, the node that shows its technique, and the title of that node's first panel.
EXAMPLES = {
    "averaging": ("averager", "mean of 10 cycles"),
    "channels": ("spectrum", "receiver 1, transmitter 1"),
    "from-file": ("spectrum", "spectrum"),
    "hadamard": ("spectrum", "spectrum"),
    "peaks": ("peaks", "lines"),
    "power-spectrum": ("power", "power spectrum"),
    "reaction": ("waterfall", "waterfall"),
    "resolutions": ("spectra", "records of 256 pulses"),
}


def are_close(found, expected):
    return found.pulses == expected.pulses and all(
        np.allclose(found[name], values, 1e-6, 1e-6 * np.abs(values).max(initial=0))
        for name, values in expected.items()
    )


class Bench:
    """An example's nodes that work on blocks, driven by hand."""

    def __init__(self, example):
        plan, headers, self.nodes = make_plan(load_graph_file(example)), {}, {}
        for name, node in plan.nodes.items():
            if name == "source" or node.inputs[0] in ("source", "bridge", "sampler"):
                self.nodes[name] = node.build(plan.run)
                headers[name] = open_node(self.nodes[name], [headers[i] for i in node.inputs])
                self.nodes[name].start()
        self.estimators = [node for node in self.nodes.values() if isinstance(node, Estimator)]

    def advance(self, pulses):
        block = next(self.nodes["source"].blocks(pulses))
        block = self.nodes["sampler"].process(self.nodes["bridge"].process(block))
        for node in self.estimators:
            node.process(block)

    def results(self):
        return [node.snapshot(True)() for node in self.estimators]


@pytest.mark.parametrize("example", EXAMPLES)
def test_a_restored_run_ends_with_the_same_numbers(example):
    unbroken, restored = Bench(example), Bench(example)
    unbroken.advance(7001)
    for name, node in restored.nodes.items():
        node.restore(unbroken.nodes[name].state())
    unbroken.advance(6000)
    restored.advance(6000)
    assert all(map(are_close, restored.results(), unbroken.results()))


@pytest.mark.parametrize("example", EXAMPLES)
def test_a_reset_in_mid_stream_forgets_what_came_before(example):
    used, fresh = Bench(example), Bench(example)
    first_states = [node.state() for node in used.estimators]
    fresh_estimators, fresh.estimators = fresh.estimators, []
    used.advance(9001)
    fresh.advance(9001)
    used.results()
    for node, state in zip(used.estimators, first_states, strict=True):
        node.restore(state)
    fresh.estimators = fresh_estimators
    used.advance(9000)
    fresh.advance(9000)
    assert all(map(are_close, used.results(), fresh.results()))
    assert all(5000 < result.pulses <= 9000 for result in used.results())


@pytest.mark.parametrize("example", EXAMPLES)
def test_results_are_the_same_for_any_block_size_and_are_drawn(example):
    whole, cut = (unpaced(example, run__block=size).run(14_336) for size in (None, 333))
    assert all(are_close(cut[name], whole[name]) for name in whole)
    node, title = EXAMPLES[example]
    assert panels_of(whole[node])[0].title.startswith(title)
    assert not [p for one in whole.values() for p in panels_of(one) if "failed" in p.title]


@pytest.mark.parametrize(
    ("example", "settings", "cause"),
    [
        ("one-line", {"correlator__method": "hadamard"}, 'source has kind = "binary"'),
        ("hadamard", {"source__bits": 31}, "it does not repeat"),
        ("hadamard", {"source__period": 1000}, "not the whole period of 10 bits"),
        ("hadamard", {"source__bits": 9}, "511 pulses determines at most 511, not 1,000"),
        ("hadamard", {"source__bits": 24}, "GB of memory"),
        ("hadamard", {"source__transmitters": 2}, "2 transmitters"),
        ("hadamard", {"correlator__sliding": "9 s"}, "forgets none"),
        ("hadamard", {"run__pulses": 5000}, "fill no cycle of 1,023"),
        ("averaging", {"source__kind": "binary", "source__period": None}, "not cyclic"),
        ("averaging", {"correlator__discard": 5}, "after an averager"),
        ("averaging", {"spectrum__input": "averager"}, "put a correlator between"),
        ("one-line", {"sampler__blanking": "300 us"}, "leaves nothing of the repetition time"),
        ("reaction", {"correlator__forgetting": "10 ms"}, "too short for 256 lags"),
        ("reaction", {"correlator__sliding": "1 s"}, "not both"),
        ("reaction", {"waterfall__interval": "10 ms"}, "too short for 256 lags"),
        ("reaction", {"bridge__receivers": [{}, {}]}, "one of each"),
        ("reaction", {"bridge__lines__0__reaction_time": None}, "needs both"),
        ("peaks", {"peaks__input": "spectrum"}, "should be a correlator"),
        ("solvent-suppression", {"peaks__near": [0]}, "0 Hz is not in the excited band"),
        ("channels", {"source__transmitters": 1}, "'transmitter' 2, but the source has 1"),
        ("channels", {"correlator__lags": 2**20}, "GB of memory"),
        ("reaction", {"waterfall__steps": ["shift by=1 ppm"]}, "key 'steps'.*ppm"),
        ("resolutions", {"spectra__records": [2**30]}, "GB of memory"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_the_reason(example, settings, cause):
    with pytest.raises(InputError, match=cause):
        unpaced(example, **settings).check()


@pytest.mark.parametrize(
    ("example", "settings", "warning"),
    [
        ("hadamard", {"bridge__lines__0__offset": 2600}, "folds to -2400 Hz"),
        ("hadamard", {"correlator__discard": 0}, "starts from rest"),
        ("rapid-scan", {"correlator__method": "correlation"}, "to be white"),
    ],
)
def test_doubtful_settings_draw_a_warning(example, settings, warning):
    assert not unpaced(example).check()
    (given,) = unpaced(example, **settings).check()
    assert warning in given


def test_the_marks_move_with_the_steps():
    steps = ["shift by=500 Hz", "band from=0 Hz to=2000 Hz"]
    result = unpaced("rapid-scan", source__sweep=[-1000, 1000], spectrum__steps=steps).run(8192)
    frequency, marks = (result["spectrum"][name] for name in ("frequency_hz", "unexcited"))
    assert np.array_equal(marks, frequency >= 1500)


@pytest.mark.parametrize("steps", [[], ["integral from=0 Hz to=900 Hz"]])
def test_live_results_follow_the_final_ones(steps):
    bench = Bench("peaks")
    (correlator,) = bench.estimators
    description = load_graph_file("peaks")
    description.set("spectrum.steps", steps)
    plan = make_plan(description)
    spectrum = plan.nodes["spectrum"].build(plan.run)
    spectrum.open(plan.run.header(kind="results"))
    for pulses in [20_000] + [200] * 20:
        bench.advance(pulses)
        spectrum.process(correlator.snapshot(False)())
        live = spectrum.snapshot(False)()
        assert all(np.isfinite(values).all() for values in live.values())
    spectrum.process(correlator.snapshot(True)())
    final = spectrum.snapshot(True)()
    noise = np.linalg.norm(final["sigma"])
    assert np.linalg.norm(live["spectrum"] - final["spectrum"]) < 0.1 * noise
    assert np.linalg.norm(live["sigma"]) == pytest.approx(noise, rel=0.05)


def test_a_replayed_m_sequence_is_transformed_and_a_wrong_period_is_noticed(tmp_path):
    x = np.tile(1.0 - 2 * signal.max_len_seq(6)[0], 9)
    np.savez(tmp_path / "pair.npz", excitation=x, response=3 * np.roll(x, 5), rate_hz=1000)
    graph = Graph().add("replay", "replay", path=tmp_path / "pair.npz", period=63)
    graph.add("kernel", "correlator", input="replay", lags=20, method="hadamard")
    assert np.allclose(graph.run()["kernel"]["kernel"], 3 * np.eye(20)[5])
    graph = Graph().add("replay", "replay", path=tmp_path / "pair.npz", period=64)
    with pytest.warns(UserWarning, match="is 'period' right"):
        graph.add("mean", "averager", input="replay").run()


def test_the_power_spectrum_is_welchs():
    y = complex_noise(np.random.default_rng(0), (5000, 2))
    sums, later = PowerSpectrum(64, receivers=2), PowerSpectrum(64, receivers=2)
    sums.update(y[:1000])
    sums.update(y[1000:3232])
    later.update(y[3200:], start=3200)
    sums.merge(later)
    _, expected = signal.welch(y.T, nperseg=64, detrend=False, return_onesided=False)
    assert relative_error(sums.estimate().power, np.fft.fftshift(expected, axes=1)) < 1e-12


@pytest.mark.parametrize("overlap", [0, 0.5, 0.75, 0.95])
def test_records_that_overlap_much_do_not_hide_their_noise(overlap):
    x, y = complex_noise(np.random.default_rng(1), (2, 40_000))
    slices, power = SlicedRecords(256, overlap), PowerSpectrum(256, overlap)
    slices.update(x, y)
    power.update(y)
    found, flat = slices.estimate(), power.estimate()
    assert np.linalg.norm(found.errors) == pytest.approx(np.linalg.norm(found.kernel), rel=0.15)
    assert np.linalg.norm(flat.errors) == pytest.approx(np.linalg.norm(flat.power - 1), rel=0.15)


def test_peaks_find_every_line_and_write_the_same_to_csv(cli):
    settings = ["run.realtime=false", "source.flip=0.05 deg", "bridge.noise=0.01"]
    options = [f"--set={setting}" for setting in settings]
    run = cli("run", "peaks", "--pulses", 60_000, "--in-process", "--headless", *options)
    lines, table = (
        run.result("peaks"),
        np.genfromtxt(run.out / "peaks.csv", delimiter=",", names=True),
    )
    assert all(np.allclose(table[name], lines[name]) for name in table.dtype.names)
    truths = {
        ("position_hz", "position_sigma_hz"): [-670, -640, -610, 240, 1200],
        ("position_ppm", "position_sigma_ppm"): [-8.375, -8, -7.625, 3, 15],
        ("width_hz", "width_sigma_hz"): 1 / (np.pi * np.array([0.045] * 3 + [0.01, 0.03])),
        ("area", "area_sigma"): [0.75, 1.5, 0.75, 2, 0.5],
    }
    for (value, sigma), truth in truths.items():
        assert np.all(np.abs(table[value] - truth) < 4 * table[sigma])
        assert np.all(table[sigma] < 0.03 * np.abs(truth))


def test_the_error_bars_of_a_peak_are_its_scatter():
    spins = replace(CASE_B, kind="random-phase", flip=0.06, t1=0.03, t2=0.008)
    graphs = [correlated(spins, 20_000, 200, seed=seed, noise=0.1) for seed in range(100)]
    tables = [graph.add("peaks", "peaks", input="correlator").run()["peaks"] for graph in graphs]
    for value in ("position_hz", "width_hz", "area", "phase_deg"):
        sigma = "{}_sigma{}{}".format(*value.partition("_"))
        ratio = claimed_over_scatter(*([one[name] for one in tables] for name in (value, sigma)))
        assert ratio == pytest.approx([1], abs=0.2)
    assert np.mean([one["misfit"] for one in tables]) == pytest.approx(1, abs=0.15)


def test_peaks_find_nothing_in_noise_and_doubt_a_line_that_is_not_lorentzian():
    silent = [{"offset": 0, "t1": 1, "t2": 1, "amplitude": 0}]
    assert not len(unpaced("peaks", bridge__lines=silent).run(30_000)["peaks"]["area"])
    unresolved = [{"offset": 0, "t1": 0.1, "t2": 0.01, "neighbours": 4, "splitting": 20}]
    graph = unpaced("peaks", bridge__lines=unresolved, bridge__noise=0.001, source__flip="0.1 deg")
    assert graph.run(100_000)["peaks"]["misfit"].min() > 5


def test_a_line_at_the_edge_of_the_band_is_fitted_whole():
    line = {"offset": 2498, "t1": 0.1, "t2": 0.02}
    graph = unpaced("peaks", bridge__lines=[line], bridge__noise=0.001, source__flip="0.1 deg")
    lines = graph.run(30_000)["peaks"]
    assert [*lines["position_hz"], *lines["area"]] == pytest.approx([2498, 1], abs=0.05)
