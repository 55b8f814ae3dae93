import numpy as np
import pytest

from stochnmr.dsp.pairs import deviation
from stochnmr.dsp.partial_sums import error_samples


def test_equal_parts_give_the_standard_error_of_the_mean():
    values = np.random.default_rng(0).normal(3, 2, size=(12, 5))
    sigma = deviation(error_samples(7 * values, np.full((12, 1), 7)))
    np.testing.assert_allclose(sigma, values.std(axis=0, ddof=1) / np.sqrt(12), rtol=1e-12)


def test_each_sample_is_the_change_on_leaving_its_part_out():
    rng = np.random.default_rng(1)
    sums, weights = rng.normal(size=5) + 1j * rng.normal(size=5), rng.uniform(1, 9, size=5)
    for part, error in enumerate(error_samples(sums, weights)):
        others = np.delete(weights, part).sum()
        change = sums.sum() / weights.sum() - np.delete(sums, part).sum() / others
        assert error == pytest.approx(change * np.sqrt(others / weights.sum()), rel=1e-12)


def test_unequal_parts_give_the_true_variance_on_average():
    counts = np.array([[60], [25], [10], [5]])
    sums = np.random.default_rng(2).normal(4 * counts, 2 * np.sqrt(counts), size=(4, 50_000))
    truth = 2**2 / counts.sum()

    def variance(**options):
        return np.mean(deviation(error_samples(sums, counts, **options)) ** 2)

    assert variance() == pytest.approx(truth, rel=0.02)
    # The control: residuals that are not corrected for each part's pull on the mean.
    assert variance(shares=np.zeros((4, 1))) < 0.6 * truth


def test_one_part_gives_no_samples():
    assert error_samples(np.ones((1, 3)), np.ones((1, 1))).shape == (0, 3)


def test_a_total_above_zero_serves_where_nothing_has_weight():
    errors = error_samples(np.zeros((3, 2)), np.zeros((3, 2)), total=np.full(2, 1e-16))
    assert not errors.any()
