"""The one interface behind which every instrument, real or simulated, stands."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

from stochnmr.state import Stateful
from stochnmr.stream import Block, Header


class Device(Stateful, ABC):
    """Something that plays the `excitation` of each block and returns the `response`.

    Its bridge calls `describe`, `start`, `exchange` for each block, `drain` and `close`, in that
    order. Making a device only checks its settings: it transmits nothing before `start`.
    """

    #: The longest that it may wait in one call, in seconds, beyond the pulses' own duration.
    patience = 0.0
    #: True if it acts on the key `conjugate` itself, so that its bridge must not. A device that
    #: compares what it hears with what it sent, as to find its delay, has to.
    conjugates_itself: ClassVar[bool] = False
    #: Returns True once the run is to stop. Call it while waiting, and then play no more.
    is_stopping: Callable[[], bool] = staticmethod(lambda: False)

    @cached_property
    def report(self) -> dict[str, Any]:
        """Figures to show for the bridge in run.json, by name. Add to it at any time."""
        return {}

    @cached_property
    def warnings(self) -> dict[str, str]:
        """Warnings for the user, by topic. A new one replaces the last on the same topic."""
        return {}

    @abstractmethod
    def describe(self) -> Header:
        """Return the header of the stream that it will give, which says when samples are taken."""

    @abstractmethod
    def start(self) -> None:
        """Get ready to play, or raise OSError if the instrument is absent or cannot be reached.

        A run that waits for its instrument then calls `close`, and this again.
        """

    @abstractmethod
    def exchange(self, block: Block) -> Block | None:
        """Play `block`. Return the pulses heard since the last call, with what was played.

        A device that answers late returns earlier pulses. One that overran leaves a gap: between
        two blocks, or within one as pulses whose response is NaN.
        """

    def drain(self) -> Block | None:
        """Wait for the responses that are still due, and return those pulses, if there are any."""
        return None

    @abstractmethod
    def close(self) -> None:
        """Switch all outputs off. It is called however the run ends, also if `start` failed."""
