"""What flows between nodes: a header, then blocks of pulses or results, then an end."""

import cmath
import dataclasses
from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from dataclasses import dataclass, field
from typing import Any, Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochnmr.details import Details
from stochnmr.errors import InputError, suggest
from stochnmr.units import to_hertz

Array = NDArray[Any]
Kind = Literal["blocks", "results"]


@dataclass(frozen=True, kw_only=True)
class Header:
    """The facts that hold for a whole stream, which come once, before its first block or result.

    A node's `open` gets the header of each input, and returns that of its output. A header is
    frozen, so make the new one with `replace`. Times are in seconds.
    """

    #: The time from one pulse to the next.
    repetition_time: float
    #: Whether the stream carries blocks of pulses, or results.
    kind: Kind = "blocks"
    #: Names of the arrays in each block or result; empty where a node does not say.
    channels: tuple[str, ...] = ()
    #: The time from the centre of a pulse to its first ADC sample, or to the centre of those
    #: averaged.
    sample_delay: float = 0.0
    #: How many ADC samples each pulse still carries. Above 1, they are the response's second axis.
    samples_per_pulse: int = 1
    #: The time between ADC samples.
    sample_spacing: float = 0.0
    #: How many ADC samples were averaged into each value of the response.
    samples_averaged: int = 1
    #: The number of transmitters. Above 1, they are the last axis of the excitation.
    transmitters: int = 1
    #: The number of receivers. Above 1, they are the last axis of the response.
    receivers: int = 1
    #: The length of each pulse.
    pulse_width: float = 0.0
    #: After how many pulses the excitation repeats, if it does.
    period: int | None = None
    #: The ADC's range in the units of the response, if it can clip.
    full_scale: float | None = None
    #: The spectrometer's frequency in Hz, if it is known. An axis in ppm needs it.
    spectrometer_frequency: float | None = None
    #: The chemical shift at zero offset, in ppm.
    carrier: float = 0.0
    #: The unit of each channel that has a known one.
    units: Mapping[str, str] = field(default_factory=dict)
    #: Further facts that one node states for another, as numbers, text and lists of them.
    details: Mapping[str, Any] = field(default_factory=dict)
    #: The processing so far, oldest first.
    steps: tuple[str, ...] = ()

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        """Make a header from a file's or a message's fields, ignoring any of a later version."""
        known = {one.name for one in dataclasses.fields(cls)}
        return cls(**{name: value for name, value in fields.items() if name in known})

    def replace(self, *, step: str | None = None, **changes: Any) -> Self:
        """Return a copy with the fields in `changes` replaced, and `step` appended to `steps`."""
        if step is not None:
            changes["steps"] = (*self.steps, step)
        return dataclasses.replace(self, **changes)

    def stating(self, **details: Any) -> Self:
        """Return a copy whose `details` also hold these keywords, for later nodes to read."""
        return self.replace(details={**self.details, **details})

    @property
    def stated(self) -> Details:
        """The `details` that built-in nodes state, as attributes that are None where absent."""
        return Details(*map(self.details.get, Details._fields))

    def with_details(self, details: Details) -> Self:
        """Return a copy that also states each field of `details` that is not None."""
        return self.stating(**{k: one for k, one in details._asdict().items() if one is not None})

    def offset_of(self, shift: float) -> float:
        """Convert a chemical shift in ppm to its offset from the carrier in Hz.

        Raises InputError if the spectrometer's frequency is not known.
        """
        if self.spectrometer_frequency is None:
            raise InputError("a position in ppm needs 'spectrometer_frequency' under [run]")
        return to_hertz(shift, self.spectrometer_frequency, self.carrier)

    def require(self, *channels: str) -> None:
        """Raise InputError if the stream lacks one of `channels`. One that lists none passes."""
        for channel in channels:
            if self.channels and channel not in self.channels:
                raise InputError(
                    f"key 'input': it carries {', '.join(self.channels)}, but no {channel!r}"
                )


def _read_only(name: str, values: ArrayLike) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name!r} must hold numbers, not {array.dtype}")
    # The array may go on the wire later, and without a copy, so nobody may be able to write to it.
    # Only a copy makes sure of that: whoever made the array may hold another view of its memory.
    owner: object = array
    while isinstance(owner, np.ndarray) and not owner.flags.writeable:
        owner = owner.base
    if owner is None or isinstance(owner, bytes) or getattr(owner, "readonly", False):
        return array
    return seal(np.array(array, order="C"))


def seal(array: Array) -> Array:
    """Make `array` read-only and return it, so that a block or result need not copy it.

    Use it only on a new array, of whose memory nobody else holds a view.
    """
    owner: object = array
    while isinstance(owner, np.ndarray):
        owner.flags.writeable = False
        owner = owner.base
    return array


class _NamedArrays(Mapping[str, Array]):
    _arrays: dict[str, Array]
    #: The size of all its arrays, in bytes.
    nbytes: int

    def __getitem__(self, name: str) -> Array:
        if name not in self._arrays:
            raise KeyError(f"no array named {name!r}; {suggest(name, self._arrays)}")
        return self._arrays[name]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    # Far quicker than those of Mapping, which matters for small blocks.
    def items(self) -> ItemsView[str, Array]:
        return self._arrays.items()

    def values(self) -> ValuesView[Array]:
        return self._arrays.values()

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __deepcopy__(self, memo: object) -> Self:
        return self


class Block(_NamedArrays):
    """A run of consecutive pulses: a mapping from channel names to arrays with a row for each.

    `Block(start, excitation=x, response=y)` holds the pulses whose indices go from `start` up to,
    but not including, `stop`. The excitation is each pulse's flip in rad, with its phase if it is
    complex. A gap in a stream shows as a block whose `start` is beyond the `stop` of the one
    before.

    The arrays are read-only, and writable ones are copied. To change a channel, use `replace`.
    """

    def __init__(self, start: int, /, **arrays: ArrayLike) -> None:
        for name, values in arrays.items():
            arrays[name] = _read_only(name, values)
        self._hold(int(start), cast("dict[str, Array]", arrays))

    @classmethod
    def of_sealed(cls, start: int, arrays: dict[str, Array]) -> Self:
        """Make a block with no check or copy of `arrays`, which must be numeric and read-only."""
        block = cls.__new__(cls)
        block._hold(start, arrays)
        return block

    def _hold(self, start: int, arrays: dict[str, Array]) -> None:
        pulses, size = -1, 0
        for array in arrays.values():
            if not array.ndim or -1 != pulses != len(array):
                lengths = {name: len(one) if one.ndim else None for name, one in arrays.items()}
                raise ValueError(f"every array of a block needs one row per pulse, not {lengths}")
            pulses, size = len(array), size + array.nbytes
        self._arrays, self.nbytes = arrays, size
        #: The index of its first pulse.
        self.start = start
        #: How many pulses it holds.
        self.pulses: int = pulses if arrays else 0
        #: The index that follows its last pulse.
        self.stop: int = start + self.pulses

    def __repr__(self) -> str:
        return f"<Block of pulses {self.start} to {self.stop}: {', '.join(self)}>"

    def replace(self, **arrays: ArrayLike) -> "Block":
        """Return a block of the same pulses, with the channels in `arrays` added or replaced."""
        return Block(self.start, **(self._arrays | arrays))

    def cut(self, start: int, stop: int) -> "Block":
        """Return the pulses whose index is at least `start` and less than `stop`, without a copy.

        The indices count from the start of the stream, and may lie outside this block.
        """
        if start <= self.start and stop >= self.stop:
            return self
        start = max(start, self.start)
        rows = slice(start - self.start, max(stop, start) - self.start)
        return Block.of_sealed(int(start), {name: array[rows] for name, array in self.items()})

    def finite_runs(self) -> list["Block"]:
        """Split the block at the pulses that hold a NaN or an infinity, and leave those out."""
        if not self.pulses:
            return []
        arrays = self._arrays.values()
        if all(map(surely_finite, arrays)):
            return [self]
        good = np.all([np.isfinite(a).reshape(self.pulses, -1).all(axis=1) for a in arrays], 0)
        edges = self.start + np.flatnonzero(np.diff(good, prepend=False, append=False))
        return [self.cut(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def surely_finite(array: Array) -> bool:
    """Test quickly that all values are finite. Finite ones whose squares overflow fail too."""
    return array.dtype.kind not in "fc" or cmath.isfinite(np.vdot(array, array))


class Result(_NamedArrays):
    """An estimate: a mapping from names to read-only arrays, as in `result["kernel"]`."""

    def __init__(
        self,
        arrays: Mapping[str, ArrayLike],
        *,
        pulses: int,
        lost: int = 0,
        steps: tuple[str, ...] = (),
        kind: str | None = None,
    ) -> None:
        self._arrays = {name: _read_only(name, values) for name, values in arrays.items()}
        self.nbytes = sum(array.nbytes for array in self._arrays.values())
        #: How many pulses it holds.
        self.pulses: int = int(pulses)
        #: How many pulses were missing from the stream.
        self.lost: int = int(lost)
        #: The processing that made it, oldest first.
        self.steps: tuple[str, ...] = tuple(steps)
        #: What it is, such as "spectrum" or "image", and so how it is shown. It is None for a
        #: result read from a file of format 1, and for that of an estimator which does not say.
        self.kind = kind

    def __repr__(self) -> str:
        return f"<Result of {self.pulses} pulses ({self.lost} lost): {', '.join(self)}>"


@dataclass(frozen=True)
class End:
    """The last message of a stream. `stop` is the index that the next pulse would have had."""

    stop: int


MarkKind = Literal["checkpoint", "snapshot", "pause", "review", "omission"]


@dataclass(frozen=True)
class Mark:
    """A message that has each node act at the same place in the stream, as to save a checkpoint.

    The `number` of a review or an omission is a pulse index. The other kinds are counted from 1.
    """

    kind: MarkKind
    number: int


Message = Header | Block | Result | Mark | End
