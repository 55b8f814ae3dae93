"""What a supervisor asks of its nodes, and what they tell it.

Both describe a state and not an event, so a lost or repeated note does no harm.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

RESET = "reset"
#: An automatic decision takes effect this long after the pulse at which it is taken.
_DECISION_SECONDS = 1.0


def decision_delay(repetition_time: float) -> int:
    return max(1, round(_DECISION_SECONDS / repetition_time))


class Change(NamedTuple):
    """A new setting, or a RESET, from `pulse` on. While that is None, its nodes stand still."""

    nodes: list[str]
    key: str
    value: Any
    pulse: int | None
    by: str


@dataclass
class Orders:
    run_id: str
    go: bool = False
    #: False while no page is open and nobody subscribes, when live results may be rare.
    is_watched: bool = True
    #: The number of the mark that sources are to send, or 0.
    checkpoint: int = 0
    snapshot: int = 0
    pause: int = 0
    #: The last checkpoint that counts, and the serial number of each node's file in it.
    committed: int = 0
    serials: dict[str, int] = field(default_factory=dict)
    #: The pulses up to here have been heard, so restarted nodes tell them with no wait or stop.
    catch_up: int = 0
    #: For an instrument that has been restarted, the first pulse that it is to play.
    first_pulses: dict[str, int] = field(default_factory=dict)
    #: For each node, how far the checkpoint that the run resumed from holds its output.
    resumed_from: dict[str, int] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    #: Pulse indices: of the reviews, that no source may pass yet, and at which the run ends.
    reviews: list[int] = field(default_factory=list)
    horizon: int | None = None
    limit: int | None = None

    def __post_init__(self) -> None:
        self.changes = [Change(*change) for change in self.changes]


class Saved(NamedTuple):
    mark: int
    serial: int
    position: int
    seconds: float


#: The `mark` of the state that a node saves when its stream ends.
AT_THE_END = -1


@dataclass
class Progress:
    #: The index of its next pulse.
    position: int = 0
    #: How many changes it knew of when it last stood still for one.
    held_for: int = 0
    #: Why it cannot make a change, by the change's place in the list.
    refusals: dict[int, str] = field(default_factory=dict)
    #: Its two latest states on disk, and whether it can save any.
    saved: list[Saved] = field(default_factory=list)
    can_save: bool = True
    #: The last mark of each kind that it has dealt with.
    marks: dict[str, int] = field(default_factory=dict)
    #: For each recent review: "snr", "settings" for its source, and the "next" that it wants.
    verdicts: dict[int, dict[str, Any]] = field(default_factory=dict)
    #: Seconds for which it may stay at this position, if it is working on a block.
    busy: float | None = None
    is_finished: bool = False

    def __post_init__(self) -> None:
        self.saved = [Saved(*saved) for saved in self.saved]
