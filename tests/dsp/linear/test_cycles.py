import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import circulant

from stochnmr import InputError
from stochnmr.dsp.excitation.sequences import MaximumLength
from stochnmr.dsp.linear.circular import CircularKernel
from stochnmr.dsp.linear.cycles import CycleAverage, MeanCycle
from stochnmr.dsp.linear.hadamard import hadamard_correlation
from stochnmr.errors import NoEstimateError
from support import complex_noise, relative_error

RANDOM = np.random.default_rng(0)
NOISE = complex_noise(RANDOM, 4000)


def m_sequence(bits, taps=None):
    return MaximumLength(bits, seed=bits, taps=taps).take(2**bits - 1).astype(float)


def noiseless(x, y):
    return MeanCycle(x[:, None], y[:, None], np.empty((0, len(y), 1)), len(y))


@pytest.mark.parametrize(("bits", "taps"), [(2, None), (3, None), (7, [1, 7]), (10, None)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_fast_transform_is_the_circular_correlation(bits, taps, sign):
    x = sign * m_sequence(bits, taps)
    y = NOISE[: len(x)]
    assert relative_error(hadamard_correlation(x, y, len(x)), circulant(x).T @ y) < 1e-12


@pytest.mark.parametrize("lags", [40, 127])
@pytest.mark.parametrize("phase", [1, -1, np.exp(0.4j)])
def test_the_dc_term_of_an_m_sequence_is_corrected(lags, phase):
    x, kernel = 0.1 * phase * m_sequence(7), np.exp(-np.arange(lags) / 15)
    cycle = noiseless(x, circulant(x)[:, :lags] @ kernel)
    assert relative_error(CircularKernel(lags, "hadamard")(cycle).kernel, kernel) < 1e-12
    uncorrected = CircularKernel(lags, "correlation")(cycle).kernel
    assert np.allclose(uncorrected, (128 * kernel - kernel.sum()) / 127)


def test_other_sequences_are_refused_by_the_transform():
    # The second has every state once, as an m-sequence has, but its feedback is not linear.
    de_bruijn = 1 - 2 * np.array([0, 0, 0, 1, 0, 0, 1, 1, 1, 1, 0, 1, 0, 1, 1])
    states = {tuple(np.roll(de_bruijn, n)[:4]) for n in range(15)}
    assert len(states) == 15
    for x in (np.sign(NOISE.real[:127]), de_bruijn, m_sequence(7)[:100]):
        with pytest.raises(InputError, match="not an m-sequence"):
            hadamard_correlation(x, x, 3)


def test_circular_least_squares_is_the_direct_one():
    x, y = NOISE[:200], NOISE[200:400]
    expected = np.linalg.lstsq(circulant(x)[:, :50], y)[0]
    assert (
        relative_error(CircularKernel(50, "least-squares")(noiseless(x, y)).kernel, expected) < 1e-6
    )


@given(period=st.integers(2, 90), discard=st.integers(0, 500), cut=st.integers(0, 2000))
def test_the_average_is_the_mean_of_each_pulse_of_the_cycle(period, discard, cut):
    x = np.resize(NOISE[:period], 4000)
    average, later = CycleAverage(period, discard=discard), CycleAverage(period)
    average.update(x[:cut], NOISE[:cut])
    average.update(x[cut:2000], NOISE[cut:2000])
    later.update(x[2077:], NOISE[2077:], start=2077)
    average.merge(later)
    heard = np.r_[discard:2000, 2077:4000]
    cycle = average.estimate()
    assert cycle.pulses == len(heard)
    assert np.allclose(cycle.excitation[:, 0], NOISE[:period])
    assert np.allclose(
        cycle.response[:, 0], [NOISE[heard[heard % period == n]].mean() for n in range(period)]
    )
    assert average.repeating_share() == pytest.approx(1)


@pytest.mark.parametrize("pulses", [2000, 2500, 50_300])
@pytest.mark.parametrize("method", ["correlation", "least-squares"])
def test_the_errors_are_the_noise_that_is_left(pulses, method):
    average = CycleAverage(1000)
    average.update(np.resize(NOISE[:1000], pulses), complex_noise(np.random.default_rng(1), pulses))
    cycle = average.estimate()
    assert np.linalg.norm(cycle.errors) == pytest.approx(np.linalg.norm(cycle.response), rel=0.1)
    found = CircularKernel(500, method)(cycle)
    assert np.linalg.norm(found.errors) == pytest.approx(np.linalg.norm(found.kernel), rel=0.15)


def test_one_cycle_has_no_errors_and_less_has_no_mean():
    average = CycleAverage(100)
    average.update(NOISE[:99], NOISE[:99])
    with pytest.raises(NoEstimateError, match="whole cycle of 100"):
        average.estimate()
    average.update(NOISE[99:150], NOISE[99:150])
    assert not len(average.estimate().errors)
