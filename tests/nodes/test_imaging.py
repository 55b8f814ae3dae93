"""Images of simulated phantoms: likeness, contrast, chemical shift and motion."""

import numpy as np
import pytest

from experiment_support import (
    FOV,
    example,
    heard,
    imaging,
    letter_truth,
    likeness,
    replayed,
    started,
)
from stochnmr import Graph, InputError
from stochnmr.dashboards.views.image import panels
from support import relative_error


@pytest.fixture(scope="module")
def record():
    """The example's phantom and gradients, with receiver noise of 5% of the signal."""
    arrays = dict(heard(started("imaging", {"bridge.noise": 0}), 2**17))
    noise = np.random.default_rng(0).normal(size=(2**17, 2)) @ [1, 1j] / np.sqrt(2)
    return arrays | {"response": arrays["response"] + 0.05 * arrays["response"].std() * noise}


def reconstructed(folder, record, pulses=8192, **settings):
    arrays = {name: values[:pulses] for name, values in record.items()}
    standard = {"matrix": [32, 32], "fov": [FOV, FOV], "t2": "5 ms"}
    return replayed(folder, arrays, 1e4, "image", **standard | settings)


def assert_is_the_letter(image, least):
    truth = letter_truth(image.shape)
    assert likeness(image, truth) > least
    wrong = [np.roll(np.flip(truth, axis), 1, axis) for axis in range(truth.ndim)]
    wrong += [truth.swapaxes(0, 1)] if truth.shape[0] == truth.shape[1] else []
    assert max(likeness(image, one) for one in wrong) < least, "a flipped image would pass"


@pytest.mark.parametrize("window", [None, 8192])
def test_least_squares_finds_the_letter_in_8192_pulses(record, tmp_path, window):
    result = reconstructed(tmp_path, record, method="least-squares", window=window)
    assert_is_the_letter(result["image"], 0.97)
    saturation = 1 / (1 + 500 * (1 - np.cos(np.radians(1.5))))
    assert result["image"].sum() == pytest.approx(letter_truth([32, 32]).mean() * saturation, 0.03)


def test_correlation_finds_the_letter_and_more_pulses_improve_it(record, tmp_path):
    images = [reconstructed(tmp_path, record, 2**power)["image"] for power in (11, 14, 17)]
    first, second, third = (likeness(image, letter_truth([32, 32])) for image in images)
    assert first < second < third
    assert_is_the_letter(images[-1], 0.90)


def test_random_gradients_give_the_letter_too():
    gradient = {"kind": "random", "amplitude": [1.3e5, 1.3e5], "bandwidth": 400}
    result = example("imaging", 2**14, imaging([16, 16]) | {"source.gradient": gradient})
    assert_is_the_letter(result["image"], 0.95)


@pytest.mark.parametrize(("method", "pulses"), [("correlation", 2**16), ("least-squares", 2**14)])
def test_three_unequal_axes_keep_their_order_and_are_shown_in_slices(method, pulses):
    result = example("imaging", pulses, imaging([12, 14, 10], method=method))
    assert_is_the_letter(result["image"], 0.92)
    shapes = [panel.values.shape for panel in panels(result)]
    assert shapes == [(12, 14, 10), (12, 10, 14), (14, 10, 12), (12, 14, 10)]
    assert np.unravel_index(result["coverage"].argmax(), (12, 14, 10)) == (6, 7, 5)


def compartments(left, right):
    boxes = [{"shape": "box", "centre": [x], "size": [0.01]} for x in (-0.008, 0.008)]
    return {"regions": [boxes[0] | left, boxes[1] | right]}


def contrast(result):
    return result["image"][22:27].real.mean() / result["image"][6:11].real.mean()


@pytest.mark.parametrize("delay", [0.003, 0.008])
def test_the_choice_of_lags_sets_t2_contrast(delay):
    lags = {"method": "correlation", "t2": 0.008, "lag_range": [delay - 0.001, delay + 0.001]}
    result = example("imaging", 2**18, imaging([32], compartments({"t2": 0.012}, {}), **lags))
    assert contrast(result) == pytest.approx(np.exp(-delay * (1 / 0.005 - 1 / 0.012)), rel=0.06)


@pytest.mark.parametrize("degrees", [0.1, 3])
def test_the_flip_sets_t1_contrast(degrees):
    changes = imaging([32], compartments({}, {"t1": 0.3}), discard=10000)
    result = example("imaging", 2**16, changes | {"source.flip": f"{degrees} deg"})
    kept = np.exp(-1e-4 / np.array([0.05, 0.3]))
    short, long = (1 - kept) / (1 - kept * np.cos(np.radians(degrees)))
    assert contrast(result) == pytest.approx(long / short, rel=0.03)


@pytest.mark.parametrize("method", ["correlation", "least-squares"])
def test_each_voxel_has_its_own_spectrum(method):
    shifts = {"width": "1 kHz", "points": 8}
    result = example(
        "imaging", 2**15, imaging([10, 10], {"name": "tubes"}, method=method, shifts=shifts)
    )
    spectra = np.abs(result["spectra"])
    plain, shifted, empty = spectra[3, 7], spectra[7, 3], spectra[0, 0]
    assert result["frequency_hz"][[plain.argmax(), shifted.argmax()]].tolist() == [0, 250]
    assert max(plain[shifted.argmax()], shifted[plain.argmax()], *empty) < 0.15 * plain.max()
    assert panels(result)[1].values.shape == (10, 10, 8)


def test_a_moving_phantom_is_sharp_when_gated_and_blurred_when_not():
    def run(gate_period):
        bar = {"shape": "box", "centre": [0, 0], "size": ["6 mm", "14 mm"]}
        moving = {"regions": [bar], "motion": {"amplitude": ["6.3 mm", 0], "period": "0.4 s"}}
        gate = {"source.gate": {"period": gate_period, "states": 6}}
        return example("imaging", 2**15, imaging([16, 16], moving) | gate)

    gated, mistimed, truth = run(0.4), run(0.137), np.pad(np.ones((3, 7)), [(7, 6), (5, 4)])
    # States 1 and 4 lie around the turning points, three voxels to either side.
    for state, shift in ((1, 3), (4, -3)):
        moved = np.roll(truth, shift, 0)
        assert likeness(gated["gated"][state], moved) > 0.95
        assert likeness(mistimed["gated"][state], moved) < 0.7
    assert max(likeness(gated["image"], np.roll(truth, shift, 0)) for shift in range(-3, 4)) < 0.7
    assert gated["gated_pulses"].sum() == gated.pulses == 2**15
    assert panels(gated)[1].values.shape == (16, 16, 6)


def test_a_window_holds_just_the_latest_pulses(record, tmp_path):
    settings = {"method": "least-squares", "matrix": [28, 28]}
    windowed = reconstructed(tmp_path, record, 20000, window=4000, **settings)
    summed = reconstructed(tmp_path, record, 20000, discard=16000, **settings)
    assert windowed.pulses == summed.pulses == 4000
    assert "over the latest 4000 pulses" in windowed.steps[-1]
    assert relative_error(windowed["image"], summed["image"]) < 0.02


def test_faults_of_a_recordings_gradient_and_gate_are_named(record, tmp_path):
    def run(settings=None, **arrays):
        return reconstructed(tmp_path, record | arrays, 3000, **settings or {})

    with pytest.raises(InputError, match="no 'gradient'"):
        reconstructed(tmp_path, {name: record[name] for name in ("excitation", "response")})
    with pytest.raises(InputError, match="along y is too weak to resolve anything"):
        run(gradient=record["gradient"] * [1, 0])
    with pytest.warns(UserWarning, match=r"along x is too weak for voxels of 1 mm: .* only 2\.8"):
        run(gradient=record["gradient"] * [0.3, 1])
    with pytest.warns(UserWarning, match="along x and y vary together"):
        run(gradient=record["gradient"][:, [0, 0]] * [1, -1])
    with pytest.warns(UserWarning, match=r"is 1,1\d\d times as strong as these voxels need"):
        run(gradient=record["gradient"] * 1000)
    with pytest.warns(UserWarning, match="finer than the voxels"):
        run({"matrix": [8, 8], "method": "least-squares"})
    with pytest.raises(InputError, match="gradient has 2 axes, but 'matrix' has 1"):
        run({"matrix": [32], "fov": [FOV]})
    with pytest.raises(InputError, match=r"whole number below 32, .* not 0\.5"):
        run(gate=np.full(2**17, 0.5))
    assert run(gate=np.arange(2**17) % 3 - 1).pulses == 2000
    assert "gated" not in run({"gated": False}, gate=np.full(2**17, 0.5))


def test_weak_gradients_are_warned_of_before_the_run():
    (warning,) = Graph.load("imaging").set("image.matrix", [128, 32]).check()
    assert "along x is too weak for voxels of 0.25 mm" in warning


def test_what_the_model_leaves_out_is_warned_of_before_the_run():
    graph = Graph.load("imaging").set("source.kind", "tailored").set("source.suppress", [[0, 500]])
    assert graph.check() == []
    (warning,) = graph.set("image.method", "correlation").check()
    assert "takes the excitation to be white" in warning
    graph = Graph.load("imaging").set("bridge.phantom", None).set("bridge.samples_per_pulse", 4)
    (warning,) = graph.set("bridge.lines", [{"offset": 0, "t1": 0.05, "t2": 0.005}]).check()
    assert "averaged ADC samples" in warning


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"image.matrix": [1024] * 3, "image.fov": [FOV] * 3}, r"would need [\d,.]+ GB"),
        ({"image.window": 10**9}, "take a shorter window"),
        ({"image.matrix": [32], "image.fov": [FOV]}, "each of 2 gradients"),
        ({"image.fov": [FOV]}, "an entry for each one of 'matrix'"),
        ({"image.t2": 5}, "must be below 1.09"),
        ({"image.lag_range": [0, 0.01]}, "only to correlation"),
        ({"image.lag_range": [0.01, 0], "image.method": "correlation"}, "must rise"),
        ({"image.shifts": {"width": "20 kHz"}}, "exceeds the band"),
        ({"source.gradient.amplitude": [10, 10]}, "too weak to resolve anything"),
        ({"source.gradient": None}, "needs the channel 'gradient'"),
        ({"bridge.phantom.grid": [16, 16]}, "at least 26 x 26 spins"),
        ({"bridge.phantom.grid": [9000, 9000]}, "16.2 GB"),
        ({"bridge.pulse_width": "5 us"}, "'pulse_width': a phantom has instant pulses"),
        ({"bridge.samples_per_pulse": 4}, "'samples_per_pulse': a phantom is read once"),
        ({"bridge.phantom.t2": None}, "needs the key 't2'"),
    ],
)
def test_impossible_settings_are_refused(changes, message):
    graph = Graph.load("imaging")
    for key, value in changes.items():
        graph.set(key, value)
    with pytest.raises(InputError, match=message):
        graph.check()
