"""What the coordinator asks of the nodes, and what they tell it.

Both describe a state and not an event, so a lost or repeated message does no harm.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

RESET = "reset"
#: An automatic decision takes effect this long after the pulse at which it is taken.
_DECISION_SECONDS = 1.0


def decision_delay(repetition_time: float) -> int:
    """The number of pulses from a review to the pulse at which its decision takes effect."""
    return max(1, round(_DECISION_SECONDS / repetition_time))


class Change(NamedTuple):
    """A new value for the setting `key` of some nodes, or a RESET of their sums.

    It holds from `pulse` on. While that is None the change is only proposed, and its nodes stand
    still. `by` is "command", or names the node that decided on it.
    """

    nodes: list[str]
    key: str
    value: Any
    pulse: int | None
    by: str


@dataclass
class Orders:
    """What the coordinator wants of all nodes at present."""

    run_id: str
    #: False until every host's folder is ready for pulses.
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
    #: The pulses up to here have been heard, so restarted nodes resend them with no wait or stop.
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


class Saved(NamedTuple):
    """A node's state on disk.

    It was taken at checkpoint `mark`, before pulse `position`, at a cost of `seconds` of CPU time.
    `serial` numbers its file.
    """

    mark: int
    serial: int
    position: int
    seconds: float


#: The `mark` of the state that a node saves when its stream ends.
AT_THE_END = -1


@dataclass
class Progress:
    """How far one node is, as the coordinator needs to know it."""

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
