"""A node's outgoing edges, and what it must be able to send again to a node that restarts."""

from collections import deque
from collections.abc import Collection, Mapping

from stochnmr.runtime.processes.worker_spec import WorkerSpec
from stochnmr.stream import Block, Header, Mark, Message, Result
from stochnmr.transports.edges import Sender, weight
from stochnmr.transports.sockets import Socket
from stochnmr.transports.tap import Tap

#: What an instrument's bridge may hold for slow or restarting nodes. Beyond it there is a gap.
MAX_BACKLOG_BYTES = 2**28


class Backlog:
    """What a node has sent since the last checkpoint, kept to send again to one that restarts.

    An instrument's bridge `keeps_all`, up to MAX_BACKLOG_BYTES. Any other node is restarted too if
    its pulses are needed again, so it keeps only its header, marks and latest data.
    """

    def __init__(self, keeps_all: bool) -> None:
        self._keeps_all = keeps_all
        self._start: list[Message] = []
        self._messages: deque[Message] = deque()
        self._weight = 0

    def add(self, message: Message) -> None:
        """Keep a message that has just been sent."""
        messages = self._messages
        if isinstance(message, Header):
            self._start = [message]
        elif self._keeps_all:
            messages.append(message)
            self._weight += weight(message)
            while self._weight > MAX_BACKLOG_BYTES and len(messages) > 1:
                self._drop_oldest()
        elif messages and type(message) is type(messages[-1]) is not Mark:
            messages[-1] = message
        else:
            messages.append(message)

    def drop_before(self, checkpoint: int) -> None:
        """Forget what came before the mark of this checkpoint, which is now on disk."""
        marks = [one for one in self._messages if isinstance(one, Mark)]
        while (mark := Mark("checkpoint", checkpoint)) in marks and self._drop_oldest() != mark:
            pass

    def _drop_oldest(self) -> Mark | None:
        message = self._messages.popleft()
        self._weight -= weight(message) * self._keeps_all
        if isinstance(message, Block | Result) and not self._keeps_all:
            self._start[1:] = [message]
        return message if isinstance(message, Mark) else None

    def messages(self) -> list[Message]:
        """What a restarted node must be sent, without the marks that it must not act on again."""
        return [
            one
            for one in (*self._start, *self._messages)
            if not (isinstance(one, Mark) and one.kind in ("checkpoint", "snapshot"))
        ]


class Outputs:
    """The sending ends of a node's edges, and the tap for its subscribers."""

    def __init__(self, spec: WorkerSpec, is_live: bool) -> None:
        self._spec = spec
        self._edges = {edge.node: edge for edge in spec.outputs}
        self._most_held = MAX_BACKLOG_BYTES if is_live else 0
        self._backlog = Backlog(keeps_all=is_live)
        self._senders: dict[str, Sender] = {}
        self._committed = 0
        self.tap = Tap(spec.private_folder)
        #: For each node that it feeds, the incarnation that the edge serves and its address.
        self.addresses: dict[str, tuple[str, str]] = {}

    def follow(
        self, incarnations: Mapping[str, str], failed: Collection[str], committed: int
    ) -> None:
        """Open an edge for each new incarnation that it feeds, and close those to failed nodes.

        `committed` is the last checkpoint that counts, before which the backlog is dropped.
        """
        if committed != self._committed:
            self._committed = committed
            self._backlog.drop_before(committed)
        for name, edge in self._edges.items():
            is_new = name not in self.addresses or self.addresses[name][0] != incarnations[name]
            if name in self._senders and (is_new or name in failed):
                self._senders[name].socket.close()
                self._senders = {key: one for key, one in self._senders.items() if key != name}
            if is_new and name not in failed:
                network = self._spec.network if edge.host is not None else None
                sender = Sender(network or self._spec.private_folder, edge.is_lossless)
                self._senders = self._senders | {name: sender}
                self.addresses = self.addresses | {name: (incarnations[name], sender.address)}
                for message in self._backlog.messages():
                    self._offer(name, message)

    def send(self, message: Message) -> None:
        """Offer a message to every edge and subscriber. This never waits."""
        self._backlog.add(message)
        for name in self._senders:
            self._offer(name, message)
        self.tap.send(message)

    def _offer(self, name: str, message: Message) -> None:
        if not (isinstance(message, Mark) and self._edges[name].is_viewer):
            self._senders[name].send(message)

    def flush(self) -> None:
        """Read the credit that has come, and send what it allows."""
        for sender in self._senders.values():
            sender.flush()
        self.tap.flush()

    def sockets(self) -> list[Socket]:
        """The sockets on which credit arrives."""
        return [self.tap.socket, *(sender.socket for sender in self._senders.values())]

    def is_blocked(self) -> bool:
        """Whether the node must wait, since a lossless edge holds all that it may."""
        for sender in self._senders.values():
            if sender.held and sender.weight > self._most_held:
                return True
        return False

    def end_is_acknowledged(self) -> bool:
        """Whether every node that it feeds, viewers apart, has taken its whole stream."""
        senders = self._senders.items()
        return all(one.is_acknowledged or self._edges[name].is_viewer for name, one in senders)

    def queues(self) -> dict[str, int]:
        """How many messages each node has yet to acknowledge."""
        senders = self._senders.items()
        return {
            name: one.sent - one.taken + len(one.held) * bool(self._most_held)
            for name, one in senders
        }
