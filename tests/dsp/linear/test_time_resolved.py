import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from measurements import claimed_over_scatter
from oracles import direct_joint_kernel, direct_kernel
from stochnmr import InputError
from stochnmr.dsp.linear.time_resolved import ForgettingCorrelator, KernelSeries, SlidingCorrelator
from support import complex_noise, relative_error

LAGS = 20
KERNEL = np.exp((-0.1 + 0.7j) * np.arange(LAGS))
CUTS = st.lists(st.integers(0, 3000), max_size=5)


def record(seed, count=3000):
    random = np.random.default_rng(seed)
    x = complex_noise(random, count)
    return x, signal.lfilter(KERNEL, 1, x) + complex_noise(random, count)


def fed(correlator, x, y, cuts=()):
    for piece in zip(np.split(x, sorted(cuts)), np.split(y, sorted(cuts)), strict=True):
        correlator.update(*piece)
    return correlator


@settings(max_examples=10)
@given(cuts=CUTS, method=st.sampled_from(["least-squares", "correlation"]))
def test_a_sliding_estimate_is_that_of_the_latest_pulses(cuts, method):
    x, y = record(0)
    found = fed(SlidingCorrelator(640, LAGS, method), x, y, cuts).estimate()
    assert 640 <= found.pulses <= 680
    latest = direct_kernel(x, y, LAGS, method, slice(-found.pulses, None))
    assert relative_error(found.kernel, latest) < 1e-7


@settings(max_examples=10)
@given(cuts=CUTS, memory=st.integers(40, 2000))
def test_forgetting_is_exponentially_weighted_least_squares(cuts, memory):
    x, y = record(1)
    found = fed(ForgettingCorrelator(memory, LAGS), x, y, cuts).estimate()
    assert found.pulses >= min(8 * memory, 3000)
    weights = np.exp((np.arange(3000) - 3000) / memory)
    expected = direct_joint_kernel(x, y, LAGS, slice(-found.pulses, None), weights)
    assert relative_error(found.kernel, expected[0, 0]) < 1e-6


def test_forgetting_counts_the_time_in_a_gap_and_takes_several_channels():
    (x, y), (other, _) = record(2), record(3)
    x = np.column_stack([x, other])
    correlator = fed(ForgettingCorrelator(500, LAGS, transmitters=2), x[:2000], y[:2000])
    correlator.update(x[2500:], y[2500:], start=2500)
    rows, weights = np.r_[:2000, 2499 + LAGS : 3000], np.exp(np.arange(3000) / 500)
    expected = direct_joint_kernel(x, y, LAGS, rows, weights)
    assert relative_error(correlator.estimate().kernel, expected) < 1e-6


def test_forgetting_by_correlation_is_the_weighted_sum():
    x, y = record(4)
    weights = np.exp(np.arange(3000) / 400)
    sums = [np.vdot(x[: 3000 - m], (weights * y)[m:]) for m in range(LAGS)]
    found = fed(ForgettingCorrelator(400, LAGS, "correlation"), x, y).estimate()
    assert relative_error(found.kernel, sums / (weights @ np.abs(x) ** 2)) < 1e-9


@pytest.mark.parametrize("kind", [SlidingCorrelator, ForgettingCorrelator])
def test_the_errors_of_a_recent_estimate_are_its_scatter(kind):
    found = [fed(kind(160, LAGS), *record(seed, 1500)).estimate() for seed in range(40)]
    sigmas = [np.linalg.norm(one.errors, axis=0) for one in found]
    ratios = claimed_over_scatter([one.kernel for one in found], sigmas)
    assert ratios.mean() == pytest.approx(1, abs=0.1)
    with pytest.raises(InputError, match="cannot be merged"):
        kind(160, LAGS).merge(kind(160, LAGS))


@settings(max_examples=10)
@given(cuts=CUTS)
def test_rows_are_joined_so_that_the_whole_run_stays_in_view(cuts):
    x, y = record(5)
    series = fed(KernelSeries(100, 8, LAGS, discard=50), x, y, cuts).series()(True)
    edges = [50, *range(400, 3000, 400), 3000]
    assert list(series) == np.convolve(edges, [0.5, 0.5], "valid").tolist()
    for found, start, stop in zip(series.values(), edges, edges[1:], strict=False):
        expected = direct_kernel(x, y, LAGS, "least-squares", slice(start, stop))
        assert relative_error(found.kernel, expected) < 1e-6
