"""The kinds of panel. The web page and the saved figures can each draw all of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from stochnmr.stream import Array


def _require_real(name: str, values: Array | None, *shape: int) -> None:
    """Raise ValueError unless `values` are real and have `shape`, so that the view is blamed."""
    if values is None:
        return
    if np.shape(values) != shape:
        raise ValueError(f"{name!r} has shape {np.shape(values)}, but its axes need {shape}")
    if np.asarray(values).dtype.kind not in "biuf":
        raise ValueError(f"{name!r} must be real, not {np.asarray(values).dtype}")


@dataclass(frozen=True)
class Axis:
    """Ascending values, and a label with their unit, such as "delay (s)"."""

    label: str
    values: Array
    #: Whether it is drawn from high to low, as chemical shifts are.
    is_reversed: bool = False

    def __post_init__(self) -> None:
        _require_real(self.label, self.values, np.size(self.values))
        values = np.asarray(self.values)
        if not (np.isfinite(values).all() and (values[1:] >= values[:-1]).all()):
            raise ValueError(f"the values of the axis {self.label!r} must be finite, and ascend")

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True)
class Curves:
    """Real curves over one axis."""

    title: str
    x: Axis
    y_label: str
    curves: Mapping[str, Array]
    #: The standard deviation of those curves that have one.
    sigmas: Mapping[str, Array] = field(default_factory=dict)
    #: Curves drawn as points with error bars, and for some of them a fitted line.
    dotted: Sequence[str] = ()
    fits: Mapping[str, Array] = field(default_factory=dict)
    #: A main panel is large, and comes first.
    is_main: bool = False

    def __post_init__(self) -> None:
        for name, values in (*self.curves.items(), *self.sigmas.items(), *self.fits.items()):
            _require_real(name, values, len(self.x))


@dataclass(frozen=True)
class Spectrum:
    """A complex spectrum over evenly spaced frequencies."""

    title: str
    hertz: Array
    values: Array
    sigma: Array | None = None
    sigma_label: str = "standard deviation"
    ppm: Array | None = None
    #: The part that is drawn, until a viewer chooses another.
    part: Literal["real", "magnitude"] = "real"
    #: True where there was no excitation, so that the values mean nothing.
    unexcited: Array | None = None
    #: The centre and width in Hz to which a first-order phase refers, if not those of `hertz`.
    band: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        _require_real("values", np.real(self.values), len(self.x))
        for name in ("sigma", "ppm", "unexcited"):
            _require_real(name, getattr(self, name), len(self.hertz))

    @property
    def x(self) -> Axis:
        """The frequencies as an axis."""
        return Axis("frequency (Hz)", self.hertz)

    def tallest(self) -> int | None:
        """The index of the greatest magnitude among the points that mean something."""
        heights = np.nan_to_num(np.abs(self.values), nan=0.0, posinf=0.0)
        if self.unexcited is not None:
            heights = np.where(self.unexcited, 0.0, heights)
        return int(heights.argmax()) if heights.any() else None


@dataclass(frozen=True)
class Stack:
    """A waterfall: `rows` has a real curve over `x` for each value of `y`."""

    title: str
    x: Axis
    y: Axis
    rows: Array
    is_main: bool = True

    def __post_init__(self) -> None:
        _require_real("rows", self.rows, len(self.y), len(self.x))


@dataclass(frozen=True)
class Image:
    """Real values over x and y in grey. A further axis, such as z, is shown in slices."""

    title: str
    axes: Sequence[Axis]
    values: Array
    is_main: bool = True

    def __post_init__(self) -> None:
        if len(self.axes) < 2:
            raise ValueError("an image needs two axes or more; a profile is drawn as Curves")
        _require_real("values", self.values, *map(len, self.axes))


@dataclass(frozen=True)
class Contours:
    """Real values[x, y] as contours of two colours, one for each sign."""

    title: str
    x: Axis
    y: Axis
    values: Array
    #: Curves along the top and the side, over `x` and `y`.
    top: Array | None = None
    side: Array | None = None
    #: The lowest contour. By default a twentieth of the greatest magnitude.
    floor: float | None = None

    def __post_init__(self) -> None:
        _require_real("values", self.values, len(self.x), len(self.y))
        _require_real("top", self.top, len(self.x))
        _require_real("side", self.side, len(self.y))


@dataclass(frozen=True)
class Table:
    """Columns of equal length, under their headings."""

    title: str
    columns: Mapping[str, Sequence[str]]

    def __post_init__(self) -> None:
        if len({len(column) for column in self.columns.values()}) > 1:
            raise ValueError(f"the columns of {self.title!r} differ in length")

    def rows(self) -> list[list[str]]:
        """The cells as text, row by row, without the headings."""
        return [list(map(str, row)) for row in zip(*self.columns.values(), strict=True)]


Panel = Curves | Spectrum | Stack | Image | Contours | Table


def is_main(panel: Panel) -> bool:
    """Whether a panel is drawn large and first, as every spectrum and contour map is."""
    return isinstance(panel, Spectrum | Contours) or getattr(panel, "is_main", False)
