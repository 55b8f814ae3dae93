"""The image node's settings, and what follows from them."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochnmr.bounds import require_memory
from stochnmr.dsp.imaging.encoding import Encoding
from stochnmr.errors import InputError
from stochnmr.graph.summing import SummingSettings
from stochnmr.nodes._checks import MAX_BYTES
from stochnmr.settings import BaseSettings, Frequency, Time
from stochnmr.spatial_units import Length
from stochnmr.stream import Header
from stochnmr.units import format_time

# Up to this many unknowns, least squares keeps its normal equations: 16 MB, updated in real time.
_MOST_IN_SUMS = 1024
_LONGEST_MEMORY = 2**17


class Shifts(BaseSettings):
    """The keys of `shifts`, which add an axis of chemical shift to an image."""

    width: Frequency = Field(gt=0, description="of each voxel's spectrum, centred on the carrier")
    points: int = Field(16, ge=2, le=1024, description="in each voxel's spectrum")


class ImageSettings(SummingSettings):
    """The keys of the `image` node."""

    matrix: tuple[Annotated[int, Field(ge=1, le=4096, strict=True)], ...] = Field(
        min_length=1, max_length=3, description="voxels along x, y and z, for 1 to 3 axes"
    )
    fov: tuple[Annotated[Length, Field(gt=0)], ...] = Field(
        min_length=1, max_length=3, description="field of view along each axis"
    )
    t2: Time = Field(gt=0, description="the sample's typical T2, which weights the lags")
    method: Literal["correlation", "least-squares"] = Field(
        "correlation", description="least squares needs far fewer pulses, but more computing"
    )
    window: int | None = Field(
        None,
        ge=1,
        description="latest pulses that least squares iterates over; if omitted, all pulses up to"
        " 1024 voxels, and beyond that 4 for each voxel but at least 65536",
    )
    lag_range: tuple[Time, Time] | None = Field(
        None, description="lags that correlation uses, which set T2 contrast; omit for 0 to 2 `t2`"
    )
    shifts: Shifts | None = Field(None, description="gives a spectrum for each voxel")
    gated: bool = Field(True, description="make an image for each state of a `gate` channel too")
    ridge: float | None = Field(
        None, gt=0, description="of the mean density in k-space, in place of the Wiener filter"
    )
    threads: int = Field(1, ge=1, le=256, description="for the non-uniform FFT")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if len(self.fov) != len(self.matrix):
            raise ValueError("key 'fov': it needs an entry for each one of 'matrix'")
        if self.window and self.method == "correlation":
            raise ValueError("key 'window': it applies only to least squares")
        if self.lag_range and self.method != "correlation":
            raise ValueError("key 'lag_range': it applies only to correlation")
        return self

    @property
    def unknowns(self) -> int:
        """How many values are sought: the voxels, times the points of any spectrum."""
        return math.prod(self.matrix) * (self.shifts.points if self.shifts else 1)

    @property
    def pulses_kept(self) -> int | None:
        """How many of the latest pulses least squares iterates over, or None if sums are kept."""
        is_large = self.method == "least-squares" and self.unknowns > _MOST_IN_SUMS
        return self.window or (max(2**16, 4 * self.unknowns) if is_large else None)

    def encoding(self, header: Header) -> Encoding:
        """Check the settings against the stream, and return how it encodes the voxels."""
        period, shifts = header.repetition_time, self.shifts
        if shifts and shifts.width * period > 1:
            raise InputError(f"key 'shifts.width': it exceeds the band of {1 / period:g} Hz")
        spectrum = (shifts.points, shifts.width) if shifts else None
        encoding = Encoding(
            self.matrix, self.fov, self.t2, period, header.sample_delay, self.lag_range, spectrum
        )
        if self.t2 < period or encoding.memory > _LONGEST_MEMORY:
            longest = format_time(self.t2 * _LONGEST_MEMORY / encoding.memory)
            bound = f"at least {format_time(period)}" if self.t2 < period else f"below {longest}"
            raise InputError(f"key 't2': at this repetition time it must be {bound}")
        if not 0 <= encoding.lags.start < encoding.lags.stop <= _LONGEST_MEMORY:
            raise InputError(
                f"key 'lag_range': it must rise from 0 or later by at least {format_time(period)},"
                f" and end within {format_time(_LONGEST_MEMORY * period)}"
            )
        return encoding

    def require_room(self, states: int) -> None:
        """Refuse sizes at which a solve and the sums of `states` gated images exceed the memory."""
        axes = len(self.matrix) + bool(self.shifts)
        gridding = 32 * self.unknowns * 4**axes
        if window := self.pulses_kept:
            require_memory("matrix", gridding, MAX_BYTES, "take fewer voxels")
            require_memory(
                "window",
                gridding + 500 * window,
                MAX_BYTES,
                "take a shorter window, or correlation",
            )
        elif self.method == "correlation":
            sums = 64 * self.unknowns * 2**axes * (1 + states)
            require_memory("matrix", gridding + sums, MAX_BYTES, "take fewer voxels")
