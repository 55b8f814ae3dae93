"""The source that streams a recording."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from stochnmr.errors import InputError
from stochnmr.formats.recordings.recording import Recording
from stochnmr.formats.recordings.sigmf.reader import SigmfRecording
from stochnmr.formats.recordings.table import ROWS, Datatype
from stochnmr.formats.recordings.text_tables.dialect import DecimalMark
from stochnmr.graph.node import Source
from stochnmr.hw_bridge.wiring import (
    Conjugate,
    conjugate_channels,
    conjugated,
    conjugated_recording,
)
from stochnmr.nodes.replay.recorded_stream import means_of, open_stream, replayed_header
from stochnmr.settings import BaseSettings, FilePath, Frequency
from stochnmr.stream import Block, Header, seal

__all__ = ["Replay"]


class Replay(Source):
    """Streams a recording, in place of excitation, bridge and sampler."""

    class Settings(BaseSettings):
        path: FilePath = Field(description="SigMF, NPY, NPZ, MAT, HDF5, WAV, raw IQ or text table")
        response_path: FilePath | None = Field(None, description="a second file, for the response")
        rate: Frequency | None = Field(
            None, gt=0, description="samples a second, if not in the file"
        )
        excitation: str | int | tuple[str | int, ...] | None = Field(
            None, description='column name or number, or "I,Q"; a list for several transmitters'
        )
        response: str | int | tuple[str | int, ...] | None = Field(
            None, description='column name or number, or "I,Q"; a list for several receivers'
        )
        period: int | None = Field(None, ge=2, description="pulses in a cycle, if it is cyclic")
        decimal: DecimalMark | None = Field(None, description="decimal mark of a text table")
        datatype: Datatype | None = Field(
            None, description="samples of a raw file, if its name does not say"
        )
        remove_mean: bool = Field(False, description="subtract each channel's mean")
        conjugate: Conjugate = None

    settings: Settings
    reads_recording = True
    saved = ("_next", "_means")

    def open(self) -> Header:
        settings = self.settings
        self.depends_on_length = settings.remove_mean
        self._stream = open_stream(settings.path)
        header, origin = self._open_stream(self._stream) if self._stream else self._open_table()
        self.report["reading"] = f"{origin}, at {1 / header.repetition_time:g} Hz"
        steps = (self.report["reading"], *(["means removed"] if settings.remove_mean else []))
        header = header.replace(
            period=settings.period or header.period, steps=(*header.steps, *steps)
        )
        return conjugated_recording(header, conjugate_channels(settings))

    def _open_stream(self, stream: SigmfRecording) -> tuple[Header, str]:
        for key in ("response_path", "excitation", "response", "decimal", "datatype"):
            if getattr(self.settings, key) is not None:
                raise InputError(f"key {key!r}: a recorder's file says what each channel is")
        header = replayed_header(stream, self.run)
        if (rate := self._rate(1 / header.repetition_time)) != 1 / header.repetition_time:
            header = header.replace(repetition_time=1 / rate)
        return header, f"{', '.join(header.channels)} from {self.settings.path.name}"

    def _open_table(self) -> tuple[Header, str]:
        settings = self.settings
        self._recording = recording = Recording(
            settings.path,
            settings.response_path,
            excitation=settings.excitation,
            response=settings.response,
            decimal=settings.decimal,
            datatype=settings.datatype,
        )
        is_given = bool(settings.rate or self.run.repetition_time)
        rate = self._rate(None if recording.is_rate_approximate and is_given else recording.rate)
        if recording.is_rate_approximate and not is_given:
            self.warn(
                f"the times in {settings.path} give the rate only roughly, as {rate:g} Hz; if you"
                " know it, give --rate (in a graph file, 'rate')"
            )
        if recording.is_rate_assumed and not is_given:
            self.warn(
                f"the times in {settings.path} name no unit, and are taken as seconds: {rate:g} Hz;"
                " if they are not, give --rate (in a graph file, 'rate')"
            )
        self._pass_on_warnings()
        header = self.run.header(
            repetition_time=1 / rate,
            sample_delay=recording.sample_delay,
            channels=(*recording.origins,),
            transmitters=recording.widths["excitation"],
            receivers=recording.widths["response"],
        )
        return header, ", ".join(f"{name} from {one}" for name, one in recording.origins.items())

    def _pass_on_warnings(self) -> None:
        for warning in self._recording.warnings:
            self.warn(warning)

    def _rate(self, recorded: float | None) -> float:
        planned = self.run.repetition_time and 1 / self.run.repetition_time
        rate = self.settings.rate or recorded or planned
        if not rate:
            raise InputError(
                f"{self.settings.path} does not say its sample rate; give --rate (in a graph file,"
                " 'rate'), or --rate 1 for cycles per sample"
            )
        if recorded and not math.isclose(rate, recorded, rel_tol=1e-4):
            self.warn(f"the rate of {rate:g} Hz is used in place of the file's {recorded:g} Hz")
        if planned and not math.isclose(rate, planned, rel_tol=1e-4):
            raise InputError(f"the rate of {rate:g} Hz contradicts 'repetition_time' under [run]")
        return rate

    def start(self) -> None:
        self._next, limit = 0, self.run.pulses
        if stream := self._stream:
            self.kept_from, self.length = stream.start, stream.stop
            self._means = (
                means_of(stream, limit or stream.stop) if self.settings.remove_mean else {}
            )
        else:
            self.length = self._survey()
        if self.length < self.resumed_from:
            raise InputError(
                f"cannot resume: {self.settings.path} now ends after {self.length:,} pulses, but"
                f" the checkpoint holds {self.resumed_from:,} of it"
            )
        if limit and self.length < limit:
            self.warn(f"the recording ends after {self.length:,} of {limit:,} pulses")

    def _survey(self) -> int:
        survey = self._recording.survey(self.run.pulses)
        self._pass_on_warnings()
        self._means = survey.means if self.settings.remove_mean else {}
        for name, count in survey.left_out.items():
            self.warn(f"unequal lengths: the last {count:,} samples of the {name} were left out")
        if survey.period and not self.settings.period:
            self.warn(
                f"the excitation repeats every {survey.period:,} pulses: take no more lags than"
                " that, and read sigma as receiver noise only (in a graph file, give 'period')"
            )
        return survey.pulses

    def blocks(self, size: int) -> Iterator[Block]:
        for whole in self._pieces():
            if self._means and whole.stop > self._next:
                whole = whole.replace(
                    **{name: seal(whole[name] - mean) for name, mean in self._means.items()}
                )
            if whole.stop > self._next:
                whole = self._conjugated(whole)
            while self._next < whole.stop:
                first = max(self._next, whole.start)
                block = whole.cut(first, first + size)
                self._next = block.stop
                yield block

    def _conjugated(self, block: Block) -> Block:
        channels = conjugate_channels(self.settings)
        if channels and not any(np.iscomplexobj(block.get(name, 0)) for name in channels):
            self.warn(f"key 'conjugate' changes nothing: no {' or '.join(channels)} is complex")
        return conjugated(block, channels)

    def _pieces(self) -> Iterator[Block]:
        if stream := self._stream:
            yield from stream.blocks(
                self._next, stream.stop, max(1, ROWS // stream.header.samples_per_pulse)
            )
            return
        start = 0
        for piece in self._recording.pieces():
            whole = Block(start, **{name: seal(values) for name, values in piece.items()})
            start = whole.stop
            yield whole
