"""An object to image."""

import math
from types import MappingProxyType
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stochnmr.bounds import require_memory
from stochnmr.errors import InputError
from stochnmr.formats.mri.phantom import read_phantom
from stochnmr.hw_bridge.simulator.played import require_played
from stochnmr.hw_bridge.simulator.sample import Sample
from stochnmr.settings import BaseSettings, FilePath, Frequency, Time
from stochnmr.spatial_units import Length
from stochnmr.spins import phantoms
from stochnmr.stream import Array, Block, Header

_MOST_SPINS = 2**23
_BYTES_PER_SPIN = 200
# A grid of spins repeats in k at 1/spacing. This share of that may be reached.
_FURTHEST_K = 0.75

Size = Annotated[Length, Field(gt=0)]


class Region(BaseSettings):
    """An ellipse or box of uniform spins within a phantom."""

    shape: Literal["ellipse", "box"] = Field("ellipse", description="of the region")
    centre: tuple[Length, ...] = Field(description="position along each axis")
    size: tuple[Size, ...] = Field(description="full extent along each axis")
    density: float = Field(1.0, ge=0, description="of spins")
    t1: Time | None = Field(None, gt=0, description="if not that of the phantom")
    t2: Time | None = Field(None, gt=0, description="if not that of the phantom")
    offset: Frequency = Field(0.0, description="chemical shift, from the carrier")


class Motion(BaseSettings):
    """A sinusoidal displacement of the whole phantom."""

    amplitude: tuple[Length, ...] = Field(description="of a sinusoidal shift, along each axis")
    period: Time = Field(gt=0, description="of that shift")


class PhantomSettings(BaseSettings):
    """The `phantom` table: a built-in phantom, a list of regions, or a file of maps."""

    name: Literal["letter", "tubes"] | None = Field(None, description="a built-in phantom")
    regions: tuple[Region, ...] = Field((), description="or shapes, each covering earlier ones")
    path: FilePath | None = Field(
        None, description="or an .npz of `density` and, if wanted, `t1`, `t2` and `shift_hz`"
    )
    fov: tuple[Size, ...] = Field(min_length=1, max_length=3, description="extent along each axis")
    grid: tuple[Annotated[int, Field(ge=1, strict=True)], ...] = Field(
        (), description="spins along each axis, best twice the image's matrix; not for a file"
    )
    refine: int = Field(2, ge=1, le=64, description="spins along the edge of each voxel of a file")
    t1: Time | None = Field(None, gt=0, description="wherever nothing else gives it")
    t2: Time | None = Field(None, gt=0, description="wherever nothing else gives it")
    motion: Motion | None = Field(None, description="moves the whole phantom to and fro")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if [self.name, self.regions or None, self.path].count(None) != 2:
            raise ValueError("it needs one of the keys 'name', 'regions' and 'path'")
        if self.path and self.grid:
            raise ValueError("a file has a grid of its own, which 'refine' makes finer")
        lists = [("motion.amplitude", self.motion.amplitude)] if self.motion else []
        lists += [(key, getattr(one, key)) for one in self.regions for key in ("centre", "size")]
        for key, values in [*lists, *([] if self.path else [("grid", self.grid)])]:
            if len(values) != len(self.fov):
                raise ValueError(f"{key!r} needs an entry for each one of 'fov'")
        if any(region.t2 > 2 * region.t1 for region in self.shapes()):
            raise ValueError("'t2' cannot be more than twice 't1'")
        return self

    def shapes(self) -> list[phantoms.Region]:
        """The regions to paint, in order, with lengths as shares of `fov`. A file has none."""
        if self.name:
            built_in = {"letter": phantoms.letter, "tubes": phantoms.tubes}[self.name]
            return built_in(_given("t1", self.t1), _given("t2", self.t2))
        return [
            phantoms.Region(
                one.shape == "box",
                np.divide(one.centre, self.fov).tolist(),
                np.divide(one.size, self.fov).tolist(),
                one.density,
                _given("t1", one.t1 or self.t1),
                _given("t2", one.t2 or self.t2),
                one.offset,
            )
            for one in self.regions
        ]


def _given(key: str, time: float | None) -> float:
    if time is None:
        raise ValueError(f"it needs the key {key!r}")
    return time


class Phantom(Sample):
    """A grid of spins in one to three dimensions, which precess under the `gradient` channel."""

    key = "phantom"
    Setting = PhantomSettings
    meaning = "an object to image under the `gradient` channel"
    step = "simulated by the Bloch equations on a grid of spins"
    refuses = MappingProxyType(
        {
            "pulse_width": "a phantom has instant pulses",
            "samples_per_pulse": "a phantom is read once, right after each pulse",
        }
    )
    saved = ("_spins",)

    def __init__(self, setting: PhantomSettings, header: Header) -> None:
        require_played(header, "gradient")
        self._setting, self._period = setting, header.repetition_time
        self._file = read_phantom(setting.path, setting.t1, setting.t2) if setting.path else None
        key, grid = "grid", setting.grid
        if self._file is not None:
            key, grid = "refine", tuple(count * setting.refine for count in self._file.shape[1:])
        if len(grid) != len(setting.fov):
            raise InputError(f"'fov' needs an entry for each of the file's {len(grid)} axes")
        spins = math.prod(grid)
        remedy = f"lower it from {spins:,} spins in all to {_MOST_SPINS:,}"
        require_memory(key, spins * _BYTES_PER_SPIN, _MOST_SPINS * _BYTES_PER_SPIN, remedy)
        self._require_axes(len(header.stated.gradient_peak or grid))
        needed = np.ceil(np.multiply(header.stated.k_swing or 0, setting.fov) / _FURTHEST_K)
        if (needed > grid).any():
            raise InputError(
                f"the gradients would resolve its single spins; raise {key!r}, to at least"
                f" {' x '.join(f'{count:.0f}' for count in needed)} spins"
            )

    def _require_axes(self, gradients: int) -> None:
        if gradients != (axes := len(self._setting.fov)):
            raise InputError(f"the gradient has {gradients} axes, but the phantom has {axes}")

    def start(self, sample_times: Array, pulse_width: float) -> None:
        from stochnmr.spins.spin_grid import SpinGrid  # numba is slow to import

        setting = self._setting
        if self._file is None:
            maps = phantoms.painted(setting.shapes(), setting.grid, setting.fov)
        else:
            maps = phantoms.refined(self._file, setting.refine, setting.fov)
        self._spins = SpinGrid(maps, self._period)
        self._spins.respond(np.zeros(1), np.zeros((1, len(setting.fov))))

    def respond(self, block: Block) -> Array:
        gradient = block["gradient"].reshape(block.pulses, -1)
        self._require_axes(gradient.shape[1])
        displacement: Array | float = 0.0
        if motion := self._setting.motion:
            cycles = (np.arange(block.start, block.stop) - 0.5) * self._period / motion.period
            displacement = np.outer(np.sin(2 * np.pi * cycles), motion.amplitude)
        return self._spins.respond(block["excitation"], gradient, displacement)[:, np.newaxis]
