"""The messages of GNU Radio's ZeroMQ stream blocks, when they pass tags."""

import io
import struct
from typing import Any, NamedTuple

_HEAD = struct.Struct("<HBQQ")
_MAGIC, _VERSION = 0x5FF0, 1

# The codes of GNU Radio's polymorphic types, and how the simple ones are laid out.
_CONSTANTS = {0: True, 1: False, 6: None}
_NUMBERS = {3: ">i", 4: ">d", 5: ">dd", 11: ">Q", 13: ">q"}
_SYMBOL, _PAIRS, _SEQUENCES, _UNIFORM_VECTOR = 2, (7, 9), (8, 12), 10
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


class Tag(NamedTuple):
    """A stream tag: a key and a value, attached to the sample whose index is `offset`."""

    offset: int
    key: Any
    value: Any


def has_header(message: bytes) -> bool:
    """Whether `message` begins with the header that a block with `pass_tags` puts first."""
    if len(message) < _HEAD.size:
        return False
    magic, version, _, count = _HEAD.unpack_from(message)
    return bool((magic, version) == (_MAGIC, _VERSION) and count < len(message))


def header(offset: int) -> bytes:
    """The header of a message with no tags, whose first sample has the index `offset`."""
    return _HEAD.pack(_MAGIC, _VERSION, offset, 0)


def parse(message: bytes) -> tuple[int, list[Tag], bytes]:
    """The first sample's index, the tags and the samples. A malformed message is a ValueError."""
    stream = io.BytesIO(message)
    try:
        _, _, offset, count = _read(stream, _HEAD.format)
        tags = []
        for _ in range(count):
            (at,), key, value, _ = _read(stream, "<Q"), *(_value(stream) for _ in range(3))
            tags.append(Tag(at, key, value))
    except (struct.error, IndexError, RecursionError):
        raise ValueError("its tags are cut short or malformed") from None
    return offset, tags, stream.read()


def _read(stream: io.BytesIO, layout: str) -> tuple[Any, ...]:
    return struct.unpack(layout, stream.read(struct.calcsize(layout)))


def _value(stream: io.BytesIO) -> Any:
    (code,) = _read(stream, "B")
    if code in _CONSTANTS:
        return _CONSTANTS[code]
    if code in _NUMBERS:
        parts = _read(stream, _NUMBERS[code])
        return complex(*parts) if len(parts) == 2 else parts[0]
    if code == _SYMBOL:
        return _read(stream, f"{_read(stream, '>H')[0]}s")[0].decode(errors="replace")
    if code in _PAIRS or code in _SEQUENCES:
        count = 2 if code in _PAIRS else _read(stream, ">I")[0]
        return tuple(_value(stream) for _ in range(count))
    if code == _UNIFORM_VECTOR:
        kind, count, padding = _read(stream, ">BIB")
        return _read(stream, f"{padding}x{count * _ITEM_BYTES[kind]}s")[0]
    raise ValueError(f"a tag holds a value of the unknown type {code}")
