"""What is played beside the rf: light, frequency hops, gates and gradients.

Each waveform depends on the pulse indices alone, and has no state. `pulses` is always a run of
consecutive indices, and the answer has a value for each.
"""

import numpy as np

from stochnmr.stream import Array

# The steepest slope of a cubic B-spline whose coefficients lie within +-1, per knot spacing.
_SPLINE_SLOPE = 1.5
_KNOTS_PER_CYCLE = 2
_LIGHT, _HOPS, _GRADIENT = 101, 102, 103


def uniform_at(indices: Array, seed: int, stream: int) -> Array:
    """Return the entries at `indices` of an endless seeded list of uniform numbers in [0, 1).

    The cost grows with the range of the indices, so they should lie close together.
    """
    if not indices.size:
        return np.zeros(indices.shape)
    # Philox makes four numbers from each value of its counter, and can begin at any value.
    counter = int(indices.min()) // 4
    random = np.random.Generator(np.random.Philox([seed, stream], counter=counter))
    values: Array = random.random(int(indices.max()) + 1 - 4 * counter)[indices - 4 * counter]
    return values


def random_light(pulses: Array, hold: int, duty: float, seed: int) -> Array:
    """Return independent bits, each 1 with the probability `duty` and held for `hold` pulses."""
    return (uniform_at(pulses // hold, seed, _LIGHT) < duty).astype(np.uint8)


def random_hops(pulses: Array, choices: int, seed: int) -> Array:
    """Return independent, equally likely draws from 0 .. choices-1.

    Shuffled passes would visit the choices more evenly, but a choice would then be rarer in its own
    past than in that of the others.
    """
    return (uniform_at(pulses, seed, _HOPS) * choices).astype(np.intp)


def cyclic_states(pulses: Array, period: float, states: int) -> Array:
    """Return in which of `states` equal parts of a cycle of `period` pulses each pulse lies."""
    # The nudge keeps a pulse that lies on a border from falling to either side by rounding.
    return (np.floor(pulses * (states / period) + 1e-6) % states).astype(np.uint8)


def sinusoid(pulses: Array, frequency: float) -> Array:
    """Return sin(2 pi f n) for each pulse n, with the `frequency` f in cycles per pulse."""
    return np.asarray(np.sin(2 * np.pi * (pulses * frequency % 1)))


def sinusoid_step(frequency: float) -> float:
    """Return 2 sin(pi f), the most by which `sinusoid` changes from one pulse to the next."""
    return float(2 * np.sin(np.pi * frequency))


def smooth_noise(pulses: Array, bandwidth: float, seed: int, axis: int) -> Array:
    """Return noise that starts at 0, stays within +-1 and has 99% of its power below `bandwidth`.

    It is a cubic B-spline with random coefficients. Filtered noise would have to be clipped, or
    kept very small, to hold such a bound. `bandwidth` is in cycles per pulse.

    Each `axis` has noise of its own.
    """
    whole, t = np.divmod(pulses * (_KNOTS_PER_CYCLE * bandwidth), 1)
    knots = whole.astype(np.int64) + np.arange(4)[:, np.newaxis]
    heights = np.cos(np.pi * uniform_at(knots, seed, _GRADIENT + axis)) * (knots > 2)
    s = 1 - t
    weights = [s**3, 4 - 3 * t**2 * (1 + s), 4 - 3 * s**2 * (1 + t), t**3]
    return np.asarray(np.sum(heights * weights, axis=0) / 6)


def smooth_noise_step(bandwidth: float) -> float:
    """Return the most by which `smooth_noise` changes from one pulse to the next."""
    return _SPLINE_SLOPE * _KNOTS_PER_CYCLE * bandwidth
