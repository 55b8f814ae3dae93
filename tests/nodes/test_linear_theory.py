"""Small versions of the measurements on the theory page, and the techniques of linear estimates."""

from dataclasses import replace

import numpy as np
import pytest

import measurements as measure
from measurements import CASE_A, CASE_B, SATURATED, claimed_over_scatter, correlated, unpaced
from stochnmr import InputError
from stochnmr.formats.run.results import save_result
from support import relative_error

WEAK = replace(CASE_B, flip=1e-4, t1=0.02, t2=0.008)


def linear_spectrum(frequency, *lines):
    """Of lines (offset, t2, amplitude), sampled right after instant pulses every 200 us."""
    return sum(
        amplitude / (1 - np.exp((2j * np.pi * (offset - frequency) - 1 / t2) * 200e-6))
        for offset, t2, amplitude in lines
    )


@pytest.mark.parametrize(("spins", "pulses"), [(CASE_A, 2**21), (CASE_B, 2**22)])
@pytest.mark.parametrize("factor", [0.4, 1, 4])
def test_power_against_flip(spins, pulses, factor):
    spins = replace(spins, flip=factor * spins.flip)
    found = measure.power_spectrum(spins, pulses)["mean_power"]
    assert found == pytest.approx(spins.power(), rel=0.02)


@pytest.mark.parametrize("flip", [3, 10])
def test_a_line_on_resonance_broadens_twice_as_much(flip):
    on, off = (replace(CASE_B, flip=np.radians(flip), offset=offset) for offset in (0, 1250))
    widths = [measure.line_width(spins, 2**21)[0] for spins in (on, off)]
    natural = 1 / (np.pi * CASE_B.t2)
    assert widths == pytest.approx(natural + np.array([2, 1]) * off.broadening(), rel=0.05)


@pytest.mark.parametrize("kind", ["binary", "quadrature", "random-phase"])
def test_only_real_excitation_cuts_a_notch(kind):
    spins = replace(SATURATED, kind=kind)
    result = correlated(spins, 2**21, 500).run()["spectrum"]
    frequency, spectrum = result["frequency_hz"], result["spectrum"]
    assert relative_error(spectrum, spins.spectrum(frequency)) < 0.06
    depth = measure.notch_depth(frequency, spectrum, spins.offset)
    assert depth < 0.25 if kind == "binary" else depth > 0.8


def test_the_power_spectrum_is_equation_40():
    result = measure.power_spectrum(SATURATED, 2**21)
    frequency, power = result["frequency_hz"], result["power"]
    assert relative_error(power, SATURATED.power_spectrum(frequency)) < 0.05
    at_notch = np.abs(frequency + SATURATED.offset) < 3
    unnotched = replace(SATURATED, kind="quadrature").power_spectrum(frequency)
    assert np.all(power[at_notch] < unnotched[at_notch] / 2)
    pulls = (power - SATURATED.power_spectrum(frequency)) / result["sigma"]
    assert np.sqrt(np.mean(pulls**2)) == pytest.approx(1, abs=0.2)


def test_errors_fall_as_the_root_of_the_pulses_and_least_squares_has_less():
    def error(pulses, method):
        graphs = [correlated(CASE_A, pulses, 1024, method, seed=seed) for seed in (1, 2, 3)]
        theory = CASE_A.spectrum(np.fft.fftshift(np.fft.fftfreq(1024, CASE_A.repetition_time)))
        return np.median([relative_error(g.run()["spectrum"]["spectrum"], theory) for g in graphs])

    few, many = error(2**16, "correlation"), error(2**20, "correlation")
    assert few / many == pytest.approx(4, rel=0.35)
    assert error(2**16, "least-squares") < few / 4
    assert error(2**20, "least-squares") < many / 4


@pytest.mark.parametrize("method", ["least-squares", "correlation"])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_sigma_is_the_scatter_of_saturated_spins_after_window_and_phase(method, noise):
    spins = replace(CASE_B, flip=0.1, t1=0.03, t2=0.004)
    steps = ["exponential width=20 Hz", "zero-fill", "phase zero=40 deg"]
    graphs = (correlated(spins, 20_000, 96, method, steps, seed=s, noise=noise) for s in range(60))
    results = [graph.run()["spectrum"] for graph in graphs]
    values, sigmas = ([result[name] for result in results] for name in ("spectrum", "sigma"))
    ratios = claimed_over_scatter(values, sigmas)
    # Sixty seeds know the scatter of one point to 7%, and of eight neighbours to about 4%.
    assert np.abs(ratios.reshape(-1, 8).mean(axis=1) - 1).max() < 0.2
    assert not results[0]["sigma_is_receiver_only"]


@pytest.mark.parametrize("method", ["least-squares", "correlation", "hadamard"])
def test_under_cyclic_excitation_sigma_is_the_receiver_noise_alone(method):
    spins = replace(CASE_B, kind="mls", flip=0.15, t1=0.01, t2=0.004)

    def run(seed, noise):
        graph = correlated(spins, 255 * 30 + 100, 100, method, source={"bits": 8}, noise=noise)
        return graph.set("correlator.discard", 1000).set("bridge.seed", seed).run()["spectrum"]

    silent, noisy = run(0, 0), [run(seed, 0.01) for seed in range(20)]
    systematic = np.abs(silent["spectrum"] - spins.spectrum(silent["frequency_hz"]))
    assert silent["sigma"].max() < 1e-3 * systematic.max()
    assert silent["sigma_is_receiver_only"]
    ratios = claimed_over_scatter(*([one[name] for one in noisy] for name in ("spectrum", "sigma")))
    assert np.mean(ratios) == pytest.approx(1, abs=0.08)


def test_noise_falls_as_the_root_of_the_number_of_cycles():
    assert measure.averaging_exponent([2, 8, 32, 128]) == pytest.approx(-0.5, abs=0.02)


def test_the_solvent_is_suppressed_by_60_db():
    assert measure.suppression_in_db(60_000) > 60


def test_solute_lines_are_right_and_the_spared_band_is_marked():
    results = unpaced("solvent-suppression").run(100_000)
    lines, spectrum = results["peaks"], results["spectrum"]
    assert lines["position_hz"] == pytest.approx([-1400, 900], abs=0.2)
    assert lines["width_hz"] == pytest.approx(1 / (np.pi * 0.025), rel=0.02)
    assert lines["area"] == pytest.approx(1, rel=0.02)
    assert np.array_equal(spectrum["unexcited"], np.abs(spectrum["frequency_hz"]) <= 250)
    assert not spectrum["spectrum"][spectrum["unexcited"]].any()
    assert spectrum["spectrum"].real.max() == pytest.approx(0.025 / 200e-6, rel=0.1)


def test_a_ringing_sweep_response_becomes_the_undistorted_spectrum():
    results = unpaced("rapid-scan", bridge__noise=0, source__flip="0.01 deg").run(10_240)
    frequency, swept = results["spectrum"]["frequency_hz"], ~results["spectrum"]["unexcited"]
    truth = linear_spectrum(frequency, (500, 0.025, 1), (-900, 0.01, 2))
    assert np.array_equal(swept, np.abs(frequency) < 1500)
    assert relative_error(results["spectrum"]["spectrum"][swept], truth[swept]) < 0.005
    # Read off against the swept frequency, as a slow passage would be, the response is wrong.
    cycle = results["response"]
    passage = cycle["response"] / cycle["excitation"]
    passage = np.interp(frequency[swept], np.linspace(-1500, 1500, 2048), passage)
    assert relative_error(passage, truth[swept]) > 0.5


@pytest.mark.parametrize(
    ("kind", "modulation"),
    [("binary", "amplitude"), ("four-level", "width"), ("complex-gaussian", "width")],
)
def test_the_width_of_the_pulses_is_divided_out(kind, modulation):
    spins = replace(WEAK, kind=kind, offset=2200)
    graph = correlated(spins, 200_000, 400, source={"modulation": modulation}, pulse_width=120e-6)
    line = graph.add("peaks", "peaks", input="correlator", near=[2200]).run()["peaks"]
    assert line["area"] == pytest.approx(1, abs=0.002)
    assert line["phase_deg"] == pytest.approx(0, abs=0.2)
    assert abs(graph.run()["correlator"]["kernel"][0]) < 0.985


def test_the_start_up_transient_is_left_out():
    spins = replace(CASE_A, t1=2, flip=np.radians(0.6))
    graph = correlated(spins, 30_000, 512)
    settled = graph.run()["correlator"]
    early = graph.set("correlator.discard", 0).run(30_000)["correlator"]
    assert settled.pulses == early.pulses == 30_000
    assert settled["kernel"][0].real == pytest.approx(spins.area(), rel=0.06)
    assert early["kernel"][0].real > 1.2 * spins.area()


def test_a_saved_empty_probe_is_subtracted_and_its_noise_added(tmp_path):
    quiet = {"source__flip": "0.1 deg", "bridge__noise": 0.003, "run__pulses": 40_000}
    empty = unpaced("empty-probe", bridge__lines__0__amplitude=0, bridge__seed=1, **quiet).run()
    save_result(tmp_path / "correlator.npz", empty["correlator"])
    save_result(tmp_path / "spectrum.npz", empty["spectrum"])
    graph = unpaced("empty-probe", source__seed=2, **quiet)
    raw, clean = (
        graph.run()["spectrum"],
        graph.set("correlator.background", tmp_path).run()["spectrum"],
    )
    truth = linear_spectrum(clean["frequency_hz"], (500, 0.02, 1))
    assert (
        relative_error(clean["spectrum"], truth) < 0.05 < 1 < relative_error(raw["spectrum"], truth)
    )
    assert clean["sigma"] == pytest.approx(np.hypot(raw["sigma"], empty["spectrum"]["sigma"]))
    for key, value, cause in [
        ("correlator.lags", 600, "only 512 of the 600 lags"),
        ("run.repetition_time", "100 us", "repetition time was 200 us, not 100 us"),
        ("bridge.pulse_width", "10 us", "sampling delay was 0 us, not 5 us"),
        ("bridge.receivers", [{}, {}], "other numbers of receivers"),
        ("correlator.background", tmp_path / "spectrum.npz", "not the result of a correlator"),
        ("correlator.background", tmp_path / "none.npz", "not a readable result"),
    ]:
        with pytest.raises(InputError, match=f"key 'background'.*{cause}"):
            unpaced("empty-probe", correlator__background=tmp_path).set(key, value).check()


def test_each_receiver_and_transmitter_has_its_own_spectrum():
    result = unpaced("channels", source__flip="0.01 deg", bridge__noise=0).run(9000)["spectrum"]
    lines = [
        linear_spectrum(result["frequency_hz"], one) for one in ((500, 0.02, 1), (-900, 0.01, 2))
    ]
    assert relative_error(result["spectrum"], np.multiply.outer([1, 0.5j], lines)) < 0.01
    assert result["sigma"].shape == (2, 2, 512)


def test_three_inputs_at_once_predict_a_held_out_measurement(shared_data, tmp_path):
    assert measure.mirror_fit(shared_data / "io-steering-mirror", tmp_path).min() > 0.99


def test_a_reaction_is_followed():
    graph = unpaced("reaction", source__flip="0.1 deg", bridge__noise=0)
    results = graph.add("total", "correlator", input="sampler", lags=256).run(100_000)
    series = results["waterfall"]
    assert series["time_s"] == pytest.approx(np.arange(20) + 0.5, abs=0.02)
    reactant, product = (linear_spectrum(series["frequency_hz"], (f, 0.01, 1)) for f in (-600, 700))
    left = np.exp(-series["time_s"] / 10)[:, np.newaxis]
    assert relative_error(series["waterfall"], left * reactant + (1 - left) * product) < 0.02
    # Forgetting with 1 s averages exp(-t / 10 s) to 10/9 of its present value.
    now = np.exp(-2) * 10 / 9
    assert results["peaks"]["area"] == pytest.approx([now, 1 - now], abs=0.01)
    whole = np.fft.fftshift(np.fft.fft(results["total"]["kernel"]))
    assert relative_error(whole, now * reactant + (1 - now) * product) > 0.3


def test_several_resolutions_are_those_of_single_records():
    graph = unpaced("resolutions").add("one", "spectrum", input="sampler", record=512)
    results = graph.run()
    several = results["spectra"]
    assert np.array_equal(several["spectrum_512"], results["one"]["spectrum"])
    assert np.array_equal(several["sigma_512"], results["one"]["sigma"])

    def dip(record):
        """Between two lines of the triplet, over the height of the outer one."""
        magnitude = np.abs(several[f"spectrum_{record}"])
        return np.divide(*np.interp([-810, -820], several[f"frequency_hz_{record}"], magnitude))

    assert dip(2048) < 0.6 < 1 < dip(256)
