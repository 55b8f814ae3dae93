"""A recording in a form that every worker can seek in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from stochnmr.formats.recordings.npy_stretches import NpyRecording, is_npy
from stochnmr.formats.recordings.recording import Choice
from stochnmr.formats.recordings.sigmf.dataset import is_sigmf
from stochnmr.formats.recordings.sigmf.reader import SigmfRecording
from stochnmr.formats.recordings.sigmf.writer import SigmfWriter, files_of
from stochnmr.graph.node import Source, open_node
from stochnmr.graph.run_settings import UNPACED_BLOCK, RunSettings
from stochnmr.graph.stop import Stop
from stochnmr.graph.validation import plan_node
from stochnmr.hw_bridge.wiring import conjugate_channels, conjugation_step
from stochnmr.nodes.replay import Replay
from stochnmr.nodes.replay.recorded_stream import open_stream


@dataclass(frozen=True)
class Seekable:
    """A file that workers can seek in: NPY if there are `choices` of columns, or else SigMF."""

    path: Path
    choices: Mapping[str, Choice] = field(default_factory=dict)

    def open(self) -> NpyRecording | SigmfRecording:
        """Return a reader of the file, which gives any range of pulses as blocks."""
        return NpyRecording(self.path, self.choices) if self.choices else SigmfRecording(self.path)


class Recorded:
    """A recording in any format that `Replay` reads, opened with that node's `settings`."""

    def __init__(self, path: Path, settings: Mapping[str, Any], folder: Path, run: RunSettings):
        self.path = path = path.resolve()
        planned = plan_node("recording", {**settings, "type": Replay, "path": str(path)}, folder)
        if _is_conjugated_already(planned.settings, folder / settings.get("path", path)):
            planned = planned.changed("conjugate", None)
        self._replay, given = cast(Source, planned.build(run)), planned.settings
        #: Every file that is read.
        self.paths = planned.paths
        self.header = open_node(self._replay, [])
        #: None if the file must be read in order, and so needs a `copy`.
        self.seekable: Seekable | None = None
        if given.response_path or given.remove_mean or given.conjugate:
            return
        if open_stream(path):
            self.seekable = Seekable(path)
        elif not is_sigmf(path) and is_npy(path):
            choices = {"excitation": given.excitation, "response": given.response}
            if not NpyRecording(path, choices).has_clock:
                self.seekable = Seekable(path, choices)

    @property
    def warnings(self) -> list[str]:
        """The warnings that reading the recording has given so far."""
        return list(self._replay.warnings.values())

    def copy(self, folder: Path, stop: Stop) -> Seekable:
        """Read the recording through once, and write it as SigMF in `folder`."""
        self._replay.start()
        writer = SigmfWriter(folder / "copy", self.header, "copy", None)
        try:
            for block in self._replay.blocks(UNPACED_BLOCK):
                writer.append(block)
                if stop.requested or block.stop >= (self._replay.run.pulses or math.inf):
                    break
        finally:
            writer.close()
        return Seekable(files_of(folder / "copy")[0])


def _is_conjugated_already(replay: Any, original: Path) -> bool:
    """Whether the file is a recorder's copy of `original`, made after `conjugate` was applied."""
    channels = conjugate_channels(replay)
    if not channels or replay.path == original.expanduser().resolve():
        return False
    stream = open_stream(replay.path)
    return stream is not None and conjugation_step(channels) in stream.header.steps
