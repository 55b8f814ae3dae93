"""The sums from which a kernel is estimated. They add, so stretches of pulses can be merged."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochnmr.stream import Array


class LagSums(NamedTuple):
    """Sums over a set of pulses n, for lags m = 0 .. L-1, inputs x_i and outputs y_r.

    pulses: how many there are
    products[r, i, m]: sum y_r(n) conj x_i(n-m). For least squares the rows of the outputs are
        followed by one for each input j, of sum x_j(n) conj x_i(n-m)
    energies: sum |x_i|^2 for each input, then sum |y_r|^2 for each output
    heads, tails: for least squares, the L rows of x before the start and before the end of
        each unbroken stretch of the set
    toeplitz: the part of the inputs' rows of `products` that stands for stretches whose ends
        are no longer kept, as the module `folding` explains; or 0
    folded_gaps: how many gaps lay between those stretches
    """

    pulses: int
    products: Array
    energies: Array
    heads: tuple[Array, ...]
    tails: tuple[Array, ...]
    toeplitz: Array | float = 0.0
    folded_gaps: int = 0

    @property
    def gaps(self) -> int:
        """The number of gaps between the stretches whose ends are kept."""
        return max(len(self.heads) - 1, 0)

    @property
    def taps(self) -> int:
        """The number of values in the kernel of one output: lags times inputs."""
        return int(self.products[0].size)

    @property
    def played(self) -> Array:
        """The energy of each input, sum |x_i|^2."""
        return self.energies[: self.products.shape[1]]

    @property
    def heard(self) -> Array:
        """The energy of each output, sum |y_r|^2."""
        return self.energies[self.products.shape[1] :]

    def joined(self, later: "LagSums") -> "LagSums":
        """Return the sums over the pulses of both."""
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
            self.toeplitz + later.toeplitz,
            self.folded_gaps + later.folded_gaps,
        )

    def scaled(self, factor: float) -> "LagSums":
        """Return the sums of the same pulses, had x and y been `factor` times as large."""
        heads, tails = (tuple(factor * e for e in edges) for edges in (self.heads, self.tails))
        return self._replace(
            products=factor**2 * self.products,
            energies=factor**2 * self.energies,
            heads=heads,
            tails=tails,
            toeplitz=factor**2 * self.toeplitz,
        )


def total(parts: Sequence[LagSums]) -> LagSums:
    """Return the sums over the pulses of all `parts`, of which there must be one at least."""
    return reduce(LagSums.joined, parts)


def pooled(parts: Sequence[LagSums], most: int) -> list[LagSums]:
    """Return at most `most` parts of like size, made by joining the smallest neighbours."""
    pool = list(parts)
    while len(pool) > most:
        pairs = [first.pulses + second.pulses for first, second in pairwise(pool)]
        i = pairs.index(min(pairs))
        pool[i : i + 2] = [pool[i].joined(pool[i + 1])]
    return pool
