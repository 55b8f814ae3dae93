"""How a long solve reports its progress, and learns that it has been cancelled."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


class CancelledSolveError(Exception):
    """Ends a solve whose result is no longer wanted."""


@dataclass
class SolveProgress:
    """The progress of one solve, shared between the thread that solves and the one that waits."""

    #: What the solve last said of itself, such as "iteration 12".
    stage: str = ""
    is_cancelled: bool = False

    def follow(self, solve: Callable[[], T]) -> T:
        """Return the result of `solve`, whose calls of `report_progress` reach this object."""
        token = _CURRENT.set(self)
        try:
            return solve()
        finally:
            _CURRENT.reset(token)


_CURRENT: ContextVar[SolveProgress | None] = ContextVar("progress", default=None)


def report_progress(stage: str | None = None) -> None:
    """Call this between the steps of a solve, with words for the user if there is news.

    It raises CancelledSolveError if the solve should end. Outside a run it does nothing.
    """
    if progress := _CURRENT.get():
        if progress.is_cancelled:
            raise CancelledSolveError
        progress.stage = stage or progress.stage
