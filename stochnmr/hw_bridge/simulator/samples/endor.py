"""Nuclear lines, seen through the electron's resonance."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from stochnmr.hw_bridge.simulator.played import require_played
from stochnmr.hw_bridge.simulator.sample import Sample
from stochnmr.settings import BaseSettings, Frequency, Time
from stochnmr.stream import Array, Block, Header


class NuclearLine(BaseSettings):
    """One line of an ENDOR spectrum."""

    frequency: Frequency = Field(gt=0, description="centre of the line")
    width: Frequency = Field(gt=0, description="full width at half height")
    t1: Time = Field(gt=0, description="nuclear relaxation time")
    amplitude: float = Field(1.0, description="response when the line is saturated")
    shape: Literal["gaussian", "lorentzian"] = Field("gaussian", description="of the line")


class Endor(Sample):
    """Nuclear lines whose saturation, by pulses at the frequency `rf_hz`, is the signal."""

    key = "endor"
    Setting = Annotated[tuple[NuclearLine, ...], Field(min_length=1, max_length=4096)]
    meaning = "a sample of nuclear lines that pulses at `rf_hz` saturate, a table for each"
    step = "simulated by the saturation of nuclear lines"
    saved = ("_spins",)

    def __init__(self, setting: tuple[NuclearLine, ...], header: Header) -> None:
        require_played(header, "rf_hz")
        self._period = header.repetition_time
        self._lines = np.array(
            [
                (it.frequency, it.width, it.shape == "lorentzian", it.amplitude, it.t1)
                for it in setting
            ]
        )

    def start(self, sample_times: Array, pulse_width: float) -> None:
        from stochnmr.spins.nuclear_saturation import NuclearLines  # numba is slow to import

        self._spins = NuclearLines(self._lines, self._period, sample_times)
        self._spins.respond(sample_times[:0], sample_times[:0])

    def respond(self, block: Block) -> Array:
        return self._spins.respond(block["excitation"], block["rf_hz"])
