import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import stochnmr
from oracles import direct_kernel
from stochnmr import Correlator, InputError
from support import complex_noise, relative_error

METHODS = ["correlation", "least-squares"]
LAGS = 64
KERNEL = np.exp((-0.08 + 0.7j) * np.arange(LAGS))


def noisy_pair(seed, count, noise=0.5):
    random = np.random.default_rng(seed)
    x = complex_noise(random, count)
    return x, signal.lfilter(KERNEL, 1, x) + noise * complex_noise(random, count)


@given(
    method=st.sampled_from(METHODS),
    lags=st.integers(1, 70),
    summed=st.integers(400, 3000),
    discard=st.integers(0, 150),
    cuts=st.lists(st.integers(0, 3000), max_size=6),
    types=st.tuples(*[st.sampled_from(["f4", "f8", "c8", "c16"])] * 2),
)
def test_any_cutting_gives_the_direct_sum(method, lags, summed, discard, cuts, types):
    pair = noisy_pair(summed, summed + discard)
    x, y = ((v if t[0] == "c" else v.real).astype(t) for v, t in zip(pair, types, strict=True))
    correlator = Correlator(lags, method, discard=discard)
    for piece in zip(np.split(x, sorted(cuts)), np.split(y, sorted(cuts)), strict=True):
        correlator.update(*piece)
    found = correlator.estimate()
    assert found.pulses == summed
    assert np.iscomplexobj(found.kernel) == any(t[0] == "c" for t in types)
    expected = direct_kernel(x, y, lags, method, slice(discard, None))
    assert relative_error(found.kernel, expected) < 1e-4
    whole = stochnmr.correlate(x, y, lags, method, discard=discard)
    assert np.array_equal(found.kernel, whole.kernel)


@pytest.mark.parametrize("method", METHODS)
def test_a_record_of_many_fft_batches_gives_the_direct_sum(method):
    x, y = (values.astype("c8") for values in noisy_pair(0, 600_000))
    correlator = Correlator(8, method)
    for start in range(0, len(x), 50_001):
        correlator.update(x[start : start + 50_001], y[start : start + 50_001])
        correlator.snapshot()(False)  # looking must not disturb
    assert relative_error(correlator.estimate().kernel, direct_kernel(x, y, 8, method)) < 1e-5


@pytest.mark.parametrize("method", METHODS)
def test_no_sum_is_taken_across_a_gap(method):
    x, y = noisy_pair(1, 3000)
    heard = [(0, 700), (705, 740), (800, 1900), (1901, 3000)]
    correlator = Correlator(LAGS, method)
    for start, stop in heard:
        correlator.update(x[start:stop], y[start:stop], start)
    rows = np.r_[0:700, 800 + LAGS - 1 : 1900, 1901 + LAGS - 1 : 3000]
    assert correlator.pulses == len(rows)
    assert (
        relative_error(correlator.estimate().kernel, direct_kernel(x, y, LAGS, method, rows)) < 1e-7
    )
    joined_up = [np.concatenate([v[start:stop] for start, stop in heard]) for v in (x, y)]
    careless = stochnmr.correlate(*joined_up, LAGS, method).kernel
    assert relative_error(careless, direct_kernel(x, y, LAGS, method, rows)) > 1e-2


@pytest.mark.parametrize("method", METHODS)
def test_merged_stretches_equal_the_whole(method):
    x, y = noisy_pair(2, 5000)
    first, second, third = (Correlator(LAGS, method) for _ in range(3))
    for correlator, start, stop in ((first, 0, 1000), (second, 1000, 3500), (third, 3500, 5000)):
        lead_in = max(0, start - LAGS + 1)
        correlator.update(x[lead_in:stop], y[lead_in:stop], lead_in)
    first.merge(third)
    first.merge(second)
    assert first.pulses == 5000
    assert relative_error(first.estimate().kernel, direct_kernel(x, y, LAGS, method)) < 1e-7


@pytest.mark.parametrize("method", METHODS)
def test_an_empty_block_changes_nothing(method):
    x, y = (values.real.astype("f4") for values in noisy_pair(3, 500))
    correlator = Correlator(LAGS, method)
    correlator.update(x[:200], y[:200])
    correlator.update(np.zeros(0, complex), np.zeros(0, complex), start=999)
    correlator.update(x[200:], y[200:])
    assert np.array_equal(
        correlator.estimate().kernel, stochnmr.correlate(x, y, LAGS, method).kernel
    )


@pytest.mark.parametrize("method", METHODS)
def test_integers_do_not_overflow(method):
    x = np.random.default_rng(0).integers(-32768, 32767, 2000, dtype=np.int16)
    found = stochnmr.correlate(x, np.roll(x, 2), 4, method).kernel
    assert relative_error(found, direct_kernel(x, np.roll(x, 2), 4, method)) < 1e-7


@pytest.mark.parametrize("scale", [1e-24, 1e-12, 1e12, 1e24])
def test_the_unit_of_the_data_does_not_matter(scale):
    x, y = (values.astype("c8") for values in noisy_pair(4, 2000))
    scaled = stochnmr.correlate(x * np.float32(scale), y * np.float32(scale), LAGS)
    assert relative_error(scaled.kernel, stochnmr.correlate(x, y, LAGS).kernel) < 1e-4


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [1, 5, 63, 64, 65, 100])
def test_fewer_pulses_than_needed_give_a_bounded_kernel(method, count):
    found = stochnmr.correlate(*noisy_pair(5, count), LAGS, method)
    assert found.pulses == count
    assert 0 < np.linalg.norm(found.kernel) < 2 * np.linalg.norm(KERNEL)


def test_least_squares_has_no_systematic_noise_where_correlation_has():
    x, y = noisy_pair(6, 4000, noise=0)
    assert relative_error(stochnmr.correlate(x, y, LAGS).kernel, KERNEL) < 1e-7
    assert relative_error(stochnmr.correlate(x, y, LAGS, "correlation").kernel, KERNEL) > 0.05


def test_band_limited_excitation_is_right_in_band_and_doubted_outside():
    random = np.random.default_rng(7)
    low_pass = signal.firwin(301, 0.4, window=("kaiser", 12))
    x = signal.lfilter(low_pass, 1, random.normal(size=60_000))
    y = signal.lfilter(KERNEL.real, 1, x) + 0.1 * random.normal(size=len(x))
    found = stochnmr.spectrum(stochnmr.correlate(x, y, 512), rate=2)
    truth = np.fft.fftshift(np.fft.fft(KERNEL.real, 512))
    inside, outside = np.abs(found["frequency_hz"]) < 0.37, np.abs(found["frequency_hz"]) > 0.45
    assert relative_error(found["spectrum"][inside], truth[inside]) < 0.01
    assert np.all(np.abs(found["spectrum"] - truth)[outside] < 2 * found["sigma"][outside])
    assert found["sigma"][outside].min() > 30 * found["sigma"][inside].max()
    assert np.abs(found["spectrum"][outside]).max() < np.abs(truth).max() / 4
    unregularised = np.fft.fft(direct_kernel(x[:6000], y[:6000], 128, "least-squares"))
    assert np.abs(unregularised).max() > 100 * np.abs(truth).max()


@pytest.mark.parametrize("method", METHODS)
def test_sigma_is_the_scatter_over_seeds(method):
    steps = ["exponential width=0.01", "zero-fill", "phase zero=40 deg"]
    spectra = [
        stochnmr.spectrum(stochnmr.correlate(*noisy_pair(seed, 3000), LAGS, method), 1, steps=steps)
        for seed in range(100)
    ]
    scatter = np.std([one["spectrum"] for one in spectra], axis=0, ddof=1)
    claimed = np.sqrt(np.mean([one["sigma"] ** 2 for one in spectra], axis=0))
    assert np.abs(claimed / scatter - 1).max() < 0.2


def test_a_live_estimate_agrees_with_the_final_one():
    correlator = Correlator(LAGS)
    correlator.update(*noisy_pair(8, 3000))
    live = correlator.snapshot()
    expected = correlator.estimate()
    correlator.update(*noisy_pair(9, 3000))
    assert live(False).pulses == 3000
    assert relative_error(live(False).kernel, expected.kernel) < 1e-3


def test_the_state_does_not_grow_with_the_record():
    def size(value):
        items = value.values() if isinstance(value, dict) else value
        return sum(map(size, items)) if isinstance(value, dict | list | tuple) else np.size(value)

    correlator, sizes = Correlator(LAGS), []
    for _ in range(40):
        correlator.update(*noisy_pair(0, 10_000))
        sizes.append(size(correlator.state()))
    assert len(set(sizes)) == 1


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        ([1, 2, 3], [1, 2], "3 samples but the response has 2"),
        ([1, 2, 3], [1, np.nan, 3], "response is not finite at sample 1"),
        ([0, 0, 0], [1, 2, 3], "excitation is zero throughout"),
        ([], [], "no pulse is in the sums"),
        ([[1, 2]], [[1, 2]], "a row for each pulse"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(x, y, cause):
    with pytest.raises(InputError, match=cause):
        stochnmr.correlate(x, y, 2)


def test_a_repeated_pulse_is_refused():
    correlator = Correlator(2)
    correlator.update([1, 2], [1, 2])
    with pytest.raises(InputError, match="pulse 1 comes again"):
        correlator.update([1], [1], start=1)
