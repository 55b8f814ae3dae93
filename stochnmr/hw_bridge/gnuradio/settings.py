"""The table of a `gnuradio` bridge."""

import re
from typing import Literal

from pydantic import Field, field_validator

from stochnmr.hw_bridge.limits import TransmitterSettings
from stochnmr.settings import Frequency, Time

_ADDRESS = re.compile(r"tcp://(?:[^\s:/]+|\[[\w:]+\]):(\d{1,5})|ipc://.+")
_LONGEST_DELAY = 2**24


class GnuRadioSettings(TransmitterSettings):
    """The keys of a `gnuradio` bridge: the flowgraph's addresses, and its timing."""

    transmit: str = Field(description="ZeroMQ address to bind, for the flowgraph's PULL Source")
    receive: str = Field(description="ZeroMQ address of the flowgraph's PUSH Sink")
    amplifier: bool = Field(False, description="the output drives an amplifier, so needs `limits`")
    tags: bool = Field(False, description="as Pass Tags is set in both of its ZMQ blocks")
    delay: int | Literal["measure"] = Field(
        0, description='samples by which the answer lags; a real radio needs "measure"'
    )
    samples_per_pulse: int = Field(
        1, ge=1, le=1024, description="the flowgraph's sample rate times the repetition time"
    )
    radio_rate: Frequency | None = Field(
        None, gt=0, description="the rate in the radio's tags, if the flowgraph resamples"
    )
    pulse_width: Time | None = Field(None, gt=0, description="omit to fill the repetition time")
    buffer: Time = Field(
        0.5, gt=0, le=30, description="how far sending runs ahead; longer than the round trip"
    )
    timeout: Time = Field(20.0, gt=0, le=3600, description="longest wait for the flowgraph")

    @field_validator("transmit", "receive")
    @classmethod
    def _is_an_address(cls, address: str) -> str:
        match = _ADDRESS.fullmatch(address)
        if not match or not 0 < int(match[1] or 1) < 2**16:
            raise ValueError(f'{address!r} should be like "tcp://127.0.0.1:5555" or "ipc://PATH"')
        return address

    @field_validator("delay", mode="before")
    @classmethod
    def _is_a_delay(cls, delay: object) -> object:
        if delay != "measure" and not (type(delay) is int and 0 <= delay <= _LONGEST_DELAY):
            raise ValueError(f'should be "measure", or 0 to {_LONGEST_DELAY:,} samples')
        return delay
