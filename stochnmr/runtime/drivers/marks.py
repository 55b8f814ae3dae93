"""The marks that have come to a node, and those that it has dealt with."""

from collections.abc import Iterable
from typing import Any

from stochnmr.state import Stateful
from stochnmr.stream import Mark, MarkKind

_KEPT_VERDICTS = 8


class Marks(Stateful):
    """Notes marks as they arrive on each input, and which of them the node has acted on."""

    # The other kinds are numbered afresh when a run is resumed.
    saved = ("reviewed",)

    def __init__(self) -> None:
        self._arrived: dict[tuple[int, MarkKind], int] = {}
        self.passed: dict[str, int] = {}
        self.verdicts: dict[int, dict[str, Any]] = {}

    @property
    def reviewed(self) -> int:
        """The pulse index of the last review that the node has acted on."""
        return self.passed.get("review", 0)

    @reviewed.setter
    def reviewed(self, index: int) -> None:
        self.note(Mark("review", index))

    def arrive(self, index: int, mark: Mark) -> None:
        """Note that `mark` has come on input `index`."""
        self._arrived[index, mark.kind] = mark.number

    def latest(self) -> list[Mark]:
        """The last mark of each kind on each input."""
        return [Mark(kind, number) for (_, kind), number in self._arrived.items()]

    def has_come(self, mark: Mark, inputs: Iterable[int]) -> bool:
        """Whether `mark` has now come on all of `inputs`."""
        return min(self._arrived.get((index, mark.kind), 0) for index in inputs) == mark.number

    def is_new(self, mark: Mark) -> bool:
        """Whether the node has yet to act on `mark`. After a restart it may come again."""
        return mark.number > self.passed.get(mark.kind, 0)

    def note(self, mark: Mark, verdict: dict[str, Any] | None = None) -> None:
        """Note that the node has acted on `mark`, with what it decided if that was a review."""
        # New tables, and the verdict first, since another thread reports them.
        if verdict:
            self.verdicts = dict([*self.verdicts.items(), (mark.number, verdict)][-_KEPT_VERDICTS:])
        self.passed = self.passed | {mark.kind: mark.number}
