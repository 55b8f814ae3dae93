import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stochnmr.dsp.excitation.sequences import BINARY, QUADRATURE, Gaussian, Levels, MaximumLength

KINDS = {
    "binary": lambda seed: Levels(BINARY, seed),
    "quadrature": lambda seed: Levels(QUADRATURE, seed),
    "gaussian": Gaussian,
    "mls": lambda seed: MaximumLength(31, seed),
}


@pytest.mark.parametrize("kind", KINDS)
@given(sizes=st.lists(st.integers(0, 300), min_size=1, max_size=8), seed=st.integers(0, 2**40))
def test_a_sequence_is_the_same_however_it_is_cut(kind, sizes, seed):
    sequence = KINDS[kind](seed)
    pieces = np.concatenate([sequence.take(size) for size in sizes])
    assert np.array_equal(pieces, KINDS[kind](seed).take(sum(sizes)))


@pytest.mark.parametrize("kind", KINDS)
def test_sequences_are_white_of_unit_power_and_differ_by_seed(kind):
    count = 2**16
    x, other = KINDS[kind](0).take(count), KINDS[kind](1).take(count)
    chance = 5 / np.sqrt(count)
    correlation = np.fft.ifft(np.abs(np.fft.fft(x)) ** 2) / count
    assert correlation[0].real == pytest.approx(1, abs=2 * chance)
    assert max(np.abs(correlation[1:200]).max(), abs(x.mean())) < chance
    assert abs(np.vdot(x, other)) / count < chance


def test_the_two_quadratures_are_alike_and_uncorrelated():
    assert abs(np.mean(Levels(QUADRATURE, 0).take(2**16) ** 2)) < 0.02


@pytest.mark.parametrize("bits", [2, 5, 10, 13])
def test_an_m_sequence_has_the_two_valued_autocorrelation(bits):
    period = 2**bits - 1
    once, again = MaximumLength(bits, seed=3).take(2 * period).astype(float).reshape(2, period)
    assert np.array_equal(once, again)
    assert np.allclose(np.fft.ifft(np.abs(np.fft.fft(once)) ** 2), [period] + [-1] * (period - 1))


@pytest.mark.parametrize("levels", [BINARY, QUADRATURE, np.arange(3.0)], ids=len)
def test_long_runs_of_levels_are_the_draws_that_numpy_makes(levels):
    sequence, counts = Levels(levels, 5), (9001, 9001, 10_000, 1, 10_000, 3, 9000)
    expected = levels[np.random.default_rng([5, 0]).integers(len(levels), size=sum(counts))]
    assert np.array_equal(np.concatenate([sequence.take(count) for count in counts]), expected)
