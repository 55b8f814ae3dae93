"""The Toeplitz matrix that stands for the matrix R of least squares, when gaps are folded."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import fft

from stochnmr.stream import Array

# Hann's window as a sum of exponentials: the coefficient of each harmonic.
_HANN = {-1: -0.25, 0: 0.5, 1: -0.25}


def welch(auto: Array, heads: Sequence[Array] = (), tails: Sequence[Array] = ()) -> Array:
    """Return the first column t of a Toeplitz matrix near R, with the shape of `auto`.

        t[j, i, d] = sum_m w(m) w(m+d) R[(i, m+d), (j, m)] / sum_m w(m)^2

    i and j are inputs, m and d are lags, and w is Hann's window. This is Welch's estimate of the
    autocorrelation, with the last `lags` values of x at each pulse as a segment. Its spectrum is
    never negative, and leaks little into bands without excitation.

    `auto` [j, i, d] is the first column of R. Down each diagonal R changes by the lag products of
    the `heads` less those of the `tails`, which are as in LagSums. They may be left out if the
    excitation has power at every frequency.
    """
    lags = auto.shape[-1]
    lag, size = np.arange(lags), fft.next_fast_len(2 * lags)
    # The window is zero just before the first lag and just after the last.
    turn = 2j * np.pi / (lags + 1)

    def summed(harmonic: int, stop: Array) -> Array:
        """Return sum_m exp(turn harmonic (m+1)) over 0 <= m < `stop`."""
        if not harmonic % (lags + 1):
            return stop
        step = np.exp(turn * harmonic)
        return np.asarray(step * (np.exp(turn * harmonic * stop) - 1) / (step - 1))

    def products(weight: Array) -> Array:
        """Return sum_p weight(p) v_j(p) conj v_i(p+d), for the edges v reversed in time."""
        spectra = fft.fft(edges * weight, size)
        return np.asarray(fft.fft(np.einsum("ejf,eif->jif", spectra, signed))[..., :lags] / size)

    # w(m) w(m+d) is the sum over the harmonics s of factors[s](d) exp(turn s (m+1)).
    factors = {harmonic: np.zeros(lags, complex) for harmonic in range(-2, 3)}
    for a, b in product(_HANN, repeat=2):
        factors[a + b] += _HANN[a] * _HANN[b] * np.exp(turn * b * lag)
    overlap = sum(factor * summed(s, lags - lag) for s, factor in factors.items())
    found = auto * overlap
    if heads:
        edges = np.array([*heads, *tails], complex).reshape(-1, lags, len(auto))[:, ::-1].mT
        signs = np.repeat([1, -1], [len(heads), len(tails)])
        signed = signs[:, np.newaxis, np.newaxis] * fft.fft(edges, size).conj()
        found += overlap * products(np.ones(lags))
        found -= sum(factor * products(summed(s, lag + 1)) for s, factor in factors.items())
    return np.asarray(found / np.ravel(overlap)[0].real)
