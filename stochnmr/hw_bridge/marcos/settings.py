"""The table of a `marcos` bridge."""

from typing import Literal

from pydantic import Field, field_validator

from stochnmr.hw_bridge.limits import TransmitterSettings
from stochnmr.settings import Angle, Frequency, Time
from stochnmr.spatial_units import Gradient

PORT = 11111


class MarcosSettings(TransmitterSettings):
    """The keys of a `marcos` bridge: the console's address, its timing and its wiring."""

    host: str = Field("127.0.0.1", min_length=1, description="name or address of the console")
    port: int = Field(PORT, ge=1, le=65535, description="its TCP port")
    frequency: Frequency | None = Field(
        None, gt=0, description="of the rf; by default 'spectrometer_frequency' under [run]"
    )
    full_scale_flip: Angle = Field(gt=0, description="flip of one pulse at the output's full scale")
    pulse_width: Time = Field(gt=0, description="length of each pulse")
    gate_lead: Time = Field(1e-6, ge=0, description="from opening the amplifier's gate to the rf")
    dead_time: Time = Field(1e-5, ge=0, description="from a pulse's end to its receive window")
    samples_per_pulse: int | None = Field(
        None, ge=1, le=1024, description="ADC samples to keep; by default 10, or more if needed"
    )
    t1: Time = Field(ge=0, description="the sample's longest T1, which sets each segment's lead-in")
    lags: int = Field(ge=1, description="the estimator's lags, which it leaves out after each join")
    segment: int | None = Field(
        None, ge=2, description="pulses in one program; by default enough for 80% to count"
    )
    light_output: Literal["trigger", "rx-gate"] = Field(
        "trigger", description="the TTL bit that switches the light"
    )
    gradient_board: Literal["gpa-fhdo", "ocra1"] | None = Field(None, description="if there is one")
    gradient_full_scale: tuple[Gradient, ...] = Field(
        (), max_length=3, description="gradient of each axis at full scale; may be negative"
    )
    cic_shift: bool = Field(False, description="true for a bitstream with the open-source CIC core")
    timeout: Time = Field(10.0, gt=0, le=3600, description="longest wait for a reply that is due")

    @field_validator("gradient_full_scale")
    @classmethod
    def _is_not_zero(cls, gradients: tuple[float, ...]) -> tuple[float, ...]:
        if not all(gradients):
            raise ValueError("no axis can be zero at full scale")
        return gradients
