import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from measurements import claimed_over_scatter
from oracles import direct_joint_kernel, direct_kernel
from stochnmr import Correlator, InputError
from support import complex_noise, relative_error

LAGS = 12


def record(seed, count, inputs, outputs):
    """Inputs of unlike size that resemble each other, and outputs that hear them all."""
    random = np.random.default_rng(seed)
    x = complex_noise(random, (count, inputs))
    x = (x + 0.7 * np.roll(x[:, :1], 2, axis=0)) * 100.0 ** np.arange(inputs)
    kernel = complex_noise(np.random.default_rng(0), (outputs, inputs, LAGS))
    kernel /= 100.0 ** np.arange(inputs)[:, np.newaxis]
    y = signal.fftconvolve(kernel, x.T[np.newaxis], axes=-1).sum(axis=1)[:, :count]
    return x.squeeze(), (y.T + complex_noise(random, (count, outputs))).squeeze()


@settings(max_examples=20)
@given(
    inputs=st.integers(1, 3),
    outputs=st.integers(2, 3),
    cuts=st.lists(st.integers(0, 700), max_size=4),
)
def test_joint_least_squares_is_the_direct_one_with_gaps_and_any_cutting(inputs, outputs, cuts):
    x, y = record(1, 1500, inputs, outputs)
    correlator = Correlator(LAGS, discard=30, transmitters=inputs, receivers=outputs)
    for piece in zip(np.split(x[:700], sorted(cuts)), np.split(y[:700], sorted(cuts)), strict=True):
        correlator.update(*piece)
    later = Correlator(LAGS, transmitters=inputs, receivers=outputs)
    later.update(x[720:], y[720:], start=720)
    correlator.merge(later)
    expected = direct_joint_kernel(x, y, LAGS, np.r_[30:700, 719 + LAGS : 1500])
    assert np.allclose(correlator.estimate().kernel, expected, rtol=1e-5, atol=0)


def test_a_long_record_gives_the_direct_sums_where_one_input_alone_is_misled():
    x, y = record(2, 80_000, 2, 1)
    joint, plain = Correlator(LAGS, transmitters=2), Correlator(LAGS, "correlation", transmitters=2)
    joint.update(x, y)
    plain.update(x, y)
    expected = direct_joint_kernel(x, y, LAGS)
    assert relative_error(joint.estimate().kernel, expected) < 1e-7
    assert relative_error(joint.snapshot()(False).kernel, expected) < 1e-3
    alone = [direct_kernel(one, y, LAGS, "correlation") for one in x.T]
    assert relative_error(plain.estimate().kernel[0], alone) < 1e-9
    assert relative_error(direct_kernel(x[:, 0], y, LAGS, "least-squares"), expected[0, 0]) > 0.3


def test_the_errors_of_every_channel_are_its_scatter():
    found = []
    for seed in range(40):
        correlator = Correlator(LAGS, transmitters=2, receivers=2)
        correlator.update(*record(seed, 800, 2, 2))
        found.append(correlator.estimate())
    sigmas = [np.linalg.norm(one.errors, axis=0) for one in found]
    ratios = claimed_over_scatter([one.kernel for one in found], sigmas)
    assert np.abs(ratios.mean(axis=-1) - 1).max() < 0.1


def test_inputs_that_are_the_same_are_marked_as_unexcited():
    x, y = record(3, 2000, 1, 1)
    correlator = Correlator(LAGS, transmitters=2)
    correlator.update(np.column_stack([x, 2 * x]), y)
    found = correlator.estimate()
    assert found.excitation_power.max() < 1e-9
    both = found.kernel[0, 0] + 2 * found.kernel[0, 1]
    assert relative_error(both, direct_kernel(x, y, LAGS, "least-squares")) < 1e-3


def test_the_wrong_number_of_channels_is_refused():
    with pytest.raises(InputError, match="response must be 3 numbers per pulse"):
        Correlator(LAGS, receivers=3).update(*record(0, 50, 1, 2))
