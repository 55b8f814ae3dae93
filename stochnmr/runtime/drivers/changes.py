"""Which of a run's changes are for one node, and when each is due."""

from collections.abc import Callable, Iterator, Sequence

from stochnmr.runtime.orders import Change
from stochnmr.state import Stateful

ENDLESS = 2**63 - 1


class Changes(Stateful):
    """One node's view of the run's list of changes, in which each is known by its place."""

    saved = ("_made",)

    def __init__(self, node: str) -> None:
        self._node = node
        self._all: Sequence[Change] = ()
        self._made: list[int] = []
        self._due: list[tuple[int, int]] = []
        self.next_pulse = ENDLESS
        #: True while the node must stand still, for a change whose pulse is not yet settled.
        self.is_held = False
        #: The length of the list when the node last stood still, and why it refuses any of them.
        self.held_for = 0
        self.refusals: dict[int, str] = {}

    def follow(self, changes: Sequence[Change], refusal_of: Callable[[Change], str | None]) -> None:
        """Take the run's present list, and ask `refusal_of` about each newly proposed change."""
        self._all = changes
        own = [(one.pulse, i) for i, one in enumerate(changes) if self._node in one.nodes]
        self._due = sorted((p, i) for p, i in own if p is not None and i not in self._made)
        self._note_next()
        unsettled = [i for pulse, i in own if pulse is None]
        for number in unsettled:
            if number >= self.held_for and (refusal := refusal_of(changes[number])):
                self.refusals = self.refusals | {number: refusal}
        self.is_held = bool(unsettled)
        self.held_for = len(changes) if unsettled else self.held_for

    def _note_next(self) -> None:
        self.next_pulse = self._due[0][0] if self._due else ENDLESS

    def due_at(self, position: int) -> Iterator[Change]:
        """The changes that hold from pulse `position` or earlier. Each then counts as made."""
        while self._due and self._due[0][0] <= position:
            self._made.append(self._due.pop(0)[1])
            self._note_next()
            yield self._all[self._made[-1]]

    def made(self, changes: Sequence[Change]) -> list[Change]:
        """The changes that a restored state had made, unless a resume has overruled them."""
        return [changes[number] for number in self._made if self._node in changes[number].nodes]
