"""The image estimator against explicit matrices."""

import itertools

import numpy as np
import pytest

from stochnmr.dsp.imaging.encoding import Encoding
from stochnmr.dsp.imaging.imager import Imager
from stochnmr.progress import CancelledSolveError, SolveProgress
from support import complex_noise, relative_error

PERIOD, T2 = 1e-4, 1e-3
METHODS = [("correlation", None), ("least-squares", None), ("least-squares", 10**5)]


def experiment(matrix, pulses, delay=0.0, shifts=None):
    """An encoding, a complex image, and x, y and gradient by the small-flip model."""
    random = np.random.default_rng(0)
    fov, hertz = (0.03, 0.02, 0.04)[: len(matrix)], np.array([311.3, 197.77, 127.13])[: len(matrix)]
    encoding = Encoding(matrix, fov, T2, PERIOD, delay, shifts=shifts)
    gradient = np.sin(2 * np.pi * PERIOD * np.outer(np.arange(pulses + 1), hertz))
    gradient *= 0.07 / PERIOD * np.divide(matrix, fov)
    axes = [(np.arange(n) - n // 2) * size / n for n, size in zip(matrix, fov, strict=True)]
    axes.append((np.arange(shifts[0]) - shifts[0] // 2) * shifts[1] / shifts[0] if shifts else [0])
    places = np.array(list(itertools.product(*axes)))
    offsets = gradient @ places[:, :-1].T + places[:, -1]
    image, x = complex_noise(random, len(places)), complex_noise(random, pulses)
    u, y = 0, np.zeros(pulses, complex)
    for n in range(pulses):
        u = u * np.exp(PERIOD * (2j * np.pi * offsets[n] - 1 / T2)) + x[n]
        y[n] = image @ (u * np.exp(2j * np.pi * delay * offsets[n + 1]))
    return encoding, image.reshape(encoding.shape), (x, y, gradient[:-1])


@pytest.mark.parametrize("window", [None, 10**5])
@pytest.mark.parametrize("matrix", [(7,), (5, 4), (3, 4, 5), (4, 1, 3)])
def test_least_squares_recovers_any_image_exactly_across_a_gap(matrix, window):
    encoding, image, arrays = experiment(matrix, 5000)
    imager = Imager(encoding, "least-squares", window=window)
    imager.update(*(array[:2500] for array in arrays))
    imager.update(*(array[2600:] for array in arrays), start=2600)
    found = imager.estimate()
    assert found.pulses == 4900 - imager.lead_in
    assert relative_error(found.image, image) < 1e-3


def test_a_delayed_sample_is_allowed_for():
    encoding, image, arrays = experiment((8, 6), 3000, delay=5e-5)
    errors = []
    for assumed in (encoding, Encoding(encoding.matrix, encoding.fov, T2, PERIOD)):
        imager = Imager(assumed, "least-squares")
        imager.update(*arrays)
        errors.append(relative_error(imager.estimate().image, image))
    assert errors[0] < 0.01 < 0.05 < errors[1]


@pytest.mark.parametrize(("matrix", "shifts"), [((5, 4), None), ((3, 2, 2), (3, 2000.0))])
def test_correlation_is_the_defining_sum_with_its_blur_undone(matrix, shifts):
    encoding, _, (x, y, gradient) = experiment(matrix, 400, shifts=shifts)
    imager = Imager(encoding, ridge=0.1)
    imager.update(x, y, gradient)
    n, m = np.array([(n, m) for n in range(400) for m in encoding.lags if m <= n]).T
    path = np.cumsum(gradient, axis=0) * PERIOD * np.divide(encoding.fov, matrix)
    k = path[n] - path[n - m]
    weights = np.exp(-m * PERIOD / T2) * (np.abs(k) < 0.5).all(axis=1)
    k = np.column_stack([k, m * PERIOD * shifts[1] / shifts[0]]) if shifts else k
    voxels = np.array(list(np.ndindex(encoding.shape))) - np.array(encoding.shape) // 2
    model = (weights * x[n - m])[:, np.newaxis] * np.exp(2j * np.pi * k @ voxels.T)
    without_prompt = y[n] - (m > 0) * x[n] * np.vdot(x, y) / np.vdot(x, x)
    blur = model.conj().T @ model
    blur += 0.101 * blur[0, 0] * np.eye(len(blur))
    expected = np.linalg.solve(blur, model.conj().T @ without_prompt)
    assert relative_error(imager.estimate().image.ravel(), expected) < 1e-3


@pytest.mark.parametrize(("method", "window"), METHODS)
def test_chunks_merge_to_the_result_of_one(method, window):
    encoding, _, (x, y, gradient) = experiment((8, 6, 4), 9000)
    arrays = (
        x,
        y + complex_noise(np.random.default_rng(1), 9000),
        gradient,
        np.arange(9000) // 900 % 2,
    )
    whole, merged = (Imager(encoding, method, window=window) for _ in range(2))
    whole.update(*arrays)
    for first, stop in [(0, 10), (10, 4321), (4321, 9000)]:
        chunk, received = (Imager(encoding, method, window=window, discard=first) for _ in range(2))
        start = max(first - chunk.lead_in, 0)
        chunk.update(*(array[start:stop] for array in arrays), start)
        received.restore(chunk.state())
        merged.merge(received)
    expected, found = whole.estimate(), merged.estimate()
    assert found.pulses == expected.pulses == 9000
    assert relative_error(found.image, expected.image) < 1e-4
    assert relative_error(found.gated[1][0], expected.gated[1][0]) < 1e-4


def test_live_solves_of_a_window_converge_and_give_way_to_the_final_one():
    encoding, image, arrays = experiment((8, 6), 2000)
    imager = Imager(encoding, "least-squares", window=2000)
    imager.update(*arrays)
    solve = imager.snapshot()
    errors = [relative_error(solve(False).image, image) for _ in range(5)]
    assert errors[-1] < 0.1 * errors[0]
    with pytest.raises(CancelledSolveError):
        SolveProgress(is_cancelled=True).follow(lambda: solve(False))
    assert relative_error(solve(True).image, image) < 1e-3


@pytest.mark.parametrize(("method", "window"), METHODS)
@pytest.mark.parametrize("scale", [0, 1e-12, 1e12])
def test_the_image_scales_with_the_response(method, window, scale):
    encoding, _, (x, y, gradient) = experiment((5, 4), 600)
    plain, scaled = (Imager(encoding, method, window=window) for _ in range(2))
    plain.update(x, y, gradient)
    scaled.update(x, scale * y, gradient)
    assert np.abs(scaled.estimate().image - scale * plain.estimate().image).max() <= 1e-3 * scale
