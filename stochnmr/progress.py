"""How a long solve tells where it stands, and learns that nobody waits for it any more."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


class CancelledSolveError(Exception):
    """Ends a solve whose result is no longer wanted."""


@dataclass
class SolveProgress:
    """Shared between the thread that solves and the one that waits."""

    #: What the solve last said of itself, such as "iteration 12".
    stage: str = ""
    is_cancelled: bool = False

    def follow(self, solve: Callable[[], T]) -> T:
        """Call `solve`, and take what it passes to `report_progress`."""
        token = _FOLLOWER.set(self)
        try:
            return solve()
        finally:
            _FOLLOWER.reset(token)


_FOLLOWER: ContextVar[SolveProgress | None] = ContextVar("follower", default=None)


def report_progress(stage: str | None = None) -> None:
    """Call this between the steps of a solve, with words for the user if there is news.

    It raises CancelledSolveError if the solve should end. Outside a run it does nothing.
    """
    if progress := _FOLLOWER.get():
        if progress.is_cancelled:
            raise CancelledSolveError
        progress.stage = stage or progress.stage
