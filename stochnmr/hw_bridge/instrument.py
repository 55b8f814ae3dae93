"""The base class of real devices, which handles their limits, late responses and gaps."""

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
    """The base class of a real device, whose responses may come later than its pulses.

    Override `describe`, `start`, `play`, `flush` and `close`. Pass to this constructor the input's
    header and a `Guard`, which checks every block before `play` gets it.

    `play` puts the pulses that it sends into the queue `backlog`, with `backlog.add(block)`. As
    responses arrive, give them to `hear`, oldest first. To leave out pulses whose response is lost
    or doubtful, call `backlog.take(count)`: they become a gap.
    """

    #: The channels that it can play beside the rf, such as "light" and "gradient". A stream that
    #: needs any other is refused.
    outputs: ClassVar[tuple[str, ...]] = ()

    def __init__(self, header: Header, guard: Guard) -> None:
        for channel in PLAYED_CHANNELS:
            if channel in header.channels and channel not in self.outputs:
                raise InputError(f"key 'input': this device has no output for its {channel!r}")
        if header.transmitters > 1:
            raise InputError(f"key 'input': it needs {header.transmitters} transmitters, not one")
        #: The pulses that have been sent and await their response, oldest first.
        self.backlog: Backlog = Backlog()
        #: Pulses with their response, in order, until they are passed on.
        self.heard: list[Block] = []
        self._header = header
        self._guard = guard
        self._next: int | None = None

    @abstractmethod
    def play(self, block: Block) -> None:
        """Send the pulses of `block`, and add them to `backlog`. Wait if the device is far behind.

        They follow the previous block's with no gap, unless `flush` has been called in between.
        """

    @abstractmethod
    def flush(self) -> None:
        """Wait for the responses to the rest of the backlog, and leave the outputs off.

        It is called at each gap in the input, and at its end. Pulses that are still in the backlog
        afterwards become a gap.
        """

    def hear(self, response: Array) -> None:
        """Pair the rows of `response` with the oldest pulses of the backlog, one for each."""
        if len(response):
            self.heard.append(self.backlog.take(len(response)).replace(response=response))

    def heard_header(self, step: str, repetition_time: float, **timing: Any) -> Header:
        """Return the header for `describe`: the input's, with a response and the guard's limits.

        `step` says in a result's history what played it. `repetition_time` is the one that the
        device really keeps, in s. `timing` are fields of `Header`: `samples_per_pulse`,
        `sample_delay`, `sample_spacing` and `pulse_width`.
        """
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
