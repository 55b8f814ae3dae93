"""Reading SigMF: a recorder's stream with all its channels, or another program's as a table."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.readers import Reader
from stochnmr.formats.recordings.sigmf import compact
from stochnmr.formats.recordings.sigmf.dataset import Capture, Dataset, is_sigmf
from stochnmr.formats.recordings.table import ROWS, Table
from stochnmr.stream import Array, Block, Header, seal

RECORDING_FORMAT = 1
# A gap is read row by row, so a damaged index would take for ever.
_LONGEST_GAP = 2**31


def is_a_stream(dataset: Dataset) -> bool:
    """Whether a `recorder` node wrote it, so that it has a stream's header and named channels."""
    return "stochnmr:format" in dataset.fields


class SigmfRecording:
    """A recording that a `recorder` node wrote, read as the stream's header and blocks."""

    def __init__(self, path: Path) -> None:
        self._dataset = dataset = Dataset(path)
        fields = dataset.fields
        try:
            if (found := fields["stochnmr:format"]) > RECORDING_FORMAT:
                raise ValueError(f"its format is {found}; a later stochnmr is needed")
            self.header = _header(fields["stochnmr:header"])
            self._step: float | None = fields.get("stochnmr:step")
            self._layout = {
                one["name"]: (np.dtype(one["dtype"]), tuple(one["shape"]))
                for one in fields["stochnmr:channels"]
            }
            columns = sum(math.prod(shape) for _, shape in self._layout.values())
            if (1 if self._step else columns) != dataset.channels:
                raise ValueError("its channels do not add up to core:num_channels")
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: not a recording that a recorder wrote: {error}") from None
        if not dataset.captures:
            raise InputError(f"{path}: it holds no samples")
        self.header = self.header.replace(channels=tuple(self._layout))
        #: The index of its first pulse, and of the one after its last.
        self.start, self.stop = dataset.captures[0].start, dataset.captures[-1].stop

    def blocks(self, start: int, stop: int, size: int) -> Iterator[Block]:
        """The pulses from `start` to `stop`, in blocks of at most `size`. Gaps stay gaps."""
        for first, capture, rows in self._dataset.pieces(start, stop, size):
            if self._step:
                levels = np.array(capture.fields["stochnmr:levels"]) @ [1, 1j]
                rows = np.column_stack(compact.unpacked(rows[:, 0], levels, self._step))
            yield Block(first, **dict(self._channels(rows)))

    def _channels(self, rows: Array) -> Iterator[tuple[str, Array]]:
        column = 0
        for name, (dtype, shape) in self._layout.items():
            values = rows[:, column : (column := column + math.prod(shape))]
            values = values if dtype.kind == "c" else values.real
            yield name, seal(np.array(values, dtype, order="C").reshape(len(rows), *shape))


def _header(fields: dict[str, Any]) -> Header:
    header = Header.from_fields(fields)
    if not header.repetition_time > 0:
        raise ValueError(f"its repetition time is {header.repetition_time}")
    return header.replace(steps=tuple(header.steps))


def read_sigmf(path: Path) -> Table:
    """A table with a column for each channel. Samples that `core:global_index` skips are NaN."""
    dataset = Dataset(path)
    if is_a_stream(dataset) and "stochnmr:step" in dataset.fields:
        raise InputError("a compact recording can only be replayed whole")
    if not dataset.captures:
        raise InputError("it holds no samples")
    _require_one_measurement(dataset.captures)

    def stretches() -> Iterator[Array]:
        expected = dataset.captures[0].start
        for first, _, rows in dataset.pieces(0, 2**63, ROWS):
            for gap in range(expected, first, ROWS):
                yield np.full((min(ROWS, first - gap), dataset.channels), np.nan, rows.dtype)
            expected = first + len(rows)
            yield rows

    def pieces() -> Iterator[list[Array]]:
        held: list[Array] = []
        count = 0
        for rows in stretches():
            held.append(rows)
            count += len(rows)
            if count >= ROWS:
                joined = np.concatenate(held)
                held, count = [joined[ROWS:]], count - ROWS
                yield list(joined[:ROWS].T)
        if count:
            yield list(np.concatenate(held).T)

    table = Table([""] * dataset.channels, pieces, dataset.rate)
    if dataset.is_cut_short:
        table.warnings["cut"] = "its data end before its last capture begins, so were cut short"
    return table


def _require_one_measurement(captures: list[Capture]) -> None:
    tunings = [one.fields["core:frequency"] for one in captures if "core:frequency" in one.fields]
    if others := [tuning for tuning in tunings if tuning != tunings[0]]:
        raise InputError(
            f"its captures are at different frequencies, {tunings[0]} and {others[0]} Hz;"
            " save each as a recording of its own"
        )
    for before, after in pairwise(captures):
        if (gap := after.start - before.stop) > _LONGEST_GAP:
            raise InputError(f"its core:global_index jumps by {gap:,} samples")


# Asked first, since the data of a pair may begin as any other kind of file.
READERS = (Reader("SigMF", lambda path, _: is_sigmf(path), lambda path, _: read_sigmf(path), -1),)
