"""The keys of the third-order node, and which of them go together."""

from typing import Literal, Self

from pydantic import Field, model_validator

from stochnmr.nodes._checks import Range
from stochnmr.nodes._higher_order import ChannelChoice
from stochnmr.settings import Angle, Frequency, Time

QUANTA: dict[str, Literal[0, 2]] = {"zero-quantum": 0, "double-quantum": 2}
_MAX_CUBE = 256
_SQUARE = ("correlation", "population", "mixing")
_PLANES = (*_SQUARE, *QUANTA, "three-resonance", "heteronuclear")
_SECTIONS_OF_KEY = {
    "mixing_time": ("mixing",),
    "mixing_width": ("mixing",),
    "offset": ("three-resonance",),
    "partner": ("heteronuclear",),
    "shear": tuple(QUANTA),
    "f2": _PLANES,
    "multiplets": _SQUARE,
    "symmetrise": _SQUARE,
}
_REQUIRED = {"mixing": "mixing_time", "three-resonance": "offset"}


class SectionSettings(ChannelChoice):
    """The keys of the `third-order` node."""

    record: int = Field(128, ge=16, le=2**14, description="pulses in a record; about 4 T2")
    section: Literal[
        "correlation",
        "population",
        "mixing",
        "zero-quantum",
        "double-quantum",
        "three-resonance",
        "heteronuclear",
        "diagonal",
    ] = Field("correlation", description="which cut through the third-order spectrum")
    lags: int | None = Field(
        None, ge=2, le=2**16, description="of the first order that is subtracted: twice `record`"
    )
    f1: Range | None = Field(None, description='region of the detected axis, as ["1 ppm", "2 ppm"]')
    f2: Range | None = Field(None, description="region of the other axis; omit for the whole band")
    mixing_time: Time | None = Field(None, gt=0, description="of `mixing`")
    mixing_width: Time | None = Field(
        None, gt=0, description="how far mixing times spread to each side: half of `mixing_time`"
    )
    offset: Frequency | None = Field(
        None, description="of `three-resonance` from the sub-diagonal plane: a coupling constant"
    )
    partner: int | None = Field(
        None, ge=1, description="the transmitter that `heteronuclear` has along f2: the second"
    )
    shear: bool | None = Field(
        None, description="false keeps f2 in place of the sum or difference frequency"
    )
    phase: Angle = Field(0.0, description="added to every row")
    auto_phase: bool = Field(False, description="take `phase` from the first-order spectrum")
    delay: Time = Field(
        0.0, description="from pulse to sample, if not stated; below 0 for a latency"
    )
    broadening: Frequency = Field(0.0, ge=0, description="of the noise filter, along both axes")
    window: Literal["exponential", "gaussian"] = Field(
        "exponential", description="the shape of that filter"
    )
    symmetrise: bool = Field(False, description="keep the lesser of mirror points (nonlinear)")
    multiplets: tuple[Range, ...] = Field(
        (), max_length=32, description="ranges; the mean over each pair of them is reported"
    )

    @model_validator(mode="after")
    def _suits_the_section(self) -> Self:
        for key, sections in _SECTIONS_OF_KEY.items():
            is_given = getattr(self, key) != type(self).model_fields[key].default
            if is_given and self.section not in sections:
                raise ValueError(f"key {key!r}: it applies only to section {', '.join(sections)}")
        if (needed := _REQUIRED.get(self.section)) and getattr(self, needed) is None:
            raise ValueError(f'key {needed!r}: section = "{self.section}" needs it')
        if self.symmetrise and self.f1 != self.f2:
            raise ValueError("key 'symmetrise': it needs the same region as 'f1' and as 'f2'")
        if self.auto_phase and self.phase:
            raise ValueError("key 'phase': give either it or 'auto_phase'")
        if self.section in QUANTA and self.record > _MAX_CUBE:
            raise ValueError(
                f"key 'record': {self.section} takes the whole cube, here"
                f" {12 * self.record**3 / 1e9:,.1f} GB; the limit is a record of {_MAX_CUBE}"
            )
        return self

    @property
    def first_order_lags(self) -> int:
        """The length in pulses of the first-order kernel that is subtracted."""
        return self.lags or 2 * self.record

    def evaluation_steps(self) -> list[str]:
        """Describe what is done to the sums, for the result's history."""
        phase = "automatic phase" if self.auto_phase else f"phase of {self.phase:.4g} rad"
        has_baseline = self.section in _PLANES and self.section not in QUANTA
        steps = {
            "sampling delay and aperture divided out along f1": True,
            f"further delay of {self.delay:.4g} s divided out": self.delay,
            phase: self.auto_phase or self.phase,
            "each row's median subtracted, if the pulses have few moduli": has_baseline,
            f"{self.window} filter of {self.broadening:g} Hz": self.broadening,
            "sheared": self.section in QUANTA and self.shear is not False,
            "symmetrised (nonlinear)": self.symmetrise,
        }
        return [step for step, is_taken in steps.items() if is_taken]
