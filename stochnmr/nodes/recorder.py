from pathlib import Path
from typing import Any

from pydantic import Field

from stochnmr.bounds import check_file_name
from stochnmr.errors import InputError
from stochnmr.formats.recordings.sigmf.dataset import is_sigmf
from stochnmr.formats.recordings.sigmf.writer import SigmfWriter, earlier_part, files_of
from stochnmr.graph.node import Node
from stochnmr.graph.run_settings import RunSettings
from stochnmr.settings import BaseSettings, FilePath
from stochnmr.stream import Block, Header

__all__ = ["Recorder"]


class Recorder(Node):
    """Appends every channel to a SigMF recording, and passes the pulses on."""

    class Settings(BaseSettings):
        path: FilePath | None = Field(
            None, description="without a suffix; by default the node's name, in the run's folder"
        )
        compact: bool = Field(False, description="6 bits of response and 2 of excitation in a byte")
        full_scale: float | None = Field(
            None, gt=0, description="range of those 6 bits, either way"
        )

    settings: Settings
    saves_all_attributes = False
    is_transparent = True

    def __init__(self, name: str, settings: Settings, run: RunSettings) -> None:
        super().__init__(name, settings, run)
        self.recording_name = settings.path.name.partition(".sigmf")[0] if settings.path else name

    def open(self, header: Header) -> Header:
        settings, self._header = self.settings, header
        self._writer: SigmfWriter | None = None
        if settings.compact != (settings.full_scale is not None):
            raise InputError("the keys 'compact' and 'full_scale' go together")
        if settings.compact:
            header.require("excitation", "response")
            sizes = (header.samples_per_pulse, header.receivers, header.transmitters)
            if max(sizes) > 1 or len(header.channels) > 2:
                raise InputError("key 'compact': it holds one excitation and one sampled response")
        if path := settings.path:
            if not path.parent.is_dir():
                raise InputError(f"key 'path': there is no folder {path.parent}")
            self._stem = path.with_suffix("") if is_sigmf(path) else path
            check_file_name(files_of(self._stem)[0].name)
            self.exclusive = (str(self._stem),)
        else:
            self.files = tuple(file.name for file in files_of(Path(self.name)))
        return header

    def start(self) -> None:
        if not self.settings.path:
            if not self.folder:
                raise InputError("key 'path': a run from Python has no folder, so it is required")
            self._stem = self.folder / self.name
        self.report["recording"] = str(files_of(self._stem)[0])
        if self.settings.path or self.resumed_from:
            earlier = earlier_part(self._stem, self.run_id)
            held = earlier.captures[-1].stop if earlier and earlier.captures else 0
            if held < self.resumed_from:
                self.warn(
                    f"{files_of(self._stem)[1].name} was {'cut short' if earlier else 'missing'} at"
                    f" a resume, so it lacks pulses {held:,} to {self.resumed_from - 1:,}, which"
                    " the results hold"
                )

    def process(self, block: Block) -> Block:
        # Not in `start`, since --force clears the folder only once all nodes are up.
        self._writer = writer = self._writer or SigmfWriter(
            self._stem, self._header, self.run_id, self.settings.full_scale
        )
        writer.append(block)
        if writer.clipped:
            self.warn(f"{writer.clipped:,} values were clipped at 'full_scale'", topic="clipping")
        return block

    def state(self) -> dict[str, Any]:
        """The recording is its own state."""
        if self._writer:
            self._writer.sync()
        return {}

    def close(self) -> None:
        if self._writer:
            self._writer.close()
