"""Appending a stream to a SigMF recording that is valid at every moment."""

import dataclasses
import json
import os
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from stochnmr.errors import InputError, RunError
from stochnmr.formats.atomic import rewrite_json
from stochnmr.formats.recordings.sigmf import compact
from stochnmr.formats.recordings.sigmf.dataset import DATA, META, Dataset
from stochnmr.formats.recordings.sigmf.reader import RECORDING_FORMAT
from stochnmr.stream import Array, Block, Header

# Metadata are rewritten whole, so while gaps come thick and fast the samples wait: this
# long, or ten times as long as the last rewriting took.
_META_SECONDS = 0.25


def files_of(stem: Path) -> tuple[Path, Path]:
    """The paths of a recording's metadata and of its data."""
    return Path(f"{stem}{META}"), Path(f"{stem}{DATA}")


def earlier_part(stem: Path, run_id: str) -> Dataset | None:
    """What this run has recorded before a restart. Any other file there is refused."""
    meta, data = files_of(stem)
    if not meta.exists() and not (data.exists() and data.stat().st_size):
        return None
    if meta.exists() != data.exists():
        there, missing = (meta, data) if meta.exists() else (data, meta)
        raise InputError(
            f"{there} is there without {missing.name}, and a recording is never overwritten; put"
            " the two together, here or elsewhere"
        )
    if (dataset := Dataset(meta)).fields.get("stochnmr:run") == run_id:
        return dataset
    raise InputError(f"{data} belongs to another run, and a recording is never overwritten")


class SigmfWriter:
    """Appends blocks to a recording, which it continues if the run `run_id` began it.

    Each gap begins a capture. With a `full_scale`, pulses are packed in the compact form, and
    `clipped` counts the values beyond it.
    """

    def __init__(self, stem: Path, header: Header, run_id: str, full_scale: float | None) -> None:
        self._meta_path, data_path = files_of(stem)
        self._step = full_scale and 2 * full_scale / compact.CODES
        self._fields: dict[str, Any] = {
            "core:version": "1.2.0",
            "core:recorder": f"stochnmr {version('stochnmr')}",
            "core:sample_rate": 1 / header.repetition_time,
            "core:extensions": [{"name": "stochnmr", "version": "1.0.0", "optional": True}],
            "stochnmr:format": RECORDING_FORMAT,
            "stochnmr:run": run_id,
            "stochnmr:header": dataclasses.asdict(header),
        } | ({"stochnmr:step": self._step} if self._step else {})
        self._captures: list[dict[str, Any]] = []
        self._rows = self._stop = size = 0
        if (earlier := earlier_part(stem, run_id)) and earlier.captures:
            self._fields, self._stop = earlier.fields, earlier.captures[-1].stop
            self._captures = [capture.fields for capture in earlier.captures]
            self._rows = sum(capture.rows for capture in earlier.captures)
            size = self._rows * earlier.row_bytes
        self._file: BinaryIO = data_path.open("ab")
        self._file.truncate(size)
        self._waiting: list[Array] = []
        self._has_new_meta = True
        self._next_meta = 0.0
        self.clipped = 0

    def append(self, block: Block) -> None:
        """Add the pulses of `block` that the recording does not yet hold."""
        block = block.cut(self._stop, block.stop)
        if not block.pulses:
            return
        self._note_layout(block)
        if block.start > self._stop or not self._captures:
            self._begin_capture(block.start)
        self._waiting.append(self._compact(block) if self._step else self._full(block))
        self._rows, self._stop = self._rows + block.pulses, block.stop
        if not self._has_new_meta or time.monotonic() >= self._next_meta:
            self._flush()

    def _note_layout(self, block: Block) -> None:
        # By name, since a stream's order is not part of its meaning.
        names = sorted(block, key=lambda name: (name != "excitation", name != "response", name))
        layout = [
            {"name": n, "dtype": block[n].dtype.str, "shape": list(block[n].shape[1:])}
            for n in names
        ]
        if "stochnmr:channels" not in self._fields:
            dtype = np.result_type(np.float32, *(block[name].dtype for name in names))
            datatype = f"{'c' if dtype.kind == 'c' else 'r'}f{min(64, np.finfo(dtype).bits)}_le"
            columns = sum(values[0].size for values in block.values())
            if self._step:
                datatype, columns = "cu8" if np.iscomplexobj(block["response"]) else "ru8", 1
            self._fields |= {"core:datatype": datatype, "core:num_channels": columns}
            self._fields["stochnmr:channels"] = layout
        if layout != (first := self._fields["stochnmr:channels"]):
            raise RunError(f"the channels changed at pulse {block.start}, from {first} to {layout}")

    def _begin_capture(self, pulse: int) -> None:
        if self._captures and self._captures[-1]["core:sample_start"] == self._rows:
            self._captures.pop()
        self._captures.append({"core:sample_start": self._rows, "core:global_index": pulse})
        self._has_new_meta = True

    def _full(self, block: Block) -> Array:
        datatype, layout = self._fields["core:datatype"], self._fields["stochnmr:channels"]
        part = np.dtype(f"<f{int(datatype[2:4]) // 8}")
        dtype = f"<c{2 * part.itemsize}" if datatype[0] == "c" else part
        columns = [block[one["name"]].reshape(block.pulses, -1) for one in layout]
        return np.concatenate(columns, axis=1, dtype=dtype)

    def _compact(self, block: Block) -> Array:
        assert self._step
        if len(block) > 2 or max(values.ndim for values in block.values()) > 1:
            raise InputError("key 'compact': it holds one excitation and one response, and no more")
        found, which = np.unique(block["excitation"], return_inverse=True)
        if len(found) > compact.LEVELS:
            raise InputError(f"key 'compact': the excitation has more than {compact.LEVELS} levels")
        used = [[float(level.real), float(level.imag)] for level in found]
        known = self._captures[-1].get("stochnmr:levels", [])
        levels = known + [level for level in used if level not in known]
        if len(levels) > compact.LEVELS:  # the flip has been changed
            self._begin_capture(block.start)
            levels = used
        self._has_new_meta |= levels != known
        self._captures[-1]["stochnmr:levels"] = levels
        codes = np.array([levels.index(level) for level in used])[which]
        packed, clipped = compact.packed(codes, block["response"], self._step)
        self.clipped += clipped
        return packed

    def _flush(self) -> None:
        # The metadata go first, so that no sample on disk is ever misread.
        if self._has_new_meta and self._waiting:
            began = time.monotonic()
            meta = {"global": self._fields, "captures": self._captures, "annotations": []}
            text = json.dumps(meta, indent=1, default=lambda one: one.tolist())
            rewrite_json(self._meta_path, text)
            now = time.monotonic()
            self._has_new_meta = False
            self._next_meta = now + max(_META_SECONDS, 10 * (now - began))
        waiting, self._waiting = self._waiting, []
        self._file.writelines(rows.data for rows in waiting)
        self._file.flush()

    def sync(self) -> None:
        """Put all that was appended on the disk."""
        self._flush()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Put all that was appended on the disk, and close the file."""
        with self._file:
            self.sync()
