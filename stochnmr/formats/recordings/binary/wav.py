"""Sound files: WAV with its longer forms RF64 and W64, and FLAC."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stochnmr.errors import InputError
from stochnmr.formats.readers import Reader
from stochnmr.formats.recordings.binary.riff import Extent, find_samples, is_unknown_size
from stochnmr.formats.recordings.table import ROWS, ReadOptions, Table
from stochnmr.stream import Array

_SAMPLE_BYTES = {
    "PCM_U8": 1,
    "ULAW": 1,
    "ALAW": 1,
    "PCM_16": 2,
    "PCM_24": 3,
    "PCM_32": 4,
    "FLOAT": 4,
    "DOUBLE": 8,
}


def read_wav(path: Path, _: ReadOptions) -> Table:
    """A sound file's channels as a table. Integers are scaled to -1 .. 1, and floats are kept.

    Samples past the length in the header are read too, with a warning.
    """
    import soundfile

    with path.open("rb") as file:
        extent = find_samples(file)
        misstated = extent if extent and extent.is_misstated else None
        file.seek(0)
        # libsndfile would take the samples past a wrong length for further chunks.
        info = soundfile.info(io.BytesIO(file.read(misstated.offset + 1)) if misstated else path)
    # Single precision holds 24 bits exactly.
    dtype = "float64" if info.subtype in ("PCM_32", "DOUBLE") else "float32"
    frame_bytes = _SAMPLE_BYTES.get(info.subtype, 0) * info.channels

    def pieces() -> Iterator[list[Array]]:
        if misstated and frame_bytes:
            blocks = _blocks_within(path, misstated, info, dtype)
        else:
            blocks = soundfile.blocks(path, ROWS, dtype=dtype, always_2d=True)
        return (list(frames.T) for frames in blocks)

    if not misstated:
        _refuse_cut_short(info.extra_info)
    table = Table([""] * info.channels, pieces, float(info.samplerate))
    if extent and (warning := _length_warning(extent, frame_bytes)):
        table.warnings["length"] = warning
    return table


def _blocks_within(path: Path, extent: Extent, info: Any, dtype: str) -> Iterator[Array]:
    """libsndfile keeps to the header, so it is given the samples' bytes without one."""
    import soundfile

    frame_bytes = _SAMPLE_BYTES[info.subtype] * info.channels
    frames = extent.found // frame_bytes
    layout = {key: getattr(info, key) for key in ("samplerate", "channels", "subtype")}
    layout |= {"format": "RAW", "endian": "BIG" if info.endian == "BIG" else "LITTLE"}
    with path.open("rb") as file:
        file.seek(extent.offset)
        for first in range(0, frames, ROWS):
            raw = io.BytesIO(file.read(min(ROWS, frames - first) * frame_bytes))
            yield soundfile.read(raw, dtype=dtype, always_2d=True, **layout)[0]


def _length_warning(extent: Extent, frame_bytes: int) -> str | None:
    if extent.unread:
        return f"its last {extent.unread:,} bytes lie past its stated length, and are not read"
    if extent.stated is None or extent.found <= extent.stated:
        return None
    if not frame_bytes:
        raise InputError(
            f"its header states {extent.stated:,} of its {extent.found:,} bytes of compressed"
            " samples; mend it in a sound editor"
        )
    stated, found = extent.stated // frame_bytes, extent.found // frame_bytes
    if found == stated:
        return None
    fault = f"states only {stated:,} samples" if stated else "was never given a length"
    return f"its header {fault}, as when a recorder is cut off; all {found:,} samples are read"


def _refuse_cut_short(log: str) -> None:
    """libsndfile reads what there is of a short file, and says so only in its log."""
    sizes = re.search(r"^(?:data *|riff *|  Riff size *): *(\d+) \(should be (\d+)", log, re.M)
    if sizes:
        stated, found = map(int, sizes.groups())
        if stated > found and not is_unknown_size(stated):
            raise InputError(f"it is cut short: its header states {stated:,} bytes, not {found:,}")


def _is_sound(_: Path, start: bytes) -> bool:
    return start.startswith((b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC"))


READERS = (Reader("WAV", _is_sound, read_wav),)
