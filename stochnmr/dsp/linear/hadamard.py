"""Circular correlation with an m-sequence, by the fast Walsh-Hadamard transform."""

import numpy as np

from stochnmr.errors import InputError
from stochnmr.stream import Array


def hadamard_correlation(signs: Array, response: Array, lags: int) -> Array:
    """Return c(m) = sum_n y(n) s(n-m), m = 0 .. lags-1, around one cycle of an m-sequence s.

    `signs` holds s as +-1, and `response` holds y along its last axis, which becomes that of the
    lags. If s is not an m-sequence, it raises InputError.

    Bit n-m of an m-sequence is the parity of some of the register's stages at n. So with y sorted
    by the register's state, each lag is one row of the Hadamard matrix.
    """
    period, stages = len(signs), len(signs).bit_length()
    # The sign that occurs once more than the other stands for the bit 1.
    polarity = -1 if signs.sum() > 0 else 1
    bits = (polarity * signs < 0).astype(np.int64)
    states = np.sum([np.roll(bits, stage) << stage for stage in range(stages)], axis=0)
    if period + 1 != 2**stages or not np.array_equal(np.sort(states), np.arange(1, period + 1)):
        raise _not_an_m_sequence(period)
    units = np.argsort(states)[2 ** np.arange(stages) - 1]
    delays = np.arange(max(lags, stages + 1))
    rows = np.sum([bits[(at - delays) % period] << i for i, at in enumerate(units)], axis=0)
    if not np.array_equal(np.bitwise_count(states & rows[stages]) & 1, np.roll(bits, stages)):
        raise _not_an_m_sequence(period)
    by_state = np.zeros((*response.shape[:-1], period + 1), response.dtype)
    by_state[..., states] = response
    _transform(by_state)
    return np.asarray(polarity * by_state[..., rows[:lags]])


def _not_an_m_sequence(period: int) -> InputError:
    return InputError(
        f'method "hadamard": the excitation is not an m-sequence of period {period:,};'
        ' use "least-squares"'
    )


def _transform(values: Array) -> None:
    """Apply the Walsh-Hadamard transform along the last axis, in place."""
    for stage in range(values.shape[-1].bit_length() - 1):
        first, second = values.reshape(-1, 2, 2**stage).swapaxes(0, 1)
        difference = first - second
        first += second
        second[:] = difference


def without_dc_term(correlation: Array, period: int) -> Array:
    """Return the kernel k from its correlation c(m) = (period + 1) k(m) - sum k, on the last axis.

    An m-sequence's autocorrelation is -1, not 0, away from lag zero. Summing c gives sum k.
    """
    area = correlation.sum(axis=-1, keepdims=True) / (period + 1 - correlation.shape[-1])
    return np.asarray((correlation + area) / (period + 1))
