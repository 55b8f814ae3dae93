"""The samples of any SigMF recording, as rows with a column for each channel."""

import re
import tarfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.structured_text import parse_json
from stochnmr.formats.text import read_text
from stochnmr.stream import Array

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_MAX_META_BYTES = 2**28
_DATATYPE = re.compile(r"([rc])(f32|f64|[iu]16|[iu]32|[iu]8)(?:_([lb])e)?")


def is_sigmf(path: Path) -> bool:
    """Whether the name ends in .sigmf-meta, .sigmf-data or .sigmf."""
    return path.suffix.lower() in (META, DATA, ARCHIVE)


@dataclass(frozen=True)
class Capture:
    """An unbroken stretch: its first pulse index, its length, and where its bytes begin."""

    start: int
    rows: int
    offset: int
    fields: dict[str, Any]

    @property
    def stop(self) -> int:
        """The index of the pulse after its last."""
        return self.start + self.rows


class Dataset:
    """The metadata and samples of a SigMF pair or archive.

    Integers keep their values, unscaled. A last row that a kill has cut short is left out.
    """

    def __init__(self, path: Path) -> None:
        try:
            meta, self.path, offset, size = _located(path)
            self.fields: dict[str, Any] = meta["global"]
            self._read_datatype(self.fields["core:datatype"])
            self.channels = _count(self.fields, "core:num_channels", 1)
            if not self.channels:
                raise ValueError("core:num_channels is 0")
            self.rate = _rate(self.fields)
            self.row_bytes = self.channels * self._part.itemsize * (1 + self._is_complex)
            size -= _count(self.fields, "core:trailing_bytes", 0)
            #: True if the metadata place samples beyond the end of the data.
            self.is_cut_short = False
            self.captures = self._captures(meta.get("captures") or [{}], offset, offset + size)
        except OSError as error:
            raise InputError(f"{error.filename or path}: {error.strerror}") from None
        except (
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            ArithmeticError,
            RecursionError,
            tarfile.TarError,
        ) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{path}: not a readable SigMF recording: {cause}") from None

    def _read_datatype(self, datatype: str) -> None:
        if not (match := _DATATYPE.fullmatch(datatype)) or not (match[3] or match[2][1:] == "8"):
            raise ValueError(f"{datatype!r} is not a datatype with its byte order")
        order = ">" if match[3] == "b" else "<"
        self._is_complex = match[1] == "c"
        self._part = np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}")

    def _captures(self, listed: list[dict[str, Any]], offset: int, end: int) -> list[Capture]:
        origin = _count(self.fields, "core:offset", 0)
        firsts = [_count(fields, "core:sample_start", origin) for fields in listed]
        # Some writers count from the start of the file even so.
        origin = origin if firsts[0] >= origin else 0
        offset += (firsts[0] - origin) * self.row_bytes
        captures: list[Capture] = []
        for fields, first, after in zip(listed, firsts, [*firsts[1:], None], strict=True):
            offset += _count(fields, "core:header_bytes", 0)
            room = max(0, end - offset) // self.row_bytes
            rows = room if after is None else min(room, after - first)
            expected = captures[-1].stop if captures else 0
            start = _count(fields, "core:global_index", expected)
            if rows < 0 or (rows and start < expected):
                raise ValueError(f"its captures are out of order at sample {first}")
            self.is_cut_short |= after is not None and after - first > room
            if rows:
                captures.append(Capture(start, rows, offset, fields))
            offset += rows * self.row_bytes
        return captures

    def pieces(self, start: int, stop: int, size: int) -> Iterator[tuple[int, Capture, Array]]:
        """The pulses from `start` to `stop`, up to `size` at a time.

        Each piece is its first index, its capture, and its values as (pulses, channels).
        """
        with self.path.open("rb") as file:
            for capture in self.captures:
                last = min(stop, capture.stop)
                for first in range(max(start, capture.start), last, size):
                    file.seek(capture.offset + (first - capture.start) * self.row_bytes)
                    count = min(size, last - first)
                    if len(raw := file.read(count * self.row_bytes)) < count * self.row_bytes:
                        raise InputError(f"{self.path}: it was cut short while it was read")
                    yield first, capture, self._values(raw).reshape(count, self.channels)

    def _values(self, raw: bytes) -> Array:
        parts = np.frombuffer(raw, self._part)
        parts = parts.astype(np.result_type(parts, np.float32).newbyteorder("="), copy=False)
        return parts.view(np.result_type(parts, np.complex64)) if self._is_complex else parts


def files_read(path: Path) -> list[Path]:
    """The files that are opened to read `path`: for SigMF both of the pair, or else just itself."""
    if is_sigmf(path):
        with suppress(InputError):
            return [path, _sibling(path, META), Dataset(path).path]
    return [path]


def _count(fields: dict[str, Any], key: str, default: int) -> int:
    value = fields.get(key, default)
    if type(value) not in (int, float) or not value >= 0 or value % 1:
        raise ValueError(f"{key} is {value!r}, but must be a whole number, without quotes")
    return int(value)


def _rate(fields: dict[str, Any]) -> float | None:
    if (rate := fields.get("core:sample_rate")) is None:
        return None
    if type(rate) not in (int, float) or not 0 < rate < np.inf:
        raise ValueError(f"core:sample_rate is {rate!r}, but must be a number above zero")
    return float(rate)


def _sibling(path: Path, suffix: str) -> Path:
    """Both files of a pair have their endings in the same letter case."""
    if path.suffix.lower() == suffix:
        return path
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _located(path: Path) -> tuple[dict[str, Any], Path, int, int]:
    """The metadata, and the file, offset and size of the data."""
    if path.suffix.lower() != ARCHIVE:
        meta = parse_json(read_text(_sibling(path, META), _MAX_META_BYTES), any_depth=True)
        data = path.with_name(meta["global"].get("core:dataset", _sibling(path, DATA).name))
        return meta, data, 0, data.stat().st_size
    with tarfile.open(path, "r:") as archive:
        members = [member for member in archive if member.name.endswith(META)]
        file = archive.extractfile(members[0]) if len(members) == 1 else None
        if not file:
            raise ValueError(
                f"the archive holds {len(members)} recordings; unpack it, and name one"
            )
        member = archive.getmember(members[0].name.removesuffix(META) + DATA)
        meta = parse_json(file.read(_MAX_META_BYTES), any_depth=True)
        return meta, path, member.offset_data, member.size
