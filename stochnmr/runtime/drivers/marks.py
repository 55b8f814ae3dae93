"""The marks that have come to a node, and those that it has dealt with."""

from collections.abc import Iterable
from typing import Any

from stochnmr.state import Stateful
from stochnmr.stream import Mark, MarkKind

_KEPT_VERDICTS = 8


class Marks(Stateful):
    # The other kinds are numbered afresh when a run is resumed.
    saved = ("reviewed",)

    def __init__(self) -> None:
        self._arrived: dict[tuple[int, MarkKind], int] = {}
        self.passed: dict[str, int] = {}
        self.verdicts: dict[int, dict[str, Any]] = {}

    @property
    def reviewed(self) -> int:
        return self.passed.get("review", 0)

    @reviewed.setter
    def reviewed(self, index: int) -> None:
        self.note(Mark("review", index))

    def arrive(self, index: int, mark: Mark) -> None:
        self._arrived[index, mark.kind] = mark.number

    def latest(self) -> list[Mark]:
        return [Mark(kind, number) for (_, kind), number in self._arrived.items()]

    def has_come(self, mark: Mark, inputs: Iterable[int]) -> bool:
        return min(self._arrived.get((index, mark.kind), 0) for index in inputs) == mark.number

    def is_new(self, mark: Mark) -> bool:
        return mark.number > self.passed.get(mark.kind, 0)

    def note(self, mark: Mark, verdict: dict[str, Any] | None = None) -> None:
        # New tables, and the verdict first, since another thread reports them.
        if verdict:
            self.verdicts = dict([*self.verdicts.items(), (mark.number, verdict)][-_KEPT_VERDICTS:])
        self.passed = self.passed | {mark.kind: mark.number}
