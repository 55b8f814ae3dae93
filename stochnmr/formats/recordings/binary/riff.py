"""Where a WAV file's samples really end, which its header may not say.

A recorder fills in the length when it closes the file. One that is killed, or that writes to a
pipe, leaves zero, an earlier length or a huge one. Chunks of metadata may follow the samples.
"""

import os
import re
from dataclasses import dataclass
from typing import BinaryIO, Literal

# A program that writes to a pipe cannot know the length, and puts about 2 or 4 GB.
_UNKNOWN_SIZES = (
    range(0x7FFF0000, 0x80000001),
    range(0xFFFF0000, 2**32),
    range(2**63 - 2**16, 2**64),
)
_NAME = rb"[A-Za-z_][\w ]{3}"
_METADATA = re.compile(rb"LIST|(?i:id3 )|bext|iXML|cue |smpl|fact|PEAK|JUNK|_PMX")
_ID3V1_BYTES = 128
# Metadata are looked for this far from the end, which leaves room for a picture.
_TAIL_BYTES = 2**22
_MOST_CHUNKS = 1000


@dataclass(frozen=True)
class Extent:
    """The bytes of a WAV file's samples: their offset, and their count as stated and as found."""

    offset: int
    #: None if the header says that the length is unknown.
    stated: int | None
    found: int
    #: How many bytes at the end of the file are neither samples nor metadata.
    unread: int = 0

    @property
    def is_misstated(self) -> bool:
        """Whether the header's length is unknown, or less than the samples' own."""
        return self.stated is None or self.found > self.stated


def is_unknown_size(size: int) -> bool:
    """Whether a size in a header is one of those that stand for an unknown length."""
    return any(size in unknown for unknown in _UNKNOWN_SIZES)


def find_samples(file: BinaryIO) -> Extent | None:
    """The extent of the samples in a RIFF, RIFX, RF64 or W64 file. None for any other file."""
    chunks = _Chunks(file)
    if chunks.read(0, 4) == b"fLaC" or not (data := chunks.data()):
        return None
    offset, stated = data
    end = offset + stated
    if end > chunks.size and not is_unknown_size(stated):
        return Extent(offset, stated, chunks.size - offset)
    if end <= chunks.size:
        # Some writers leave out the padding after an odd length.
        for after in (chunks.padded(end), end):
            reached = chunks.end_of_chain(after)
            is_metadata = _METADATA.match(chunks.read(after, 4))
            if reached >= chunks.size or (stated and chunks.is_zero_from(reached)):
                return Extent(offset, stated, stated)
            if is_metadata or after < reached == chunks.stated_end:
                return Extent(offset, stated, stated, chunks.size - reached)
    found = chunks.start_of_last_chain(end if end <= chunks.size else offset) - offset
    return Extent(offset, None if is_unknown_size(stated) else stated, found)


class _Chunks:
    """The chunks of an open file. Each is a name, a size, and that many bytes with padding."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.size = file, file.seek(0, os.SEEK_END)
        self._form = self.read(0, 4)
        self._order: Literal["big", "little"] = "big" if self._form == b"RIFX" else "little"
        # W64 has longer names and sizes, and counts them in a chunk's size.
        self._is_w64 = self._form == b"riff"
        self._name_bytes, self._head_bytes = (16, 24) if self._is_w64 else (4, 8)
        self.stated_end = self._head_bytes + self._size_at(0)

    def read(self, offset: int, count: int) -> bytes:
        self._file.seek(min(offset, self.size))
        return self._file.read(count)

    def padded(self, offset: int) -> int:
        return offset + -offset % (8 if self._is_w64 else 2)

    def data(self) -> tuple[int, int] | None:
        """The offset of the samples, and their stated size."""
        at, long_size = self._head_bytes + self._name_bytes, None
        for _ in range(_MOST_CHUNKS):
            name, body = self.read(at, 4), at + self._head_bytes
            if name == b"ds64":
                long_size = int.from_bytes(self.read(body + 8, 8), "little")
            if name == b"data" and body <= self.size:
                return body, self._size_at(at) if long_size is None else long_size
            at = self.padded(body + self._size_at(at))
        return None

    def end_of_chain(self, at: int) -> int:
        """Where the whole chunks and tags that follow each other from `at` end."""
        for _ in range(_MOST_CHUNKS):
            head = self.read(at, 10)
            if head.startswith(b"TAG") and self.size - at == _ID3V1_BYTES:
                return self.size
            if re.match(rb"ID3[\x02-\x04]\x00", head):
                end = at + 10 + sum(byte << 7 * n for n, byte in enumerate(head[:5:-1]))
            elif re.match(_NAME, head):
                length = self._head_bytes + self._size_at(at)
                end = at + length if at + length == self.size else at + self.padded(length)
            else:
                break
            if end > self.size:
                break
            at = end
        return at

    def start_of_last_chain(self, earliest: int) -> int:
        """Where the metadata that run to the end of the file begin. With none, that is the end."""
        first = max(earliest, self.size - _TAIL_BYTES)
        # A size's highest byte is zero and another is not, which spares most samples a closer look.
        size = rb"\0(?!\0\0\0)" if self._order == "big" else rb"(?!\0\0\0)...\0"
        chunk = _NAME + b"." * (self._name_bytes - 4) + size
        marks = re.finditer(rb"(?s)(?=%b|ID3|TAG)" % chunk, self.read(first, _TAIL_BYTES))
        starts = (first + mark.start() for mark in marks)
        return next((at for at in starts if self.end_of_chain(at) == self.size), self.size)

    def is_zero_from(self, offset: int) -> bool:
        """Whether the rest is only the filling of a block of the disk, or of space set aside."""
        pieces = (self.read(at, _TAIL_BYTES) for at in range(offset, self.size, _TAIL_BYTES))
        return not any(piece.strip(b"\0") for piece in pieces)

    def _size_at(self, chunk: int) -> int:
        raw = self.read(chunk + self._name_bytes, self._head_bytes - self._name_bytes)
        return max(0, int.from_bytes(raw, self._order) - self._is_w64 * self._head_bytes)
