"""CIDNP against its closed form, and its estimator against the defining sum."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from experiment_support import cidnp_theory, example, heard, replayed, started
from stochnmr import Graph, InputError, correlate
from stochnmr.dashboards.views.cidnp import panels
from stochnmr.dsp.cidnp.correlator import CidnpCorrelator
from support import complex_noise, relative_error

FLIP = np.radians(3)
LINES = [(-1200, 0, 100), (300, 0, -60), (1500, 0, 0)]
OFFSETS = [line[0] for line in LINES]
LOSS = 1 / 0.05 - np.log(np.cos(FLIP)) / 2e-4
SMALL = {"cidnp.lags": 64, "cidnp.delays": 6}


def sample(lines):
    fixed = {"t1": 0.05, "t2": 0.02, "reaction_time": 0.004}
    keys = ("offset", "geminate", "pump")
    return {"bridge.cidnp": [fixed | dict(zip(keys, line, strict=True)) for line in lines]}


@pytest.fixture(scope="module")
def polarised():
    return example("cidnp", 2**20, {"cidnp.lines": OFFSETS})


@pytest.fixture(scope="module")
def record():
    return dict(heard(started("cidnp"), 30000))


def columns(record, rows=slice(None)):
    return [record[name][rows] for name in ("excitation", "response", "light")]


def test_time_courses_follow_theory_with_the_right_signs(polarised):
    found = polarised["time_courses"]
    expected = cidnp_theory(LINES, OFFSETS, np.arange(32) * 8, 8, FLIP)
    assert relative_error(found[0], expected[0]) < 0.08
    assert relative_error(found[1], expected[1]) < 0.08
    assert found[0].min() > 0 > found[1].max()
    assert np.linalg.norm(found[2]) < 0.05 * np.linalg.norm(found[0])
    assert polarised["hold"] == 8
    assert polarised["delay_s"] == pytest.approx(np.arange(32) * 1.6e-3)
    assert np.allclose(polarised["spectra"], np.fft.fftshift(np.fft.fft(polarised["kernel"]), 1))


def test_error_bars_and_rates_agree_with_theory(polarised):
    expected = cidnp_theory(LINES, OFFSETS, np.arange(32) * 8, 8, FLIP)
    deviations = (polarised["time_courses"] - expected) / polarised["time_courses_sigma"]
    assert 0.6 < np.sqrt(np.mean(deviations**2)) < 1.5
    for name, truth, precision in (("decay_rate", LOSS, 0.15), ("reaction_rate", 250, 0.25)):
        rates, sigmas = polarised[name], polarised[f"{name}_sigma"]
        assert (np.abs(rates[:2] - truth) < 3 * sigmas[:2]).all()
        assert (sigmas[:2] < precision * truth).all()
        assert np.isnan(rates[2])


def test_the_view_names_each_line_and_its_sign(polarised):
    stack, ordinary, courses, table = panels(polarised)
    assert stack.rows.shape == (32, 512)
    assert abs(ordinary.hertz[ordinary.tallest()] + 1200) < 10
    assert list(courses.sigmas) == ["-1200 Hz", "300 Hz", "1500 Hz"]
    assert table.columns["polarisation"] == ["absorptive", "emissive", "none above the noise"]


def test_with_the_pump_off_nothing_stands_above_the_noise():
    result = example("cidnp", 2**18, sample([(offset, 0, 0) for offset in OFFSETS]))
    ratios = np.abs(result["spectra"]) / result["spectra_sigma"]
    assert ratios.max() < 5
    assert np.mean(ratios**2) == pytest.approx(1, abs=0.15)
    assert result["line_hz"] == pytest.approx(OFFSETS, abs=10)
    assert np.isnan(result["decay_rate"]).all()


def test_geminate_polarisation_is_there_at_once_at_any_hold_and_duty():
    lines = [(700, -80, 0)]
    changes = {"source.light": {"hold": 12, "duty": 0.25}, "cidnp.lines": [700], "cidnp.lags": 256}
    result = example("cidnp", 2**19, sample(lines) | changes)
    expected = cidnp_theory(lines, [700], np.arange(32) * 8, 12, FLIP, lags=256)
    assert relative_error(result["time_courses"], expected) < 0.08
    assert abs(result["decay_rate"][0] - LOSS) < 3 * result["decay_rate_sigma"][0]
    assert np.isnan(result["reaction_rate"][0])


def test_the_simulator_follows_the_rate_equations_at_large_flips():
    nodes = started(
        "cidnp", sample([(300, 400, -900)]) | {"source.flip": "50 deg", "bridge.noise": 0}
    )
    block = heard(nodes, 60)
    state, expected = np.array([0, 0, 1.0, 0]), []

    def slopes(_, state, light):
        m = complex(*state[:2]) * (2j * np.pi * 300 - 1 / 0.02)
        z, radicals = state[2:]
        return (
            m.real,
            m.imag,
            (1 - z) / 0.05 + 400 * light - 900 * radicals,
            (light - radicals) / 4e-3,
        )

    for x, light in zip(block["excitation"], block["light"].astype(float), strict=True):
        state = solve_ivp(slopes, (0, 2e-4), state, args=(light,), rtol=1e-9, atol=1e-12).y[:, -1]
        state[:3] = Rotation.from_rotvec([-x.imag, x.real, 0]).apply(state[:3])
        expected.append(complex(*state[:2]))
    assert relative_error(block["response"], expected) < 1e-5


def test_both_lines_of_a_doublet_are_polarised_alike():
    singlets = sample([(900, 0, 0), (290, 30, -60), (310, 30, -60)])["bridge.cidnp"]
    doublet = singlets[1] | {"offset": 300, "amplitude": 2, "neighbours": 1, "splitting": 20}
    found, expected = (
        heard(started("cidnp", {"bridge.cidnp": lines}), 500)["response"]
        for lines in ([singlets[0], doublet], singlets)
    )
    assert relative_error(found, expected) < 1e-6


def test_the_kernel_is_the_defining_sum_and_takes_none_across_a_gap():
    random = np.random.default_rng(0)
    x, y, first_order = (complex_noise(random, count) for count in (9000, 9000, 5))
    light = 3 * (random.random(3001) < 0.3).repeat(3)[1:9001]
    estimator = CidnpCorrelator(5, 4, 2, discard=20, first_order=first_order)
    estimator.update(x[:5000], y[:5000], light[:5000])
    estimator.update(x[5100:], y[5100:], light[5100:], 5100)
    n = np.r_[20:5000, 5100 + estimator.lead_in : 9000]
    residual, deviation = (y - np.convolve(x, first_order)[:9000])[n], light - light[n].mean()
    sums = [
        [residual @ (x[n - m].conj() * deviation[n - m - d]) for m in range(5)]
        for d in (0, 2, 4, 6)
    ]
    found = estimator.estimate().cross
    assert found.pulses == len(n)
    assert relative_error(found.kernel * np.sum(abs(x[n]) ** 2) * light[n].var() * 3, sums) < 1e-5


def test_chunks_merge_to_the_result_of_one_and_agree_with_live_refits(record):
    first_order = correlate(*columns(record)[:2], 256).kernel
    whole, merged = (CidnpCorrelator(256, 6, 8, first_order=first_order) for _ in range(2))
    live = CidnpCorrelator(256, 6, 8)
    for estimator in (whole, live):
        estimator.update(*columns(record))
    for first, stop in [(11111, 30000), (0, 100), (100, 11111)]:
        chunk = CidnpCorrelator(256, 6, 8, discard=first, first_order=first_order)
        start = max(first - chunk.lead_in, 0)
        chunk.update(*columns(record, slice(start, stop)), start)
        merged.merge(chunk)
    expected, found = whole.estimate(), merged.estimate()
    assert (found.cross.pulses, found.cross.hold) == (30000, 8)
    assert relative_error(found.cross.kernel, expected.cross.kernel) < 1e-5
    assert relative_error(found.ordinary.kernel, expected.ordinary.kernel) < 1e-4
    difference = live.estimate().cross.kernel - expected.cross.kernel
    assert np.linalg.norm(difference) < np.linalg.norm(expected.cross.errors)


def test_a_recording_gives_what_the_live_run_gave(record, tmp_path):
    found = replayed(tmp_path, record, 5000, "cidnp", lags=64, delays=6, delay_step=8)
    assert relative_error(found["kernel"], example("cidnp", 30000, SMALL)["kernel"]) < 1e-6


def test_a_missing_or_constant_light_is_named(record, tmp_path):
    dark = {name: record[name] for name in ("excitation", "response")}
    with pytest.raises(InputError, match="no 'light'"):
        replayed(tmp_path, dark, 5000, "cidnp")
    for level in (0, 1):
        with pytest.raises(InputError, match=f"the light is constant, at {level}"):
            replayed(tmp_path, dark | {"light": np.full(30000, level)}, 5000, "cidnp", lags=32)
    with pytest.raises(InputError, match="needs the channel 'light'"):
        Graph.load("cidnp").set("source.light", None).check()


def test_a_light_that_is_not_random_is_warned_of(record, tmp_path):
    with pytest.warns(UserWarning, match="not made of independent random bits"):
        replayed(tmp_path, record | {"light": np.arange(30000) // 8 % 2}, 5000, "cidnp", lags=32)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [("delays", 4096, "would need 6.3 GB"), ("lines", ["3 kHz"], "outside the band")],
)
def test_impossible_settings_are_refused(key, value, message):
    with pytest.raises(InputError, match=message):
        Graph.load("cidnp").set(f"cidnp.{key}", value).check()


def test_pulses_that_the_sample_or_the_estimator_does_not_model_are_named_before_the_run():
    with pytest.raises(InputError, match=r"'pulse_width': .* instant pulses"):
        Graph.load("cidnp").set("bridge.pulse_width", "50 us").check()
    graph = Graph.load("cidnp").set("source.kind", "tailored")
    (warning,) = graph.set("source.suppress", [["0 Hz", "500 Hz"]]).check()
    assert "takes the excitation to be white" in warning
