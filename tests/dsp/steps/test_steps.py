import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import hilbert

from fids import LINES, RATE, fid_of, tallest, transformed, values
from stochnmr import Graph, Header, InputError
from stochnmr.dsp.spectra.spectrum import check_steps, spectrum_of
from stochnmr.dsp.steps import STEP_TYPES, history, parse_step
from support import complex_noise, relative_error

HEADER = Header(repetition_time=1 / RATE, spectrometer_frequency=100e6, carrier=4.0)
LINEAR = [
    "exponential width=2 Hz",
    "gaussian width=2 Hz",
    "lorentz-to-gauss lorentzian=1 Hz gaussian=3 Hz",
    "hann",
    "sine shift=60 deg",
    "sine-squared",
    "cosine",
    "cosine-squared shift=10 deg",
    "zero-fill size=700",
    "first-point",
    "shift by=0.3 ppm",
    "mirror",
    "band from=0 Hz to=5 ppm",
    "phase zero=10 deg first=-20 deg second=5 deg third=1 rad pivot=2 ppm",
    "hilbert",
    "reference from=4.5 ppm to=0 ppm",
    "baseline order=2 regions=-500 Hz..-400 Hz, 100 Hz..250 Hz",
    "integral from=0 Hz to=100 Hz",
]
NONLINEAR = [
    "baseline",
    "predict-forward",
    "predict-backward replace=2",
    "repair missing=40-44",
    "retrofit missing=40-44",
    "max-entropy passes=5",
    "svd rank=4",
    "deconvolve from=-380 Hz to=-240 Hz width=3 Hz",
]


def test_the_lists_above_hold_every_step():
    names = {step.split()[0] for step in LINEAR + NONLINEAR}
    assert names | {"auto-phase", "svd-stack"} == STEP_TYPES.keys()


@pytest.mark.parametrize("step", LINEAR)
def test_a_linear_step_is_linear_and_carries_sigma(step):
    fid, error = fid_of(256), 0.1 * complex_noise(np.random.default_rng(1), 256)
    found = spectrum_of(fid, error[np.newaxis], HEADER, [step])
    moved = spectrum_of(fid + error, None, HEADER, [step])
    assert np.allclose(found["sigma"], np.abs(moved["spectrum"] - found["spectrum"]))
    assert step in history([step])


@pytest.mark.parametrize("step", NONLINEAR)
def test_a_nonlinear_step_is_marked_and_withholds_sigma(step):
    found = spectrum_of(fid_of(256), np.ones((3, 256)), HEADER, [step, "integral from=0 to=90"])
    assert np.isnan(found["sigma"]).all()
    assert np.isnan(found["integral_sigma"]).all()
    assert f"{step} (nonlinear)" in history([step])


@pytest.mark.parametrize("step", [*NONLINEAR, "auto-phase"])
@pytest.mark.parametrize("level", [0, 1e-20, 1e20])
def test_an_early_kernel_of_nothing_but_noise_stops_no_step(step, level):
    noise = level * complex_noise(np.random.default_rng(2), 256).astype(np.complex64)
    for kernel in (noise, noise.real):
        assert np.isfinite(spectrum_of(kernel, None, HEADER, [step])["spectrum"]).all()


def test_all_steps_run_in_the_spectrum_node():
    steps = ["predict-backward replace=1", "svd rank=2", "exponential width=2 Hz", "zero-fill"]
    steps += ["band from=200 Hz to=900 Hz", "auto-phase", "baseline", "integral from=400 to=600"]
    graph = Graph(repetition_time="200 us").add("source", "excitation", flip="1 deg")
    lines = [{"offset": 500, "t1": 0.02, "t2": 0.01}]
    graph.add("bridge", "simulator", input="source", lines=lines, receiver_phase="70 deg")
    graph.add("sampler", "sampler", input="bridge")
    graph.add("correlator", "correlator", input="sampler", lags=512)
    result = graph.add("spectrum", "spectrum", input="correlator", steps=steps).run(8000)[
        "spectrum"
    ]
    assert tallest(result) == pytest.approx(500, abs=3)
    assert result["phase_zero_deg"] == pytest.approx(-70, abs=3)
    assert "svd rank=2 (nonlinear)" in result.steps
    assert np.isnan(result["sigma"]).all()


def test_parsing_imports_nothing_slow():
    code = "import sys, stochnmr.dsp.spectra.spectrum;"
    code += " sys.exit(bool({'scipy', 'nmrglue'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("step", "formula"),
    [
        ("sine", lambda u: np.sin(np.pi * u)),
        ("sine shift=60 deg", lambda u: np.sin(np.pi * (1 + 2 * u) / 3)),
        ("sine-squared shift=45 deg", lambda u: np.sin(np.pi * (1 + 3 * u) / 4) ** 2),
        ("cosine", lambda u: np.cos(np.pi * u / 2)),
        ("cosine-squared shift=30 deg", lambda u: np.cos(np.pi * (4 * u - 1) / 6) ** 2),
        ("HANN", lambda u: 0.5 + 0.5 * np.cos(np.pi * u)),
    ],
)
def test_bells(step, formula):
    share = np.arange(50) / 50
    assert np.allclose(parse_step(step)(np.ones((2, 50)), 3 * share), formula(share))


def test_lorentz_to_gauss_gives_the_gaussian_line():
    fid = fid_of(4000, [(0, 1, 6)])
    found = transformed(fid, "lorentz-to-gauss lorentzian=6 gaussian=4", "first-point")
    shape = 0.5 ** ((found["frequency_hz"] / 2) ** 2)
    assert relative_error(found["spectrum"].real / found["spectrum"].real.max(), shape) < 1e-6


def test_halving_the_first_point_takes_out_the_offset():
    fid = fid_of(4000, [(0, 1, 2)])
    assert values(fid)[0].real == pytest.approx(0.5, abs=0.01)
    assert abs(values(fid, "first-point")[0].real) < 0.002


def test_shift_and_mirror_move_lines_together_with_their_sampling_delay():
    delay = 0.0007
    header = HEADER.replace(sample_delay=delay)
    late = np.exp((2j * np.pi * 450 - 1) * (np.arange(8000) / RATE + delay))
    for step, place in [("shift by=100 Hz", -450), ("shift by=-1 ppm", 350), ("mirror", -450)]:
        found = spectrum_of(late, None, header, [step])
        top = np.abs(found["spectrum"]).argmax()
        assert found["frequency_hz"][top] == pytest.approx(place)
        assert found["acquired_hz"][top] == pytest.approx(450)
        assert abs(np.angle(found["spectrum"][top])) < 1e-6
    assert "acquired_hz" not in spectrum_of(late, None, header, ["zero-fill factor=3"])


def test_a_band_is_that_part_of_the_spectrum_in_fewer_points():
    fid = fid_of(4096)
    for window in ([], ["gaussian width=2 Hz"]):
        part = transformed(fid, "band from=100 Hz to=-150 Hz", *window)
        hertz = part["frequency_hz"]
        assert len(hertz) < 4096 / 3.5
        assert (hertz[0], hertz[-1]) == pytest.approx((-150, 100), abs=0.3)
        whole = transformed(fid, *window, "zero-fill factor=32")
        expected = np.interp(hertz, whole["frequency_hz"], whole["spectrum"])
        assert relative_error(part["spectrum"][50:-50], expected[50:-50]) < 0.003


def test_polynomial_phase():
    found = transformed(np.eye(1, 100)[0], "phase first=1 rad second=2 rad third=-1 rad pivot=100")
    x = (found["frequency_hz"] - 100) / RATE
    assert np.allclose(np.angle(found["spectrum"]), x + 2 * x**2 - x**3)
    assert np.array_equal(values(fid_of(9), "phase"), values(fid_of(9)))


def phase_error(seed, multiplets=False, inverted=0.0, noise=1e-3, crowded=False):
    """The worst error at any line, in degrees, of a random spectrum that is randomly dephased."""
    random = np.random.default_rng(seed)
    count, time = random.integers(3, 13), np.arange(4096) / RATE
    hertz, sizes = random.uniform(-440, 440, count), random.uniform(0.1, 1, count)
    sizes[random.random(count) < inverted] *= -1
    fid = noise * complex_noise(random, len(time))
    for line in zip(hertz, sizes, random.uniform(0.3, 1.2, count), strict=True):
        fid += fid_of(len(time), [line]) * np.cos(5 * time) ** (multiplets * random.integers(4))
    if crowded:
        hertz = random.normal(
            random.uniform(-300, 300, 3), random.uniform(5, 40, 3), (40, 3)
        ).ravel()
        poles = 2j * np.pi * hertz - random.uniform(5, 15, 120)
        fid = np.exp(np.outer(time[:1500], poles)) @ random.uniform(0.3, 1, 120)
        fid += 0.1 * complex_noise(random, len(fid))
    zero, first = random.uniform(-180, 180, 2)
    steps = [
        "first-point",
        f"zero-fill factor={1 + seed % 2}",
        f"phase zero={zero} deg first={first} deg",
    ]
    found = transformed(fid, *steps, "auto-phase")
    errors = zero + found["phase_zero_deg"] + (first + found["phase_first_deg"]) * hertz / RATE
    half_turn = 90 if inverted else 180
    return np.abs((errors + half_turn) % (2 * half_turn) - half_turn).max()


@pytest.mark.parametrize("kind", [{}, {"multiplets": True}, {"inverted": 0.3}, {"noise": 0}])
def test_automatic_phase_is_within_3_degrees(kind):
    assert max(phase_error(seed, **kind) for seed in range(12)) < 3


def test_automatic_phase_of_a_crowded_spectrum_goes_by_its_baseline():
    assert np.median([phase_error(seed, crowded=True) for seed in range(12)]) < 3


def test_automatic_phase_of_order_zero():
    found = transformed(-1j * fid_of(2048), "auto-phase order=0")
    assert found["phase_first_deg"] == 0
    assert found["phase_zero_deg"] == pytest.approx(90, abs=1)


@pytest.mark.parametrize("size", [512, 513])
def test_hilbert_gives_back_the_imaginary_part(size):
    whole = transformed(fid_of(256), f"zero-fill size={size}")
    rebuilt = parse_step("hilbert")(whole["spectrum"].real, whole["frequency_hz"])
    assert relative_error(rebuilt, whole["spectrum"]) < 1e-12
    assert np.allclose(rebuilt, hilbert(whole["spectrum"].real).conj())


def test_referencing_moves_the_axis_and_not_the_values():
    plain = spectrum_of(fid_of(2000), None, HEADER, [])
    found = spectrum_of(
        fid_of(2000), None, HEADER, ["reference from=4.5 ppm to=7.26 ppm within=20"]
    )
    line = np.flatnonzero(plain["frequency_hz"] == 47)
    assert found["ppm"][line] == pytest.approx(7.26)
    assert np.array_equal(found["frequency_hz"], plain["frequency_hz"])
    assert np.array_equal(found["spectrum"], plain["spectrum"])
    assert transformed(fid_of(2000), "reference from=47 to=0")["frequency_hz"][line] == 0


@pytest.mark.parametrize("keys", ["", "regions=-500..-350, -270..-140, -70..10, 90..310, 390..500"])
def test_baseline_correction_restores_the_integrals(keys):
    fid = fid_of(8192, [(hertz, size, 0.3) for hertz, size, _ in LINES], noise=0.002)
    damaged = np.append(fid[:2] + np.array([1 + 0.5j, 0.6j]), fid[2:])
    areas = [f"integral from={hertz - 30} to={hertz + 30}" for hertz, *_ in LINES]
    expected = np.array([size for _, size, _ in LINES]) * RATE / 2
    assert np.allclose(transformed(fid, "first-point", *areas)["integrals"], expected, rtol=0.01)
    assert relative_error(transformed(damaged, *areas)["integrals"], expected) > 0.3
    found = transformed(damaged, f"baseline order=7 {keys}", *areas)["integrals"]
    assert np.allclose(found, expected, rtol=0.02)


def test_an_integral_has_the_sigma_of_its_scatter():
    random = np.random.default_rng(3)
    steps = ["exponential width=3 Hz", "zero-fill", "integral from=20 Hz to=70 Hz"]
    noise = complex_noise(random, (400, 256))
    stated = spectrum_of(fid_of(256), noise[:200] / np.sqrt(200), HEADER, steps)["integral_sigma"]
    scatter = spectrum_of(fid_of(256) + noise[200:], None, HEADER, steps)["integrals"].std()
    assert stated[0] == pytest.approx(scatter, rel=0.2)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (["zero-fill", "svd rank=2"], "take zeros for data"),
        (["zero-fill size=8"], "less than the 64 points"),
        (["hann along=f1"], "only to 2D"),
        (["band from=1 ppm to=2 ppm"], "give Hz"),
        (["integral from=600 to=700"], "runs from -500"),
        (["baseline regions=1 Hz"], "should be ranges"),
        (["repair missing=9-3"], "counted from 0"),
        (["repair missing=64"], "beyond the last, 63"),
        (["retrofit missing=0-63"], "no measured point"),
        (["retrofit weight=nan"], "not a number from"),
        (["predict-forward order=40"], "needs 80 good points"),
        (["predict-backward"], "'replace' or 'add'"),
        (["svd rank=32"], "more than 65 points"),
        (["svd-stack rank=1"], "needs a stack"),
        (["deconvolve from=0 to=400 width=1 shape=gausian"], "did you mean 'gaussian'"),
        (["zero-fill factor=64"] * 4, "need 16.0 GiB"),
    ],
)
def test_what_cannot_work_is_refused(steps, cause):
    with pytest.raises(InputError, match=cause):
        transformed(fid_of(64), *steps)


def test_positions_that_lie_nowhere_are_refused_before_the_run():
    check_steps(NONLINEAR + LINEAR, HEADER)
    for step in ("integral", "band", "deconvolve width=1"):
        with pytest.raises(InputError, match="outside the band"):
            check_steps([f"{step} from=10 ppm to=11 ppm"], HEADER)
    for step in ("shift by=1 ppm", "baseline regions=0 Hz..1 ppm"):
        check_steps([step], HEADER)
        with pytest.raises(InputError, match="spectrometer_frequency"):
            check_steps([step], Header(repetition_time=1))
