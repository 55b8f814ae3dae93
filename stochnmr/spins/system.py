"""Spins 1/2 with scalar couplings, chemical exchange and cross-relaxation, as plain numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from stochnmr.stream import Array

Pair = tuple[int, int]


@dataclass(frozen=True)
class SpinSystem:
    """Coupled spins, with an entry for each in every array. Offsets and couplings are in Hz.

    `r1` and `r2` are 1/T1 and 1/T2. All rates are in 1/s, and pairs are the indices of two spins.
    """

    offset: Array
    r1: Array
    r2: Array
    #: Equilibrium magnetisation, in units of the response.
    amplitude: Array
    #: Which transmitter turns the spin, counted from 0. The receiver hears those of the first.
    transmitter: Array
    couplings: Mapping[Pair, float]
    #: The rate from the first of the pair to the second. Detailed balance gives the reverse.
    exchange: Mapping[Pair, float]
    #: The cross term of the Solomon equations.
    cross_relaxation: Mapping[Pair, float]


def molecules(count: int, couplings: Iterable[Pair]) -> list[list[int]]:
    """Return the sets of spins that couplings join. Each has a density matrix of its own."""
    label = list(range(count))
    for first, second in couplings:
        label = [label[first] if one == label[second] else one for one in label]
    return [[spin for spin in range(count) if label[spin] == one] for one in sorted(set(label))]
