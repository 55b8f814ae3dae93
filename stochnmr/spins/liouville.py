"""The equation of motion of a spin system between pulses, for its product operators."""

from functools import reduce
from math import pi

import numpy as np
from scipy import sparse

from stochnmr.spins.system import SpinSystem, molecules
from stochnmr.stream import Array

X, Y, Z = 1, 2, 3

_PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# What a product with Pauli matrix k from the left does to the coefficients of 1, x, y and z.
_FROM_LEFT = np.einsum("iab,kbc,jca->kij", _PAULI, _PAULI, _PAULI) / 2


class Operators:
    """The basis of product operators: all products of 1, x, y and z within each molecule.

    They are numbered one molecule after another, and there are `size` in all.
    """

    def __init__(self, system: SpinSystem) -> None:
        count = len(system.offset)
        self.molecules = molecules(count, system.couplings)
        self.size = sum(4 ** len(members) for members in self.molecules)
        #: For each spin and product, the spin's factor in it: 0 for none, or X, Y or Z.
        self.factors = np.zeros((count, self.size), int)
        #: For each spin, the first product of its molecule, and the step from X to Y to Z.
        self.first, self.step = np.zeros((2, count), int)
        first = 0
        for members in self.molecules:
            products = np.arange(4 ** len(members))
            for place, spin in enumerate(reversed(members)):
                self.first[spin], self.step[spin] = first, 4**place
                self.factors[spin, first + products] = products // 4**place % 4
            first += len(products)

    def of(self, axis: int) -> Array:
        """Return for each spin the number of the operator of its magnetisation along `axis`."""
        return np.asarray(self.first + axis * self.step)


def liouvillian(system: SpinSystem, operators: Operators) -> Array:
    """Return the real matrix L, in 1/s, of dv/dt = L (v - v0) for the operators' coefficients v.

    It holds offsets, couplings, relaxation and exchange, and v0 is the equilibrium. A product
    decays at the sum of the rates of its factors.
    """
    blocks = [_precession(system, members) for members in operators.molecules]
    rates: Array = sparse.block_diag(blocks).toarray()
    decay = np.column_stack([0 * system.r1, system.r2, system.r2, system.r1])
    rates -= np.diag(np.take_along_axis(decay, operators.factors, axis=1).sum(axis=0))
    z = operators.of(Z)
    for (one, other), rate in system.cross_relaxation.items():
        rates[[z[one], z[other]], [z[other], z[one]]] -= rate
    for (one, other), rate in system.exchange.items():
        if operators.first[one] == operators.first[other]:
            _swap(rates, operators, one, other, rate)
        else:
            reverse = rate * system.amplitude[one] / system.amplitude[other]
            _hop(rates, operators, one, other, rate)
            _hop(rates, operators, other, one, reverse)
    return rates


def _precession(system: SpinSystem, members: list[int]) -> "sparse.sparray":
    """Return -i [H, .] for H = 2 pi (sum nu Iz + sum J I.S), with Iz Sz between unlike nuclei."""

    def times(*spins: int, axis: int) -> "sparse.sparray":
        factors = [_FROM_LEFT[axis if spin in spins else 0] for spin in members]
        return reduce(sparse.kron, map(sparse.csr_array, factors))

    left = sum(system.offset[spin] / 2 * times(spin, axis=Z) for spin in members)
    for (one, other), coupling in system.couplings.items():
        if one in members:
            are_alike = system.transmitter[one] == system.transmitter[other]
            for axis in (X, Y, Z) if are_alike else (Z,):
                left += coupling / 4 * times(one, other, axis=axis)
    # The product from the right is the conjugate of that from the left.
    return 4 * pi * sparse.csr_array(left).imag


def _swap(rates: Array, operators: Operators, one: int, other: int, rate: float) -> None:
    """Add an exchange in which two spins of one molecule trade places, with their coherences."""
    products = np.arange(operators.size)
    change = operators.factors[other] - operators.factors[one]
    rates[products, products] -= rate
    rates[products + change * (operators.step[one] - operators.step[other]), products] += rate


def _hop(rates: Array, operators: Operators, source: int, target: int, rate: float) -> None:
    """Add an exchange in which a spin takes only its magnetisation to another molecule."""
    holding = np.flatnonzero(operators.factors[source])
    rates[holding, holding] -= rate
    for axis in (X, Y, Z):
        rates[operators.of(axis)[target], operators.of(axis)[source]] += rate
