"""The base class of simulated samples."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from stochnmr.state import Stateful
from stochnmr.stream import Array, Block, Header


class Sample(Stateful, ABC):
    """One kind of simulated sample, which turns blocks of pulses into their signal.

    Making one only checks its setting, and imports nothing slow. A subclass in a module of the
    package `samples` is found without being listed.
    """

    #: Its key in the simulator's table, the type of that key's value, and what the key means.
    key: ClassVar[str]
    Setting: ClassVar[Any]
    meaning: ClassVar[str]
    #: The entry that it adds to the stream's `steps`.
    step = "simulated by the Bloch equations"
    #: Where its lines lie, in Hz from the carrier.
    offsets: Sequence[float] = ()
    #: What the user should know of it, such as the doubts of a file's reader.
    warnings: Sequence[str] = ()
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
        """Play `block`, and return a new complex64 array of shape (pulses, sample times)."""
