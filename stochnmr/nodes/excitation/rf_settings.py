"""The excitation node's keys for the rf, and which of them go together."""

from math import isqrt, pi
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from stochnmr.dsp.excitation.shift_register import is_maximal
from stochnmr.formats.recordings.text_tables.dialect import DecimalMark
from stochnmr.nodes._checks import Range
from stochnmr.settings import Angle, BaseSettings, FilePath

MAX_PERIOD = 2**24
_USUAL_PERIOD = 4096
_KIND_OF_KEY = {
    "bits": "mls",
    "taps": "mls",
    "excite": "tailored",
    "suppress": "tailored",
    "sweep": "chirp",
    "path": "file",
    "column": "file",
    "decimal": "file",
}


class RfSettings(BaseSettings):
    """The keys of the `excitation` node that shape its rf pulses."""

    kind: Literal[
        "binary",
        "four-level",
        "gaussian",
        "quadrature",
        "random-phase",
        "complex-gaussian",
        "mls",
        "frank",
        "tailored",
        "chirp",
        "file",
    ] = Field("binary", description="the sequence of flip angles and phases")
    flip: Angle = Field(description="rms flip angle")
    seed: int = Field(0, ge=0, description="picks the sequence")
    cyclic: bool | None = Field(
        None,
        description="repeat the sequence; `period`, `frank`, `chirp` and a short `mls` imply it",
    )
    period: int | None = Field(
        None, ge=2, le=MAX_PERIOD, description="pulses in a cycle: 4096, or all of `mls` or `file`"
    )
    modulation: Literal["amplitude", "width"] = Field(
        "amplitude", description="what of a pulse varies with its flip"
    )
    transmitters: int = Field(1, ge=1, le=8, description="independent sequences, played at once")
    bits: int | None = Field(
        None, ge=2, le=32, description="stages of the register of `mls`: 31, or the highest tap"
    )
    taps: tuple[int, ...] | None = Field(
        None, min_length=2, description="stages that `mls` feeds back, such as [3, 31]"
    )
    excite: tuple[Range, ...] | None = Field(
        None, min_length=1, description="the only bands to which `tailored` gives power"
    )
    suppress: tuple[Range, ...] | None = Field(
        None, min_length=1, description='bands that `tailored` spares, as [["4 ppm", "5 ppm"]]'
    )
    sweep: Range | None = Field(None, description="where `chirp` starts and ends; omit for all")
    path: FilePath | None = Field(None, description="what `file` plays, scaled to the rms `flip`")
    column: str | int | tuple[str | int, ...] | None = Field(
        None, description='its column\'s name or number, or "I,Q"; a list for several transmitters'
    )
    decimal: DecimalMark | None = Field(None, description="its decimal mark, if it is a text table")

    @field_validator("flip")
    @classmethod
    def _is_a_flip(cls, flip: float) -> float:
        if not 0 < flip <= pi:
            raise ValueError("should be above 0 and at most 180 deg")
        return flip

    @model_validator(mode="after")
    def _suits_the_kind(self) -> Self:
        for key, kind in _KIND_OF_KEY.items():
            if getattr(self, key) is not None and self.kind != kind:
                raise ValueError(f'key {key!r}: it applies only to kind = "{kind}"')
        if self.kind == "file" and not self.path:
            raise ValueError("key 'path': kind = \"file\" needs it")
        if self.kind == "tailored" and not (self.excite or self.suppress):
            raise ValueError("kind = \"tailored\" needs bands to 'excite' or to 'suppress'")
        if self.kind == "frank" and self.period and isqrt(self.period) ** 2 != self.period:
            nearest = max(round(self.period**0.5), 2) ** 2
            raise ValueError(f"key 'period': that of `frank` is a square, such as {nearest}")
        if self.modulation == "width" and self.transmitters > 1:
            raise ValueError("key 'modulation': widths are modulated for one transmitter only")
        self._check_taps()
        self._check_cycle()
        return self

    def _check_taps(self) -> None:
        if not (taps := self.taps):
            return
        if len(set(taps)) < len(taps) or min(taps) < 1 or max(taps) > 32:
            raise ValueError("key 'taps': they should be different stages, from 1 to 32")
        if max(taps) != self.stages:
            raise ValueError(f"key 'taps': the highest must be the last stage, {self.stages}")
        if not is_maximal(taps):
            raise ValueError(
                f"key 'taps': {list(taps)} are not maximal: the register would repeat in fewer than"
                f" {2**self.stages - 1:,} pulses; omit them to get taps that are"
            )

    def _check_cycle(self) -> None:
        cycle = self.cycle()
        if self.cyclic is False and cycle:
            raise ValueError(f"key 'cyclic': this sequence repeats after {cycle:,} pulses")
        if self.kind == "mls" and self.cyclic and not cycle:
            raise ValueError(
                f"key 'cyclic': a cycle has at most {MAX_PERIOD:,} pulses, and one of"
                f" {self.stages} bits has {2**self.stages - 1:,}; lower 'bits', or give a 'period'"
            )
        if self.kind == "mls" and self.period and self.period >= 2**self.stages:
            raise ValueError(
                f"key 'period': {self.stages} bits repeat after {2**self.stages - 1:,} pulses"
            )

    @property
    def stages(self) -> int:
        """The length of the shift register of `mls`: `bits`, the highest tap, or 31."""
        return self.bits or max(self.taps or [31])

    def cycle(self) -> int | None:
        """The period, if the settings alone fix one."""
        if self.period or self.kind == "file":
            return self.period
        if self.kind == "mls":
            return 2**self.stages - 1 if 2**self.stages <= MAX_PERIOD else None
        return _USUAL_PERIOD if self.cyclic or self.kind in ("frank", "chirp") else None
