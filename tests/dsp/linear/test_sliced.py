import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import stochnmr
from stochnmr import SlicedRecords
from support import complex_noise, relative_error


def pair(seed, count):
    random = np.random.default_rng(seed)
    x = complex_noise(random, count)
    return x, signal.lfilter([1], [1, -0.8j], x) + complex_noise(random, count)


def sliced(x, y, record=64):
    estimator = SlicedRecords(record)
    estimator.update(x, y)
    return estimator


@given(
    record=st.integers(4, 128),
    overlap=st.sampled_from([0, 0.5, 0.75]),
    cuts=st.lists(st.integers(0, 2000), max_size=6),
)
def test_any_cutting_gives_welchs_estimates(record, overlap, cuts):
    x, y = pair(0, 2000)
    estimator = SlicedRecords(record, overlap)
    for piece in zip(np.split(x, sorted(cuts)), np.split(y, sorted(cuts)), strict=True):
        estimator.update(*piece)
    welch = {"nperseg": record, "noverlap": int(record * overlap), "detrend": False}
    xy, xx, yy = (
        signal.csd(a, b, return_onesided=False, **welch)[1] for a, b in ((x, y), (x, x), (y, y))
    )
    found = estimator.estimate()
    assert relative_error(np.fft.fft(found.kernel), xy / xx) < 1e-9
    assert np.allclose(estimator.coherence(), np.fft.fftshift(np.abs(xy) ** 2 / (xx * yy).real))
    assert found.pulses == 2000 - (2000 - record) % estimator.hop


def test_no_record_spans_a_gap_so_it_equals_a_merge():
    x, y = pair(1, 1000)
    gapped, merged = sliced(x[:300], y[:300]), sliced(x[:300], y[:300])
    gapped.update(x[310:], y[310:], start=310)
    merged.merge(sliced(x[310:], y[310:]))
    assert gapped.pulses == merged.pulses == 288 + 672
    assert np.allclose(gapped.estimate().kernel, merged.estimate().kernel)
    assert np.allclose(gapped.estimate().errors, merged.estimate().errors)


def test_less_than_one_record_still_gives_a_result():
    x, _ = pair(2, 20)
    found = sliced(x, 3 * x).estimate()
    assert found.pulses == 20
    assert np.allclose(np.fft.fft(found.kernel), 3)


def test_unrelated_signals_have_no_coherence():
    assert sliced(pair(3, 20_000)[0], pair(4, 20_000)[1]).coherence().max() < 0.02


def test_sigma_is_the_scatter_over_seeds():
    spectra = [stochnmr.spectrum(sliced(*pair(seed, 3000)).estimate(), 1) for seed in range(150)]
    claimed = np.sqrt(np.mean([one["sigma"] ** 2 for one in spectra], axis=0))
    assert claimed == pytest.approx(np.std([one["spectrum"] for one in spectra], axis=0), rel=0.2)
