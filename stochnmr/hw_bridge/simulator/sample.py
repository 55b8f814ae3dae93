"""What the simulator's probe can hold."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from stochnmr.state import Stateful
from stochnmr.stream import Array, Block, Header


class Sample(Stateful, ABC):
    """Making one only checks its setting, and imports nothing slow."""

    #: The type of its key in the simulator's table, and what the key means.
    Setting: ClassVar[Any]
    meaning: ClassVar[str]
    #: For the stream's history.
    step = "simulated by the Bloch equations"
    #: Where its lines lie, in Hz from the carrier.
    offsets: Sequence[float] = ()
    #: Whether it heeds the channel `relative_width`, which width-modulated pulses have.
    takes_widths: ClassVar[bool] = False
    #: The simulator's keys that it does not model, each with the reason.
    refuses: ClassVar[Mapping[str, str]] = {}

    @abstractmethod
    def __init__(self, setting: Any, header: Header) -> None: ...

    @abstractmethod
    def start(self, sample_times: Array, pulse_width: float) -> None:
        """Get ready, and compile. The ADC samples `sample_times` s after each pulse's centre."""

    @abstractmethod
    def respond(self, block: Block) -> Array:
        """A fresh complex64 array, with a row for each pulse and a column for each sample time."""
