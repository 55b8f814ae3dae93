"""The table of a `soundcard` bridge."""

from typing import Self

from pydantic import Field, model_validator

from stochnmr.hw_bridge.limits import TransmitterSettings
from stochnmr.settings import Frequency, Time


class SoundcardSettings(TransmitterSettings):
    """The keys of a `soundcard` bridge: the card, its channels and the pulses' carrier."""

    device: str | int | None = Field(
        None, description="name or number from `stochnmr devices`; omit for the system's default"
    )
    input_device: str | int | None = Field(
        None, description="if it is not the only input of the card that `device` is on"
    )
    rate: Frequency = Field(48000, ge=8000, le=384000, description="samples a second")
    frequency: Frequency | None = Field(
        None, gt=0, description="of the carrier; omit to play the excitation itself"
    )
    pulse_width: Time | None = Field(None, gt=0, description="omit to fill the repetition time")
    signal_channel: int = Field(1, ge=1, le=64, description="output to, and input from, the probe")
    reference_channel: int = Field(2, ge=1, le=64, description="output that is wired to its input")
    reference_level: float = Field(0.1, gt=0, le=1, description="as a share of full scale")
    latency: Time = Field(0.2, gt=0, le=1, description="the card's buffer; longer is safer")

    @model_validator(mode="after")
    def _has_two_channels(self) -> Self:
        if self.signal_channel == self.reference_channel:
            raise ValueError("key 'reference_channel': it must differ from 'signal_channel'")
        return self
