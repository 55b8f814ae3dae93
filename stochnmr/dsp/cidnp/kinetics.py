"""Rates from the time course of a polarised line."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from stochnmr.stream import Array

# The standard deviations by which the first and the second term must change the curve. The second
# is let in sooner, since to leave it out wrongly would bias the first.
_SIGNIFICANT = (5, 3)
_FEWEST_ERRORS = 6
_MOST_TRIANGLE_POINTS = 63


class Kinetics(NamedTuple):
    """A fitted time course, its two rates per pulse, the slower first, and their `sigmas`.

    A rate that the data do not show is NaN.
    """

    curve: Array
    rates: Array
    sigmas: Array


class _Exponentials:
    """Causal exponentials at `delays`, smoothed by the triangle of the light's hold."""

    def __init__(self, delays: Array, hold: float) -> None:
        reach = max(round(hold), 1) - 1
        offsets = np.linspace(-reach, reach, min(2 * reach + 1, _MOST_TRIANGLE_POINTS))
        triangle = reach + 1 - np.abs(offsets)
        ages = np.add.outer(delays, offsets)
        self._weights = (ages >= 0) * triangle / triangle.sum()
        self._ages = np.maximum(ages, 0) + 0.5  # from the middle of the light's interval
        self.log_range = np.log([0.02 / delays[-1], 4 / delays[1]])

    def __call__(self, log_rates: Array, power: int = 0) -> Array:
        """Return exp(-rate t) t^power, smoothed, as [delay, rate].

        With `power` 1 that is minus the derivative by the rate.
        """
        decays = np.exp(-self._ages[..., np.newaxis] * np.exp(log_rates))
        return np.asarray(np.einsum("dt,dtr->dr", self._weights * self._ages**power, decays))


def fit_kinetics(delays: Array, course: Array, errors: Array, hold: float) -> Kinetics:
    """Fit A exp(-decay t) + B exp(-reaction t) to `course`, with only the terms that the data show.

    The `delays` t and the light's `hold` are in pulses. Neighbouring delays have correlated errors,
    so the rows of `errors`, which are samples of the course's error, are carried through the fit in
    place of a chi-squared.
    """
    best = Kinetics(np.zeros(len(course)), np.full(2, np.nan), np.full(2, np.nan))
    if len(errors) < _FEWEST_ERRORS or len(course) < 3 or not (scale := np.abs(course).max()):
        return best
    model = _Exponentials(delays, hold)
    for terms, threshold in enumerate(_SIGNIFICANT[: (len(course) - 1) // 2], 1):
        fit = _fit(model, course / scale, errors / scale, terms)
        change = scale * fit.curve - best.curve
        threshold = threshold if best.curve.any() else _SIGNIFICANT[0]
        if change @ change > threshold * np.linalg.norm(errors @ change):
            best = fit._replace(curve=scale * fit.curve)
    return best


def _fit(model: _Exponentials, course: Array, errors: Array, terms: int) -> Kinetics:
    def misfit(columns: Array) -> Array:
        return np.asarray(columns @ np.linalg.lstsq(columns, course)[0] - course)

    grid = np.linspace(model.log_range[0], model.log_range[1], 14)[1:-1]
    columns = model(grid)
    choices = map(list, combinations(range(len(grid)), terms))
    guess = grid[min(choices, key=lambda chosen: np.sum(misfit(columns[:, chosen]) ** 2))]
    found = least_squares(lambda logs: misfit(model(logs)), guess, bounds=model.log_range)
    logs = np.sort(found.x)
    amplitudes = np.linalg.lstsq(model(logs), course)[0]
    slopes = np.hstack([-model(logs, power=1) * amplitudes, model(logs)])
    sigmas = np.linalg.norm(np.linalg.pinv(slopes)[:terms] @ errors.T, axis=1)
    # A rate at the end of its range is only known to lie beyond it.
    is_known = np.abs(logs[:, np.newaxis] - model.log_range).min(axis=1) > 1e-3
    rates, sigmas = (
        np.append(np.where(is_known, values, np.nan), [np.nan] * (2 - terms))
        for values in (np.exp(logs), sigmas)
    )
    return Kinetics(model(logs) @ amplitudes, rates, sigmas)
