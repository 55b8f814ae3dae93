"""The [run] table of a graph file."""

from typing import Any

from pydantic import Field

from stochnmr.errors import InputError
from stochnmr.settings import BaseSettings, Frequency, Shift, Time
from stochnmr.stream import Header

UNPACED_BLOCK = 65536
# One for each picture. Shorter ones would show nothing sooner, and each wakes every node.
PACED_BLOCK_SECONDS = 0.05
INSTRUMENT_BLOCK_SECONDS = 0.25


class RunSettings(BaseSettings):
    repetition_time: Time | None = Field(None, gt=0, description="time from pulse to pulse")
    pulses: int | None = Field(None, ge=1, description="how many; omit to run until stopped")
    block: int | None = Field(None, ge=1, le=2**24, description="pulses in each message")
    realtime: bool = Field(False, description="pace a simulator or replay at the repetition time")
    spectrometer_frequency: Frequency | None = Field(None, gt=0, description="gives a ppm axis")
    carrier: Shift = Field(0.0, description="chemical shift at zero offset")
    stop_at_snr: float | None = Field(
        None, gt=0, description="end once every spectrum has this signal-to-noise ratio"
    )
    checkpoint: Time = Field(2.0, ge=0, description="least time between checkpoints; 0 for none")
    restarts: int = Field(3, ge=0, le=1000, description="how often a node may fail in a row")
    timeout: Time = Field(30.0, gt=0, description="a node that is stuck for this long is hung")

    def header(self, **fields: Any) -> Header:
        """The header with which a source opens its stream, with `fields` added."""
        fields = {"repetition_time": self.repetition_time, **fields}
        if fields["repetition_time"] is None:
            raise InputError("it needs 'repetition_time' under [run]")
        return Header(
            spectrometer_frequency=self.spectrometer_frequency, carrier=self.carrier, **fields
        )

    def block_size(self, repetition_time: float, has_instrument: bool) -> int:
        """Large for throughput, unless paced: then short for latency."""
        if self.block or not (self.realtime or has_instrument):
            return self.block or UNPACED_BLOCK
        seconds = PACED_BLOCK_SECONDS if self.realtime else INSTRUMENT_BLOCK_SECONDS
        return min(UNPACED_BLOCK, max(1, round(seconds / repetition_time)))
