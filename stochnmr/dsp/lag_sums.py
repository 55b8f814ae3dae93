"""The sums from which a kernel is estimated. They add, so stretches of pulses can be merged."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochnmr.stream import Array


class LagSums(NamedTuple):
    """Sums over a set of pulses n, for lags m = 0 .. L-1, inputs x_i and outputs y_r.

    products[r, i, m]: sum y_r(n) conj x_i(n-m). For least squares the rows of the outputs are
        followed by one for each input j, of sum x_j(n) conj x_i(n-m)
    energies: sum |x_i|^2 for each input, then sum |y_r|^2 for each output
    heads, tails: for least squares, the L rows of x before the start and before the end of
        each unbroken stretch of the set
    """

    pulses: int
    products: Array
    energies: Array
    heads: tuple[Array, ...]
    tails: tuple[Array, ...]

    @property
    def played(self) -> Array:
        """The energy of each input."""
        return self.energies[: self.products.shape[1]]

    @property
    def heard(self) -> Array:
        """The energy of each output."""
        return self.energies[self.products.shape[1] :]

    def joined(self, later: "LagSums") -> "LagSums":
        heads, tails = later.heads, self.tails
        # Where one stretch carries on from another, the two ends cancel in the normal equations.
        if heads and tails and np.array_equal(heads[0], tails[-1]):
            heads, tails = heads[1:], tails[:-1]
        return LagSums(
            self.pulses + later.pulses,
            self.products + later.products,
            self.energies + later.energies,
            (*self.heads, *heads),
            (*tails, *later.tails),
        )

    def scaled(self, factor: float) -> "LagSums":
        """The sums of the same pulses, had x and y been `factor` times as large."""
        heads, tails = (tuple(factor * e for e in edges) for edges in (self.heads, self.tails))
        return LagSums(
            self.pulses, factor**2 * self.products, factor**2 * self.energies, heads, tails
        )


def total(parts: Sequence[LagSums]) -> LagSums:
    return reduce(LagSums.joined, parts)


def pooled(parts: Sequence[LagSums], most: int) -> list[LagSums]:
    """At most `most` parts of like size, made by joining the smallest neighbours."""
    pool = list(parts)
    while len(pool) > most:
        pairs = [first.pulses + second.pulses for first, second in pairwise(pool)]
        i = pairs.index(min(pairs))
        pool[i : i + 2] = [pool[i].joined(pool[i + 1])]
    return pool
