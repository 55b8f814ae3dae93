"""Fitting one rate to a measured decay, with errors by the jackknife."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from stochnmr.stream import Array

#: Maps a column of rates to the curve [rate, point] that each would give, up to a factor.
Model = Callable[[Array], Array]


class Decay(NamedTuple):
    """A measured `curve` and its `fit`, with the `rate` per pulse and that rate's `sigma`.

    The curves are scaled so that the fit starts at 1. Where no decay is seen, the rate and the fit
    are NaN.
    """

    rate: float
    sigma: float
    curve: Array
    curve_sigma: Array
    fit: Array


def best_rate(curve: Array, model: Model, weights: Array, slowest: float) -> float:
    """Return the rate at which a positive multiple of `model` fits `curve` best, by least squares.

    `weights` is the curve's inverse covariance. The answer is NaN unless it lies between `slowest`
    and 1 per pulse.
    """

    def misfit(log_rate: Array | float) -> Array:
        shapes = model(np.exp(np.atleast_1d(log_rate))[:, None])
        weighted = shapes @ weights
        return np.asarray(
            -(weighted @ curve) / np.sqrt(np.sum(weighted * shapes, axis=1))
        ).squeeze()

    grid = np.linspace(np.log(slowest), 0, 64)
    best = misfit(grid).argmin()
    if best in (0, len(grid) - 1) or misfit(grid[best]) >= 0:
        return np.nan
    bounds = grid[best - 1], grid[best + 1]
    return float(np.exp(optimize.minimize_scalar(misfit, bounds=bounds, method="bounded").x))


def fit_decay(groups: Array, model: Model, weights: Array, slowest: float) -> Decay:
    """Fit `best_rate` to the sum of `groups` [group, point], which are equal shares of the data.

    The rate's error is the jackknife's: each group is left out in turn.
    """
    curve, count = groups.sum(axis=0), len(groups)
    rate = best_rate(curve, model, weights, slowest)
    others = [best_rate(curve - one, model, weights, slowest) for one in groups]
    sigma = float(np.std(others) * np.sqrt(count - 1))
    noise = groups.std(axis=0, ddof=1) * np.sqrt(count)
    if not np.isfinite(rate + sigma):
        scale = np.abs(curve).max() or 1
        return Decay(np.nan, np.nan, curve / scale, noise / scale, np.full(len(curve), np.nan))
    shape = model(np.array([[rate]]))[0]
    scale = shape[0] * (shape @ weights @ curve) / (shape @ weights @ shape)
    return Decay(rate, sigma, curve / scale, noise / scale, shape / shape[0])
