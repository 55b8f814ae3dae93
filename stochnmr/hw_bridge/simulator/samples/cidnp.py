"""Lines that light polarises."""

from types import MappingProxyType
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from stochnmr.errors import InputError
from stochnmr.hw_bridge.simulator.played import require_played
from stochnmr.hw_bridge.simulator.sample import Sample
from stochnmr.hw_bridge.simulator.samples.lines import Line
from stochnmr.settings import Time
from stochnmr.spins.lines import comb_size, mixture
from stochnmr.stream import Array, Block, Header

_MOST_ISOCHROMATS = 2**14


class PolarisedLine(Line):
    """A line, and the rates at which light polarises it."""

    geminate: float = Field(0.0, description="M0/s made at once by light; below 0 is emissive")
    pump: float = Field(0.0, description="M0/s made by the slower reaction, under steady light")
    reaction_time: Time | None = Field(None, gt=0, description="time constant of that reaction")

    @model_validator(mode="after")
    def _has_its_time(self) -> Self:
        if self.pump and not self.reaction_time:
            raise ValueError("a 'pump' needs its 'reaction_time'; 'geminate' acts at once")
        return self


class Cidnp(Sample):
    """Bloch lines whose longitudinal magnetisation is pumped while the `light` channel is on."""

    key = "cidnp"
    Setting = Annotated[tuple[PolarisedLine, ...], Field(min_length=1)]
    meaning = "a sample of lines that the `light` channel polarises, a table for each"
    step = "simulated by the Bloch equations, with polarisation by light"
    refuses = MappingProxyType({"pulse_width": "a `cidnp` sample has instant pulses"})
    saved = ("_spins",)

    def __init__(self, setting: tuple[PolarisedLine, ...], header: Header) -> None:
        require_played(header, "light")
        self._lines, self._header = setting, header
        self.offsets = [line.offset_in(header) for line in setting]
        self._counts = [(one.neighbours + 1) * comb_size(one.t2, one.t2_star) for one in setting]
        if (count := sum(self._counts)) > _MOST_ISOCHROMATS:
            raise InputError(
                f"its lines need {count:,} isochromats, and the limit is {_MOST_ISOCHROMATS:,};"
                " bring 't2_star' nearer to 't2'"
            )

    def start(self, sample_times: Array, pulse_width: float) -> None:
        from stochnmr.spins.photochemistry import PumpedLines  # numba is slow to import

        spins = mixture(line.isochromats(self._header) for line in self._lines)
        by_line = [(one.geminate, one.pump, one.reaction_time or 1.0) for one in self._lines]
        reactions = np.repeat(by_line, self._counts, axis=0)
        self._spins = PumpedLines(spins, reactions, self._header.repetition_time, sample_times)
        self._spins.respond(sample_times[:0], sample_times[:0])

    def respond(self, block: Block) -> Array:
        return self._spins.respond(block["excitation"], block["light"])
