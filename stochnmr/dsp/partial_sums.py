"""Error bars from the scatter of partial sums.

An estimator keeps its sums in several parts, each over different pulses. How far the parts
disagree shows the error of their total, with no model of the noise.
"""

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.stream import Array

#: How many partial sums an estimator keeps. So many give sigma to 15%, or to 10% if it is complex.
PARTS = 24

_EPSILON = float(np.finfo(float).eps)


def error_samples(
    sums: Array, weights: Array, *, total: Array | None = None, shares: Array | None = None
) -> Array:
    """Return a sample of the error of the weighted mean k = sum_g S_g / W for each part g.

        e_g = (S_g - w_g k) / (W sqrt(1 - w_g / W)),   W = sum_g w_g

    `sums` holds the S_g and `weights` the w_g, such as counts or the excitation's energies. Both
    have the parts along their first axis. The answer has the shape of `sums` and the units of k,
    but one part alone gives no rows.

    If the parts are independent, with variances in proportion to their weights, sum_g |e_g|^2 is
    an unbiased estimate of the variance of k. The same holds after any linear processing of k and
    of each e_g alike. `total` stands in for W, and `shares` for w_g / W, if they are given.
    """
    if len(sums) < 2:
        return sums[:0]
    whole = weights.sum(axis=0) if total is None else total
    errors: Array = sums - weights * (sums.sum(axis=0) / whole)
    errors /= whole * shrinkage(weights / whole if shares is None else shares)
    return errors


def shrinkage(shares: ArrayLike) -> Array:
    """Return sqrt(1 - s), by which a part's residual understates its error, but never zero.

    A part that supplies a share s of the weight pulls the estimate that far towards itself.
    """
    return np.asarray(np.sqrt(np.maximum(1 - np.asarray(shares), _EPSILON)))
