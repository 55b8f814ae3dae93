from collections.abc import Iterator

import numpy as np

from stochnmr.graph.node import Source
from stochnmr.nodes.excitation.channels import Channels, ChannelSettings
from stochnmr.nodes.excitation.rf import Rf
from stochnmr.nodes.excitation.rf_settings import RfSettings
from stochnmr.stream import Block, Header, seal

__all__ = ["Excitation"]


class Excitation(Source):
    """Makes a seeded train of random pulses, each a flip angle in radians."""

    class Settings(ChannelSettings, RfSettings):
        pass

    settings: Settings
    saved = ("_sequence", "_channels", "_next")
    live_settings = ("flip",)

    def open(self) -> Header:
        self._rf = Rf(self.settings, self.run.header())
        self.length = self._rf.length
        if self._rf.reading:
            self.report["reading"] = self._rf.reading
        for warning in self._rf.warnings:
            self.warn(warning)
        if self.length and self.length < (self.run.pulses or 0):
            self.warn(f"the file ends after {self.length:,} pulses; cyclic = true would repeat it")
        self._channels = Channels(self.settings, self._rf.describe(), self.settings.seed)
        return self._channels.header

    def start(self) -> None:
        self._sequence = self._rf.sequence()
        self._next = 0

    def blocks(self, size: int) -> Iterator[Block]:
        while count := min(size, self.length - self._next) if self.length else size:
            values = self._sequence.take(count)
            arrays = {"excitation": seal(values * np.float32(self.settings.flip))}
            if self.settings.modulation == "width":
                arrays["relative_width"] = seal(self._rf.relative_width(values))
            arrays |= self._channels.take(self._next, count)
            self._next += count
            yield Block(self._next - count, **arrays)
