"""Spins 1/2 that are coupled, exchange or cross-relax, by their density matrix."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from stochnmr.bounds import require_memory
from stochnmr.errors import InputError, suggest
from stochnmr.hw_bridge.simulator.sample import Sample
from stochnmr.settings import BaseSettings, Frequency, Shift, Time
from stochnmr.spins.dipolar import GYROMAGNETIC_RATIO, Nucleus, dipolar_rates, field_of
from stochnmr.spins.system import Pair, SpinSystem, molecules
from stochnmr.stream import Array, Block, Header

MAX_SPINS = 256
# Six coupled spins have 4096 product operators.
MAX_OPERATORS = 4500


class Spin(BaseSettings):
    """One spin 1/2, with its position and relaxation times."""

    name: str = Field(min_length=1, description="what `between` calls it")
    nucleus: Nucleus = Field("1H", description="each has a transmitter; the first named is heard")
    offset: Frequency | None = Field(None, description="position from its nucleus's carrier")
    shift: Shift | None = Field(None, description="position in ppm, in place of `offset`")
    t1: Time = Field(gt=0, description="longitudinal relaxation time, without `cross_relaxation`")
    t2: Time = Field(gt=0, description="transverse relaxation time, without that or `exchange`")
    amplitude: float = Field(1.0, gt=0, description="its amount, in units of the response")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if (self.offset is None) == (self.shift is None):
            raise ValueError("give the spin's position as either 'offset' or 'shift'")
        if self.t2 > 2 * self.t1:
            raise ValueError("'t2' cannot be more than twice 't1'")
        return self


class Link(BaseSettings):
    """An interaction between two spins, which it names."""

    between: tuple[str, ...] = Field(description='the names of two spins, as in ["A", "X"]')


class Coupling(Link):
    """A scalar coupling between two spins."""

    j: Frequency = Field(description="scalar coupling constant, with its sign")


class Exchange(Link):
    """Chemical exchange between two sites."""

    rate: Frequency = Field(
        ge=0, le=1e9, description="a second, from the first to the second; amounts give the reverse"
    )


class CrossRelaxation(Link):
    """Dipolar relaxation between two spins of a tumbling molecule, which gives an NOE."""

    distance_nm: float = Field(ge=0.05, le=100, description="between the nuclei")
    correlation_time: Time = Field(gt=0, le=1e-3, description="of the molecule's tumbling")


class SpinSystemSettings(BaseSettings):
    """The `spin_system` table: the spins, and the interactions between them."""

    spins: tuple[Spin, ...] = Field(
        min_length=1, max_length=MAX_SPINS, description="a table for each spin"
    )
    couplings: tuple[Coupling, ...] = Field((), description="they join up to six spins")
    exchange: tuple[Exchange, ...] = Field((), description="chemical exchange")
    cross_relaxation: tuple[CrossRelaxation, ...] = Field((), description="by dipolar coupling")

    def pairs(self, key: str) -> Iterator[Pair]:
        """Yield the indices of the two spins of each entry under `key`, checking their names."""
        names, seen = [spin.name for spin in self.spins], set()
        links: Sequence[Link] = getattr(self, key)
        for link in links:
            for name in link.between:
                if name not in names:
                    raise InputError(
                        f"in {key!r} there is no spin {name!r}; {suggest(name, names)}"
                    )
            if len(link.between) != 2 or link.between[0] == link.between[1]:
                raise InputError(f"in {key!r}, {list(link.between)} should be two different spins")
            if frozenset(link.between) in seen:
                raise InputError(f"in {key!r}, {list(link.between)} is given twice")
            seen.add(frozenset(link.between))
            yield names.index(link.between[0]), names.index(link.between[1])


class Spins(Sample):
    """A system of spins 1/2, simulated by its density matrix."""

    key = "spin_system"
    Setting = SpinSystemSettings
    meaning = "a sample of spins 1/2 with couplings, exchange and cross-relaxation"
    step = "simulated by the density matrix"
    saved = ("_spins",)

    def __init__(self, setting: SpinSystemSettings, header: Header) -> None:
        _check(setting, header)
        self._header, self._system = header, _system_of(setting, header)
        self.offsets = self._system.offset[self._system.transmitter < header.transmitters].tolist()

    def start(self, sample_times: Array, pulse_width: float) -> None:
        # Importing numba takes time that checking a graph should not.
        from stochnmr.spins.density_matrix import DensityMatrix

        period = self._header.repetition_time
        self._spins = DensityMatrix(self._system, period, sample_times, pulse_width)
        self._spins.respond(sample_times[:0])

    def respond(self, block: Block) -> Array:
        return self._spins.respond(block["excitation"])


def _check(setting: SpinSystemSettings, header: Header) -> None:
    spins = setting.spins
    names = [spin.name for spin in spins]
    for spin in spins:
        if names.count(spin.name) > 1:
            raise InputError(f"two spins are named {spin.name!r}")
        if spin.shift is not None and spin.nucleus != spins[0].nucleus:
            raise InputError(f"spin {spin.name!r} needs an 'offset': ppm are of the first nucleus")
    if header.transmitters > (nuclei := len({spin.nucleus for spin in spins})):
        raise InputError(f"{header.transmitters} transmitters need as many nuclei, not {nuclei}")
    for one, other in (*setting.pairs("couplings"), *setting.pairs("cross_relaxation")):
        if spins[one].amplitude != spins[other].amplitude:
            raise InputError(
                f"{names[one]!r} and {names[other]!r} lie in one molecule, so they need the same"
                " 'amplitude'"
            )
    for one, other in setting.pairs("exchange"):
        if spins[one].nucleus != spins[other].nucleus:
            raise InputError(f"{names[one]!r} and {names[other]!r} are unlike, and cannot exchange")
    sizes = list(map(len, molecules(len(spins), setting.pairs("couplings"))))
    operators = sum(4**size for size in sizes)
    remedy = (
        f"they join {max(sizes)} spins, and make {operators:,} product operators in all, where"
        f" {MAX_OPERATORS:,} are allowed, enough for six"
    )
    require_memory("couplings", 8 * operators**2, 8 * MAX_OPERATORS**2, remedy)
    if setting.cross_relaxation and header.spectrometer_frequency is None:
        raise InputError("'cross_relaxation' needs 'spectrometer_frequency' under [run]")


def _system_of(setting: SpinSystemSettings, header: Header) -> SpinSystem:
    spins = setting.spins
    nuclei = list(dict.fromkeys(spin.nucleus for spin in spins))
    r1, r2 = 1 / np.array([(spin.t1, spin.t2) for spin in spins]).T
    field = field_of(nuclei[0], header.spectrometer_frequency or 0)
    cross = {}
    for pair, link in zip(setting.pairs("cross_relaxation"), setting.cross_relaxation, strict=True):
        for one, other in (pair, pair[::-1]):
            both = spins[one].nucleus, spins[other].nucleus
            rates = dipolar_rates(*both, link.distance_nm * 1e-9, link.correlation_time, field)
            r1[one] += rates.r1
            r2[one] += rates.r2
            cross[pair] = rates.cross
    offsets = [one.offset if one.shift is None else header.offset_of(one.shift) for one in spins]
    ratios = np.array([GYROMAGNETIC_RATIO[spin.nucleus] for spin in spins])
    couplings = zip(setting.pairs("couplings"), setting.couplings, strict=True)
    exchange = zip(setting.pairs("exchange"), setting.exchange, strict=True)
    return SpinSystem(
        offset=np.array(offsets),
        r1=r1,
        r2=r2,
        amplitude=np.array([spin.amplitude for spin in spins]) * ratios / ratios[0],
        transmitter=np.array([nuclei.index(spin.nucleus) for spin in spins]),
        couplings={pair: link.j for pair, link in couplings},
        exchange={pair: link.rate for pair, link in exchange},
        cross_relaxation=cross,
    )
