"""Relaxation of two spins 1/2 by their dipolar coupling, in a molecule that tumbles."""

from math import pi
from typing import Literal, NamedTuple

Nucleus = Literal["1H", "13C", "15N", "19F", "31P"]

#: In rad/s/T.
GYROMAGNETIC_RATIO: dict[Nucleus, float] = {
    "1H": 267.522e6,
    "13C": 67.283e6,
    "15N": -27.126e6,
    "19F": 251.815e6,
    "31P": 108.394e6,
}
# mu_0 hbar / 4 pi, in SI units.
_DIPOLAR = 1.054571817e-41


class DipolarRates(NamedTuple):
    """The rates in 1/s of a spin I with a neighbour S: dIz/dt = -r1 (Iz - I0) - cross (Sz - S0).

    `r2` is the decay rate of I's transverse magnetisation.
    """

    r1: float
    r2: float
    cross: float


def dipolar_rates(
    spin: Nucleus, neighbour: Nucleus, distance: float, correlation_time: float, field: float
) -> DipolarRates:
    """Return Solomon's rates for lines that are resolved. The arguments are in m, s and T.

        r1 = J(wI - wS) + 3 J(wI) + 6 J(wI + wS)
        r2 = r1 / 2 + 2 J(0) + 3 J(wS)
        cross = 6 J(wI + wS) - J(wI - wS)

    Here J(w) = (b^2 / 10) tau / (1 + w^2 tau^2), with the correlation time tau and the coupling
    b = mu_0 hbar gamma_I gamma_S / (4 pi distance^3). For two like spins `cross` changes sign where
    w tau = sqrt(5) / 2.
    """
    own, other = GYROMAGNETIC_RATIO[spin], GYROMAGNETIC_RATIO[neighbour]
    strength = (_DIPOLAR * own * other / distance**3) ** 2 / 10

    def density(ratio: float) -> float:
        return strength * correlation_time / (1 + (ratio * field * correlation_time) ** 2)

    zero, double = density(own - other), 6 * density(own + other)
    r1 = zero + 3 * density(own) + double
    return DipolarRates(r1, r1 / 2 + 2 * density(0) + 3 * density(other), double - zero)


def field_of(nucleus: Nucleus, frequency: float) -> float:
    """Return the field in T at which a nucleus resonates at `frequency` Hz."""
    return 2 * pi * frequency / abs(GYROMAGNETIC_RATIO[nucleus])
