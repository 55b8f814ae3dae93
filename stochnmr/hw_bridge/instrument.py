"""What all real devices share: limits, late answers and gaps."""

from abc import abstractmethod
from math import isclose, isfinite
from typing import Any, ClassVar

from stochnmr.channels import PLAYED_CHANNELS
from stochnmr.details import Details
from stochnmr.errors import InputError
from stochnmr.hw_bridge.backlog import Backlog, joined
from stochnmr.hw_bridge.device import Device
from stochnmr.hw_bridge.limits import Guard
from stochnmr.stream import Array, Block, Header


class Instrument(Device):
    """A device whose `play` gets only blocks within its limits, and which answers when it can.

    `play` adds what it sends to `backlog`, and hands responses to `hear`, oldest first. Pulses
    that it takes from the backlog without passing them on become a gap.
    """

    #: What it can play beside the rf.
    outputs: ClassVar[tuple[str, ...]] = ()

    def __init__(self, header: Header, guard: Guard) -> None:
        for channel in PLAYED_CHANNELS:
            if channel in header.channels and channel not in self.outputs:
                raise InputError(f"key 'input': this device has no output for its {channel!r}")
        if header.transmitters > 1:
            raise InputError(f"key 'input': it needs {header.transmitters} transmitters, not one")
        self.backlog = Backlog()
        #: Pulses with their response, in order, until they are passed on.
        self.heard: list[Block] = []
        self._header = header
        self._guard = guard
        self._next: int | None = None

    @abstractmethod
    def play(self, block: Block) -> None:
        """Send pulses that follow the last ones, or a `flush`. Wait if the device is far behind."""

    @abstractmethod
    def flush(self) -> None:
        """Hear the rest of the backlog, and leave the outputs at rest."""

    def hear(self, response: Array) -> None:
        """Take the response to the oldest pulses of the backlog, a row for each."""
        if len(response):
            self.heard.append(self.backlog.take(len(response)).replace(response=response))

    def heard_header(self, step: str, repetition_time: float, **timing: Any) -> Header:
        """The input's header with a response, whose `timing` is given as fields of Header."""
        header, guard = self._header, self._guard
        if not isclose(repetition_time, header.repetition_time, rel_tol=1e-12):
            timing["repetition_time"] = repetition_time
        channels = header.channels and tuple(dict.fromkeys([*header.channels, "response"]))
        header = header.replace(step=step, channels=channels, samples_averaged=1, **timing)
        limits = Details(flip_limit=guard.flip_limit, rms_flip_limit=guard.rms_flip_limit)
        return header.with_details(limits) if isfinite(guard.flip_limit) else header

    def exchange(self, block: Block) -> Block | None:
        if not block.pulses:
            return None
        self._guard.check(block)
        before_gap = None if self._next in (None, block.start) else self.drain()
        self._next = block.stop
        self.play(block)
        return self._pass_on() if before_gap is None else before_gap

    def drain(self) -> Block | None:
        if self._next is not None:
            self.flush()
        self.backlog.clear()
        self._next = None
        return self._pass_on()

    def _pass_on(self) -> Block | None:
        blocks, self.heard = self.heard, []
        return joined(blocks) if blocks else None
