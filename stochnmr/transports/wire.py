"""The wire format: one msgpack frame, then one frame of raw bytes for each array.

If the arrays lie in shared memory instead, the msgpack frame ends with the number of their slot.
"""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, get_args

import msgpack
import numpy as np

from stochnmr.errors import RunError
from stochnmr.stream import Array, Block, End, Header, Mark, MarkKind, Message, Result, seal
from stochnmr.transports.shared_memory import SlotPool, SlotReader, room_for

VERSION = 1
MAX_MESSAGE_BYTES = 2**31

_RESULT_FIELDS = ("pulses", "lost", "steps", "kind")
_NUMBER_TYPE = re.compile(r"[<>|][biufc]\d\d?")


def plain_value(value: object) -> object:
    """What msgpack should write for a numpy number or array, such as a node may report."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be sent to another node")


class Encoder:
    """Turns messages into frames, in one thread. Arrays go into its `pool`, if that has room."""

    def __init__(self) -> None:
        self.pool: SlotPool | None = None
        self._pack = msgpack.Packer(default=plain_value).pack

    def __call__(self, number: int, message: Message) -> tuple[bytes, list[Array]]:
        """The frames of the message that is the `number`th on its edge, counted from 0."""
        kind, fields, named = _parts_of(message)
        layout, arrays = [], []
        for name, array in named.items():
            layout.append((name, _name_of(array.dtype), array.shape))
            arrays.append(np.ascontiguousarray(array))
        if self.pool and (slot := self.pool.put(arrays)) is not None:
            return self._pack((VERSION, number, kind, fields, layout, slot)), []
        return self._pack((VERSION, number, kind, fields, layout)), arrays


def _parts_of(message: Message) -> tuple[str, dict[str, Any], Mapping[str, Array]]:
    match message:
        case Block():
            return "block", {"start": message.start}, message
        case Result():
            counts = {"pulses": message.pulses, "lost": message.lost}
            return "result", counts | {"steps": message.steps, "kind": message.kind}, message
        case Header():
            return "header", dataclasses.asdict(message), {}
        case Mark():
            return "mark", {"kind": message.kind, "number": message.number}, {}
        case End():
            return "end", {"stop": message.stop}, {}


@lru_cache
def _name_of(dtype: "np.dtype[np.generic]") -> str:
    return dtype.str


def decode(
    head: bytes, payloads: Sequence[memoryview], reader: SlotReader | None = None
) -> tuple[int, Message]:
    """The number and the message. Its arrays are read-only views of the payloads or the slot."""
    try:
        version, number, kind, fields, layout, *slot = msgpack.unpackb(head, use_list=False)
        if version != VERSION:
            raise ValueError(f"its format is version {version}, not {VERSION}")
        _count(number)
        places, arrays = _places(layout), {}
        if slot and reader:
            lent = reader.borrow(*slot)
            for name, dtype, shape, offset in places:
                arrays[name] = np.ndarray(shape, dtype, lent, offset)
        else:
            for place, payload in zip(places, payloads, strict=True):
                arrays[place.name] = _array(payload, place)
        match kind:
            case "block":
                return number, Block.of_sealed(_count(fields["start"]), arrays)
            case "result":
                known = {key: fields[key] for key in _RESULT_FIELDS if key in fields}
                return number, Result(arrays, **known)
            case "header":
                return number, Header.from_fields(fields)
            case "mark" if fields["kind"] in get_args(MarkKind):
                return number, Mark(fields["kind"], _count(fields["number"]))
            case "end":
                return number, End(_count(fields["stop"]))
        raise ValueError(f"{kind!r} is not a kind of message")
    except (ValueError, TypeError, KeyError, OverflowError, SyntaxError, AttributeError) as error:
        raise RunError(f"a malformed message arrived: {error}") from error


def _count(value: object) -> int:
    if type(value) is not int or value < 0:
        raise ValueError(f"{value!r} is not a count")
    return value


class _Place(NamedTuple):
    name: str
    dtype: "np.dtype[np.generic]"
    shape: tuple[int, ...]
    #: Within a slot.
    offset: int


@lru_cache(64)
def _places(layout: tuple[tuple[str, str, tuple[int, ...]], ...]) -> list[_Place]:
    places, offset = [], 0
    for name, dtype, shape in layout:
        if not (_NUMBER_TYPE.fullmatch(dtype) and isinstance(name, str)):
            raise ValueError(f"{name!r} and {dtype!r} are not a name and a type of number")
        places.append(_Place(name, np.dtype(dtype), tuple(map(_count, shape)), offset))
        offset += room_for(math.prod(shape) * places[-1].dtype.itemsize)
    return places


def _array(payload: memoryview, place: _Place) -> Array:
    array = np.frombuffer(payload.toreadonly(), place.dtype).reshape(place.shape)
    # ZeroMQ packs small frames side by side, at any address.
    return array if array.flags.aligned else seal(array.copy())
