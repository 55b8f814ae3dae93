"""The messages between a supervisor, its workers and other hosts, and their form on the wire.

Each describes a state and not an event, so one that is lost or repeated does no harm. Commands and
their answers share the channel, as the plain tables of `transports.control.ask`.
"""

from dataclasses import dataclass, field, is_dataclass
from functools import cache
from typing import Any, Literal, get_args

from pydantic import TypeAdapter, ValidationError

from stochnmr.runtime.failure import Failure
from stochnmr.runtime.orders import Orders, Progress
from stochnmr.runtime.status import RunStatus
from stochnmr.transports.control import Fields

#: A worker is "ready" once its node has started, and "done" once its whole output is acknowledged.
Phase = Literal["starting", "ready", "done", "failed"]


@dataclass(frozen=True)
class NodeReport:
    """What a worker says of its node, once it has built one."""

    progress: Progress = field(default_factory=Progress)
    #: The node's entry in run.json. A user's node may report under any key.
    status: dict[Any, Any] = field(default_factory=dict)
    #: Whether a page or a subscriber is looking at its output.
    is_watched: bool = False
    #: For each node that it feeds, the messages that have not been acknowledged.
    queues: dict[str, int] = field(default_factory=dict)
    #: For each node that it feeds, the incarnation that the edge serves, and the edge's address.
    addresses: dict[str, tuple[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class WorkerReport:
    """A worker's heartbeat."""

    name: str
    incarnation: str
    pid: int
    phase: Phase
    #: Why the phase is "failed".
    failure: Failure | None
    #: That of the last instructions that it has had.
    version: int | None
    node: NodeReport | None


@dataclass(frozen=True)
class Instructions:
    """All that a supervisor wants of one worker.

    They come in one piece, so that no node takes a failed input for a complete one.
    """

    orders: Orders
    stop: bool
    #: The nodes that have failed for good.
    failed: list[str]
    #: The present incarnation of every node.
    incarnations: dict[str, str]
    #: The address of each of the node's inputs, or None while that edge is not open.
    inputs: list[str | None]
    #: Whether the worker is to exit.
    leave: bool
    version: int


@dataclass(frozen=True)
class StatusUpdate:
    """The run's status, for a viewer or for another host."""

    status: RunStatus
    #: For a host, the address of its own dashboard with the token that lets that steer.
    control_url: str | None = None


@dataclass(frozen=True)
class HostReport:
    """The heartbeat of a host that does not lead."""

    host: str
    incarnation: str
    #: Equal on hosts that run the same graph with the same version.
    fingerprint: str
    #: The exit status, if it is known, of each of its workers that has ended, by incarnation.
    exits: dict[str, int | None]
    #: Whether its run folder is ready for pulses.
    has_begun: bool


@dataclass(frozen=True)
class HostAssignment:
    """The nodes that a host is to run, each with its incarnation."""

    incarnations: dict[str, str]


@dataclass(frozen=True)
class HostRefusal:
    """Why a host may not take part."""

    reason: str


ControlMessage = (
    WorkerReport | Instructions | StatusUpdate | HostReport | HostAssignment | HostRefusal
)
_TYPES = {one.__name__: one for one in get_args(ControlMessage)}


class MalformedMessageError(ValueError):
    """What arrived on the control channel is none of these messages."""


def encode(message: ControlMessage) -> Fields:
    """The message as plain values, with the name of its type."""
    return {"type": type(message).__name__, **_plain(message)}


def _plain(value: Any) -> Any:
    # Not `asdict`, which would copy tables that other threads are replacing.
    return {key: _plain(one) for key, one in vars(value).items()} if is_dataclass(value) else value


def decode(fields: Fields) -> ControlMessage:
    """The message that `encode` was given, with every field checked against its type."""
    if not isinstance(name := fields.get("type"), str) or name not in _TYPES:
        raise MalformedMessageError("it is of no known type")
    try:
        message: ControlMessage = adapter_of(_TYPES[name]).validate_python(fields)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise MalformedMessageError(f"{name}.{place:.80}: {first['msg']}") from None
    return message


@cache
def adapter_of(message_type: type) -> TypeAdapter[Any]:
    """What checks a message of this type. It is made at first use, since that takes a moment."""
    return TypeAdapter(message_type)
