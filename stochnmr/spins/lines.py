"""A sample as a set of uncoupled isochromats, built from the lines of its spectrum."""

from collections.abc import Iterable
from math import ceil, comb, pi
from typing import NamedTuple

import numpy as np

from stochnmr.stream import Array

# An inhomogeneous line is a comb of isochromats. It reaches this many line widths to each side,
# which leaves out 1% of the area, and is so fine that its false echo has decayed by exp(-6).
_REACH = 32
_ECHO_DECAYS = 6


class Isochromats(NamedTuple):
    """Uncoupled spins, each with an offset in Hz, T1 and T2 in s, and equilibrium magnetisation."""

    offset: Array
    t1: Array
    t2: Array
    amplitude: Array


def multiplet(splitting: float, neighbours: int) -> tuple[Array, Array]:
    """Return the offsets in Hz and the weights of a line split by equal spin-1/2 neighbours."""
    up = np.arange(neighbours + 1)
    weights = np.array([comb(neighbours, k) for k in up]) / 2**neighbours
    return (up - neighbours / 2) * splitting, weights


def comb_size(t2: float, t2_star: float | None) -> int:
    """Return how many isochromats stand for a line that decays with `t2_star`."""
    if t2_star is None or t2_star >= t2:
        return 1
    dephasing = 1 / t2_star - 1 / t2
    echo_time = _ECHO_DECAYS * max(t2, 1 / dephasing)
    return 2 * ceil(_REACH * dephasing / pi * echo_time) + 1


def inhomogeneity(t2: float, t2_star: float | None) -> tuple[Array, Array]:
    """Return the offsets in Hz and weights of a Lorentzian of full width (1/T2* - 1/T2) / pi."""
    size = comb_size(t2, t2_star)
    if t2_star is None or size == 1:
        return np.zeros(1), np.ones(1)
    widths, spacing = np.linspace(-_REACH, _REACH, size, retstep=True)
    return widths * (1 / t2_star - 1 / t2) / pi, spacing * 2 / pi / (1 + 4 * widths**2)


def line(
    offset: float, t1: float, t2: float, amplitude: float, *shapes: tuple[Array, Array]
) -> Isochromats:
    """Return the isochromats of one line, convolved with each of `shapes`: offsets and weights."""
    offsets, amplitudes = np.array([offset]), np.array([amplitude])
    for shifts, weights in shapes:
        offsets = np.add.outer(offsets, shifts).ravel()
        amplitudes = np.outer(amplitudes, weights).ravel()
    return Isochromats(offsets, np.full(len(offsets), t1), np.full(len(offsets), t2), amplitudes)


def mixture(lines: Iterable[Isochromats]) -> Isochromats:
    """Return the isochromats of all `lines` as one sample."""
    return Isochromats(*map(np.concatenate, zip(*lines, strict=True)))
