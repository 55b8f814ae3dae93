"""The two ends of an edge, with flow control by credit.

The receiver sends acknowledgements, [taken, window, password]: how many messages it has finished
with, and how many more it will hold. If it can read the sender's shared memory, it adds the slots
that it gives back. The first one is the handshake, since nothing is sent without credit, and the
one after the end confirms the whole stream. What a broken connection swallowed is sent again over
the next.
"""

import contextlib
import secrets
import time
from collections import deque
from pathlib import Path

import msgpack

from stochnmr.errors import RunError
from stochnmr.stream import Block, End, Message
from stochnmr.transports import sockets, wire
from stochnmr.transports.outlet import MAX_WINDOW, Credit, Outlet, read_credit
from stochnmr.transports.shared_memory import SlotPool, SlotReader
from stochnmr.transports.sockets import Network

LOSSLESS_WINDOW = 8
#: For small blocks that come as fast as they can, where waking a process costs the most.
WIDE_WINDOW = 64
LATEST_WINDOW = 1

_ACKNOWLEDGE_SECONDS = 0.15


def weight(message: Message) -> int:
    """About the bytes that holding a message takes."""
    return 1024 + getattr(message, "nbytes", 0)


class Sender(Outlet):
    """The sending end. Its `address` holds a password, so that it serves one receiver only."""

    def __init__(self, place: Path | Network, lossless: bool) -> None:
        socket, address = (
            sockets.listen(place) if isinstance(place, Path) else sockets.listen_to_hosts(place)
        )
        super().__init__(socket, lossless)
        self._password = secrets.token_hex(8)
        self.address = f"{self._password}#{address}"
        self._pool: SlotPool | None = None
        with contextlib.suppress(OSError):
            self._pool = SlotPool(address, self._password)
        self._unacknowledged: deque[Message] = deque()
        self._past_routes: set[bytes] = set()
        self._last: Message | None = None
        #: Of the messages that a lossless edge's receiver has not finished with.
        self.weight = 0

    @property
    def is_acknowledged(self) -> bool:
        """Whether the receiver has finished with the whole stream, up to its end."""
        return isinstance(self._last, End) and not self.held and self.taken == self.sent

    def send(self, message: Message) -> None:
        """Send a message, or hold it until there is credit. This never waits.

        On a lossless edge the caller should wait while any are `held`, before it sends more.
        """
        self._last = message
        self.weight += weight(message) if self.lossless else 0
        if self.held or self.sent >= self.taken + self.window:
            self.hold(message)
            self.flush()
        else:
            self._transmit(message)

    def _transmit(self, message: Message) -> None:
        super()._transmit(message)
        self._unacknowledged.append(message)

    def flush(self) -> None:
        """Read the receiver's acknowledgements, and send what their credit allows."""
        while sockets.has_message(self.socket):
            route, *_, packed = sockets.read(self.socket)
            if not packed:  # a new connection, on which the receiver must say where it stands
                sockets.send_to(self.socket, route, b"")
            elif (credit := read_credit(packed)) and credit.password == self._password:
                self._take_credit(route, credit)
        self.release()

    def _take_credit(self, route: bytes, credit: Credit) -> None:
        if route in self._past_routes:
            return
        if credit.taken > self.sent:
            raise RunError(f"{self.sent} messages were sent, but {credit.taken} acknowledged")
        for _ in range(credit.taken - self.taken):
            done = self._unacknowledged.popleft()
            self.weight -= weight(done) if self.lossless else 0
        self.taken, self.window = max(self.taken, credit.taken), min(credit.window, MAX_WINDOW)
        self._encode.pool = None if credit.slots is None else self._pool
        if self._pool and credit.slots:
            self._pool.take_back(credit.slots)
        if route != self.route:
            self._past_routes.add(self.route)
            self.route, self.sent = route, self.taken
            self.held.extendleft(reversed(self._unacknowledged))
            self._unacknowledged.clear()
            self.release()


class Receiver:
    """Takes messages in order, and grants credit for another as each is finished with."""

    def __init__(self, address: str, window: int, peer: tuple[Network, str] | None = None) -> None:
        self.address = address
        password, _, place = address.partition("#")
        self._password, place = (password, place) if password.isalnum() else ("", address)
        self.socket = sockets.connect(place, wire.MAX_MESSAGE_BYTES, peer)
        self._reader: SlotReader | None = None
        with contextlib.suppress(OSError):
            self._reader = None if peer else SlotReader(place, self._password)
        self._window = window
        self.taken = self._acknowledged = 0
        self._acknowledged_at = 0.0
        self.acknowledge()

    def receive(self) -> Message | None:
        """The next message, if one has arrived. Call `finish_with` when done with it."""
        while sockets.has_message(self.socket):
            head, payloads = sockets.read_with_payloads(self.socket)
            if head:
                number, message = wire.decode(head, payloads, self._reader)
                if number > self.taken:
                    raise RunError(f"message {number} arrived in place of message {self.taken}")
                if number == self.taken:
                    self.taken += 1
                    return message
            self.acknowledge()  # a new connection, or a message that came twice
        return None

    def finish_with(self, message: Message) -> None:
        """Acknowledge a message, or leave that until several blocks can be acknowledged at once.

        Each acknowledgement wakes the sender.
        """
        is_few = 2 * (self.taken - self._acknowledged) < self._window
        is_soon = time.monotonic() < self._acknowledged_at + _ACKNOWLEDGE_SECONDS
        if not (is_few and is_soon and isinstance(message, Block)):
            self.acknowledge()

    def settle(self) -> None:
        """Acknowledge whatever has been put off."""
        if self.taken > self._acknowledged:
            self.acknowledge()

    def acknowledge(self) -> None:
        """Tell the sender how many messages are finished with, and which slots are free again."""
        self._acknowledged, self._acknowledged_at = self.taken, time.monotonic()
        slots = [self._reader.done_with()] if self._reader else []
        sockets.tell(self.socket, msgpack.packb((self.taken, self._window, self._password, *slots)))
