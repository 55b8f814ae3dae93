"""The one interface behind which every instrument, real or simulated, stands."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

from stochnmr.state import Stateful
from stochnmr.stream import Block, Header


class Device(Stateful, ABC):
    """Plays the `excitation` of each block and hears the `response`.

    Making a device only checks its settings. It transmits nothing before `start`.
    """

    #: The longest that it may wait in one call, in seconds, beyond the pulses' own duration.
    patience = 0.0
    #: True if it acts on the key `conjugate` itself, so that its bridge must not. A device that
    #: compares what it hears with what it sent, as to find its delay, has to.
    conjugates_itself: ClassVar[bool] = False
    #: True once the run is to stop. A device that waits should ask, and play no more.
    is_stopping: Callable[[], bool] = staticmethod(lambda: False)

    @cached_property
    def report(self) -> dict[str, Any]:
        """Figures to show in run.json."""
        return {}

    @cached_property
    def warnings(self) -> dict[str, str]:
        """What to tell the user, by topic."""
        return {}

    @abstractmethod
    def describe(self) -> Header:
        """The header of what will be heard."""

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
        """The pulses that were still to be heard after the last one was played."""
        return None

    @abstractmethod
    def close(self) -> None:
        """Put all outputs to rest. Called however the run ends, also if `start` failed."""
