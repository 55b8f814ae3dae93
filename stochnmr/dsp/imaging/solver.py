"""Solving an image's equations, regularised only where k-space holds more noise than signal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from stochnmr.progress import report_progress
from stochnmr.stream import Array

# The ratio of the radii of neighbouring shells of k-space.
_SHELL_RATIO = 1.3
_TOLERANCE = 1e-6
# The share of the response's power that rounding in single precision leaves as noise.
_LEAST_NOISE = 1e-6

_to_k = partial(fft.fftn, norm="ortho")


@dataclass(frozen=True)
class Equations:
    """The equations R image = `right`. `times` applies R; `density` is its k-space diagonal."""

    right: Array
    times: Callable[[Array], Array]
    density: Array
    pulses: int
    #: The sum of |y|^2 that counts as noise, before any image is fitted.
    energy: float
    #: Whether these are of least squares, where what the image explains is taken off the noise.
    is_fit: bool
    #: The least ridge, which keeps R positive despite its rounding errors.
    least_ridge: float


class Effort(NamedTuple):
    """How long a solve works: `rounds` estimates of noise and signal, each with `steps` after it.

    The steps are those of conjugate gradients.
    """

    rounds: int
    steps: int


class Solution(NamedTuple):
    """A solved image, from which a later solve may start."""

    image: Array
    #: The degrees of freedom: how many values the data decided, and not the ridge.
    freedom: float


def solve(
    equations: Equations,
    spatial_axes: int,
    effort: Effort,
    ridge: float | None = None,
    guess: Solution | None = None,
) -> Solution:
    """Solve (R + P) image = right, with P diagonal in k-space, starting from any `guess`.

    P is the noise power over the image's power in each shell of k-space, which is Wiener's filter;
    or else `ridge` times the mean density.
    """
    density = equations.density
    image, freedom = guess or (np.zeros(density.shape, complex), 0.0)
    if not (equations.right.any() and density.any()):
        return Solution(np.zeros_like(image), 0.0)
    misfit = equations.right - equations.times(image) if guess else equations.right
    rounds, steps = (1, effort.rounds * effort.steps) if ridge else effort
    for number in range(1, rounds + 1):
        report_progress(f"round {number} of {rounds}")
        if ridge:
            penalty = np.array(ridge * density.mean())
        else:
            noise = _noise(equations, image, misfit, freedom)
            unfiltered = _to_k(misfit) + density * _to_k(image)
            penalty = noise / _shell_power(unfiltered, density, noise, spatial_axes)
        penalty = penalty + equations.least_ridge
        image, misfit = _improved(equations, penalty, image, misfit, steps)
        freedom = float(np.sum(density / (density + penalty)))
    return Solution(image, freedom)


def _noise(equations: Equations, image: Array, misfit: Array, freedom: float) -> float:
    energy, pulses = equations.energy, equations.pulses
    if not equations.is_fit:
        return energy / pulses
    residual = max(energy - np.vdot(image, equations.right + misfit).real, _LEAST_NOISE * energy)
    return float(residual / max(pulses - freedom, 0.1 * pulses))


def _shell_power(unfiltered: Array, density: Array, noise: float, spatial_axes: int) -> Array:
    """Return the image's power S by shell. `unfiltered` has power density^2 S + density noise."""
    axes = np.ix_(*(fft.fftfreq(size, 1 / size) for size in density.shape))
    level = np.log1p(np.sqrt(sum(k**2 for k in axes[:spatial_axes]))) / np.log(_SHELL_RATIO)
    shells = np.broadcast_to(np.rint(level).astype(int), density.shape).ravel()
    weights = np.bincount(shells, density.ravel() ** 2)
    excess = np.bincount(shells, (np.abs(unfiltered) ** 2 - density * noise).ravel())
    seen = np.flatnonzero(weights)
    powers = [np.inf]
    for shell in seen:
        # Where the noise hides it, the power is taken as the most that could hide there.
        hidden = min(noise / np.sqrt(weights[shell]), powers[-1])
        powers.append(max(excess[shell] / weights[shell], hidden))
    return np.asarray(np.exp(np.interp(level, seen, np.log(powers[1:]))))


def _improved(
    equations: Equations, penalty: Array, image: Array, misfit: Array, steps: int
) -> tuple[Array, Array]:
    """Return the image and its misfit after `steps` of preconditioned conjugate gradients.

    The `misfit` is right - R image. Finding it may take a pass over all the data, so it is carried
    along, which SciPy's solver cannot do.
    """

    def filtered(values: Array, gain: Array) -> Array:
        return np.asarray(fft.ifftn(fft.fftn(values) * gain))

    inverse = 1 / (equations.density + penalty)
    enough = _TOLERANCE**2 * np.vdot(equations.right, filtered(equations.right, inverse)).real
    residual = misfit - filtered(image, penalty)
    direction, last_size = np.zeros_like(image), 1.0
    for _ in range(steps):
        report_progress()
        descent = filtered(residual, inverse)
        if (size := np.vdot(residual, descent).real) <= enough:
            break
        direction, last_size = descent + size / last_size * direction, size
        product = equations.times(direction)
        whole = product + filtered(direction, penalty)
        if (curvature := np.vdot(direction, whole).real) <= 0:
            break
        step = size / curvature
        image, misfit = image + step * direction, misfit - step * product
        residual = residual - step * whole
    return image, misfit
