"""The description of a simulated sample and spectrometer."""

from typing import Any, Self

from pydantic import Field, create_model, model_validator

from stochnmr.hw_bridge.simulator.samples import KINDS
from stochnmr.hw_bridge.wiring import Conjugate
from stochnmr.settings import Angle, BaseSettings, Time

_KEYS: dict[str, Any] = {
    key: (kind.Setting | None, Field(None, description=kind.meaning)) for key, kind in KINDS.items()
}
_OneSample: Any = create_model("_OneSample", __base__=BaseSettings, **_KEYS)


class Receiver(BaseSettings):
    """One receive coil of several."""

    gain: float = Field(1.0, description="factor on signal and leakage")
    phase: Angle = Field(0.0, description="phase added to them")


class SimulatorSettings(_OneSample):  # type: ignore[misc]
    """One sample, and the ways in which the spectrometer departs from an ideal one."""

    samples_per_pulse: int = Field(
        1, ge=1, le=1024, description="ADC samples, spread evenly from one pulse's end to the next"
    )
    pulse_width: Time = Field(0.0, ge=0, description="length of each pulse")
    feedthrough: float = Field(0.0, description="leakage at a pulse's end, per radian of flip")
    ring_down: Time = Field(0.0, ge=0, description="time constant with which the leakage decays")
    noise: float = Field(0.0, ge=0, description="rms of the complex noise in each ADC sample")
    receiver_offset: float = Field(0.0, description="constant added to the real part")
    receiver_phase: Angle = Field(0.0, description="phase added to signal and leakage")
    receivers: tuple[Receiver, ...] | None = Field(
        None, min_length=1, max_length=64, description="coils, each with its own noise"
    )
    full_scale: float | None = Field(None, gt=0, description="level at which the ADC clips")
    adc_bits: int | None = Field(None, ge=1, le=24, description="resolution over +-`full_scale`")
    seed: int = Field(0, ge=0, description="seed of the receiver noise")
    conjugate: Conjugate = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.adc_bits is not None and self.full_scale is None:
            raise ValueError("key 'adc_bits': an ADC also needs its 'full_scale'")
        if len(self.sample_keys()) != 1:
            raise ValueError(f"it needs one sample: one of the keys {', '.join(map(repr, KINDS))}")
        for key, reason in KINDS[self.sample_keys()[0]].refuses.items():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"key {key!r}: {reason}; leave it out")
        return self

    def sample_keys(self) -> list[str]:
        """The keys that are given and describe a sample. Valid settings have exactly one."""
        return [key for key in KINDS if getattr(self, key) is not None]
