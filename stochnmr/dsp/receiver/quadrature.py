"""Quadrature detection: the schemes by which a spectrometer tells the sign of a frequency.

With x and y the two quadratures, and the number of the point after each, they acquire:

    simultaneous    x0 + i y0, x1 + i y1, ...       lines beyond the band wrap around it
    sequential      x0, y1, x2, y3, ...             at twice the rate; they reflect at its edge
    tppi            x0, y1, -x2, -y3, ...           the same
    states          rows x0, y0, x1, y1, ...        they wrap; axial peaks lie in the middle
    states-tppi     rows x0, y0, -x1, -y1, ...      they wrap; axial peaks lie at the edge
    echo-antiecho   rows x0 - i y0, x0 + i y0, ...
    magnitude       rows x0 - i y0, x1 - i y1, ...
"""

import numpy as np

from stochnmr.fid import PAIRED, Scheme
from stochnmr.stream import Array

# What turns each of four successive numbers into x or i y.
_TO_QUADRATURE = {"sequential": np.array([1, 1j, 1, 1j]), "tppi": np.array([1, 1j, -1, -1j])}
_MOST_DEGREE = 3


def as_real_signal(values: Array, scheme: Scheme, points: Array) -> Array:
    """Return sequential or TPPI `values` as the real signal x0, -y1, -x2, y3, ...

    In it each line lies half the bandwidth higher. `points` holds the number of each value along
    the last axis. Values of the scheme "real" are returned as they are.
    """
    if scheme == "real":
        return values
    return np.asarray(values * (_TO_QUADRATURE[scheme][points % 4] * 1j ** (points % 4)).real)


def as_states(rows: Array) -> Array:
    """Return the echo-antiecho `rows` x0 - i y0, x0 + i y0, ... as the rows x0, y0, ..."""
    echo, antiecho = rows[0::2], rows[1::2]
    pairs = np.stack([(echo + antiecho) / 2, 1j * (echo - antiecho) / 2], axis=1)
    return np.asarray(pairs.reshape(rows.shape))


def interferograms(rows: Array, scheme: Scheme, increments: Array) -> Array:
    """Return the FIDs in t1, as [real or imaginary part in F2, F2, increment].

    `rows` are already transformed in F2, and `increments` holds the number of each t1 that was
    acquired. Keeping the two parts apart is what makes the transform hypercomplex. Echo and
    antiecho must have been through `as_states`.
    """
    if scheme in PAIRED:
        cosine, sine = rows[0::2], rows[1::2]
    elif scheme == "magnitude":
        cosine, sine = rows, 1j * rows
    else:
        return as_real_signal(np.array([rows.real.T, rows.imag.T]), scheme, increments)
    fids = np.array([cosine.real.T + 1j * sine.real.T, cosine.imag.T + 1j * sine.imag.T])
    return fids * (-1.0) ** increments if scheme == "states-tppi" else fids


def single_adc_weights(live: range, used: range) -> Array:
    """Return weights on the `live` samples that give each quadrature's mean over the `used` ones.

    The quadratures are sampled in turn, so each is interpolated by a polynomial through its own
    samples. A lone sample has only one of them, and counts twice: the next pulse has the other.
    """
    if len(live) == 1:
        return np.array([2.0])
    times, wanted = ((np.array(span) - np.mean(live)) / len(live) for span in (live, used))
    weights = np.empty(len(live))
    for first in (0, 1):
        powers = np.arange(min(len(times[first::2]), _MOST_DEGREE + 1))
        fit = np.linalg.pinv(times[first::2, np.newaxis] ** powers)
        weights[first::2] = (wanted[:, np.newaxis] ** powers).mean(axis=0) @ fit
    return weights


def demodulated(samples: Array, counts: Array, scheme: str, weights: Array) -> Array:
    """Return one complex value for each pulse, from the real `samples` [pulse, sample] of one ADC.

    `counts` holds the ADC's running number of each pulse's first sample, which tells its quadrature
    under `scheme`. `weights` come from `single_adc_weights`.
    """
    turns = _TO_QUADRATURE[scheme][(np.arange(4)[:, np.newaxis] + np.arange(len(weights))) % 4]
    factors = (turns * weights).astype(np.result_type(samples, np.complex64))
    return np.asarray(np.einsum("pk,pk...->p...", factors[counts % 4], samples))
