"""Uncoupled lines, by the Bloch equations."""

from collections.abc import Mapping
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from stochnmr.errors import InputError
from stochnmr.hw_bridge.simulator.sample import Sample
from stochnmr.settings import BaseSettings, Frequency, Shift, Time
from stochnmr.spins import lines
from stochnmr.stream import Array, Block, Header

if TYPE_CHECKING:
    from stochnmr.spins.bloch import Bloch

MAX_ISOCHROMATS = 2**18


class Line(BaseSettings):
    """One line or first-order multiplet, with its position and relaxation times."""

    offset: Frequency | None = Field(None, description="position from the carrier")
    shift: Shift | None = Field(None, description="position in ppm, in place of `offset`")
    t1: Time = Field(gt=0, description="longitudinal relaxation time")
    t2: Time = Field(gt=0, description="transverse relaxation time")
    t2_star: Time | None = Field(None, gt=0, description="decay time in an inhomogeneous field")
    amplitude: float = Field(1.0, description="equilibrium magnetisation, in units of the response")
    neighbours: int = Field(0, ge=0, le=24, description="spins 1/2 that split the line")
    splitting: Frequency = Field(0.0, ge=0, description="spacing of that first-order multiplet")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if (self.offset is None) == (self.shift is None):
            raise ValueError("give the line's position as either 'offset' or 'shift'")
        if self.t2 > 2 * self.t1:
            raise ValueError("'t2' cannot be more than twice 't1'")
        if self.t2_star is not None and self.t2_star > self.t2:
            raise ValueError("'t2_star' cannot be longer than 't2'")
        if bool(self.neighbours) != bool(self.splitting):
            raise ValueError("a multiplet needs both 'neighbours' and 'splitting'")
        return self

    def offset_in(self, header: Header) -> float:
        """Its position in Hz from the carrier. A shift in ppm is converted by `header`."""
        return (self.offset or 0.0) if self.shift is None else header.offset_of(self.shift)

    def isochromats(self, header: Header) -> lines.Isochromats:
        """The isochromats that make up its multiplet and its inhomogeneous width."""
        multiplet = lines.multiplet(self.splitting, self.neighbours)
        spread = lines.inhomogeneity(self.t2, self.t2_star)
        offset = self.offset_in(header)
        return lines.line(offset, self.t1, self.t2, self.amplitude, multiplet, spread)


class DrivenLine(Line):
    """A line of a `lines` sample, which may also name its transmitter, and grow or decay."""

    transmitter: int = Field(1, ge=1, description="which of several transmitters drives it")
    final_amplitude: float | None = Field(None, description="where a reaction takes `amplitude`")
    reaction_time: Time | None = Field(None, gt=0, description="time constant of that reaction")

    @model_validator(mode="after")
    def _reacts_or_not(self) -> Self:
        if (self.final_amplitude is None) != (self.reaction_time is None):
            raise ValueError("a reaction needs both 'final_amplitude' and 'reaction_time'")
        return self

    def amplitude_at(self, time: Array) -> Array:
        """The amplitude at each `time` in s: final + (initial - final) exp(-time / reaction_time).

        The reaction is taken to be slow beside T1, so it only weights the signal.
        """
        assert self.reaction_time
        final = self.final_amplitude or 0.0
        return np.asarray(final + (self.amplitude - final) * np.exp(-time / self.reaction_time))


class _Group(NamedTuple):
    """Spins that one transmitter drives: all its steady lines, or one that reacts."""

    spins: "Bloch"
    transmitter: int
    reacting: DrivenLine | None


class Lines(Sample):
    """Uncoupled lines that obey the Bloch equations, saturation included."""

    key = "lines"
    Setting = Annotated[tuple[DrivenLine, ...], Field(min_length=1)]
    meaning = "a sample of uncoupled lines, a table for each"
    takes_widths = True
    saved = ("_moments",)

    def __init__(self, setting: tuple[DrivenLine, ...], header: Header) -> None:
        self._lines, self._header = setting, header
        self.offsets = [line.offset_in(header) for line in setting]
        count = sum((one.neighbours + 1) * lines.comb_size(one.t2, one.t2_star) for one in setting)
        if count > MAX_ISOCHROMATS:
            raise InputError(
                f"they need {count:,} isochromats, and the limit is {MAX_ISOCHROMATS:,};"
                " bring 't2_star' and 't2' to a more moderate ratio"
            )
        if (highest := max(line.transmitter for line in setting)) > header.transmitters:
            raise InputError(
                f"a line has 'transmitter' {highest}, but the source has {header.transmitters}"
            )

    def start(self, sample_times: Array, pulse_width: float) -> None:
        # Importing numba takes time that checking a graph should not.
        from stochnmr.spins.bloch import Bloch

        def spins(members: list[DrivenLine]) -> Bloch:
            mixture = lines.mixture(line.isochromats(self._header) for line in members)
            made = Bloch(mixture, self._header.repetition_time, sample_times, pulse_width)
            made.respond(sample_times[:0])
            return made

        steady = [line for line in self._lines if not line.reaction_time]
        self._groups = [
            _Group(spins([line for line in steady if line.transmitter == number]), number, None)
            for number in sorted({line.transmitter for line in steady})
        ] + [
            _Group(spins([line.model_copy(update={"amplitude": 1.0})]), line.transmitter, line)
            for line in self._lines
            if line.reaction_time
        ]

    @property
    def _moments(self) -> list[Array]:
        return [group.spins.moments for group in self._groups]

    @_moments.setter
    def _moments(self, arrays: list[Array]) -> None:
        for group, moments in zip(self._groups, arrays, strict=True):
            group.spins.moments[:] = moments

    def restore(self, state: Mapping[str, Any]) -> None:
        if "_magnetisations" in state:  # a checkpoint that holds them as shares of the amplitudes
            pairs = zip(self._groups, state["_magnetisations"], strict=True)
            state = {"_moments": [group.spins.amplitudes * shares for group, shares in pairs]}
        super().restore(state)

    def respond(self, block: Block) -> Array:
        return reduce(np.add, (self._respond(group, block) for group in self._groups))

    def _respond(self, group: _Group, block: Block) -> Array:
        pulses = block["excitation"].reshape(block.pulses, self._header.transmitters)
        signal = group.spins.respond(pulses[:, group.transmitter - 1], block.get("relative_width"))
        if group.reacting:
            time = np.arange(block.start, block.stop) * self._header.repetition_time
            signal *= group.reacting.amplitude_at(time)[:, np.newaxis]
        return signal
