"""The [run] table of a graph file."""

from typing import Any

from pydantic import Field

from stochnmr.errors import InputError
from stochnmr.settings import BaseSettings, Frequency, Shift, Time
from stochnmr.stream import Header

#: The pulses in a block of a run that goes as fast as it can.
UNPACED_BLOCK = 65536
# One block for each frame of a display. Shorter ones show nothing sooner, and wake every node.
PACED_BLOCK_SECONDS = 0.05
INSTRUMENT_BLOCK_SECONDS = 0.25


class RunSettings(BaseSettings):
    """The keys of the [run] table, which hold for all nodes."""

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
        """The pulses in a block: `block`, or else few in a paced run and many in any other."""
        if self.block or not (self.realtime or has_instrument):
            return self.block or UNPACED_BLOCK
        seconds = PACED_BLOCK_SECONDS if self.realtime else INSTRUMENT_BLOCK_SECONDS
        return min(UNPACED_BLOCK, max(1, round(seconds / repetition_time)))
