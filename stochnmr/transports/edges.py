"""The two ends of an edge, with flow control by credit.

The receiver sends [taken, window, password]: how many messages it has finished with, and how many
more it will hold. If it can read the sender's shelf, it adds the slots that it gives back. Its
first such note is the handshake, since nothing is sent without credit. Its note after the end
acknowledges the stream with a count. What a broken connection swallowed is sent again over the
next.
"""

import contextlib
import secrets
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

import msgpack

from stochnmr.errors import RunError
from stochnmr.stream import Block, End, Mark, Message, Result
from stochnmr.transports import sockets, wire
from stochnmr.transports.shelf import Borrower, Shelf
from stochnmr.transports.sockets import Network, Socket

LOSSLESS_WINDOW = 8
#: For small blocks that come as fast as they can, where waking a process costs the most.
WIDE_WINDOW = 64
LATEST_WINDOW = 1
MAX_WINDOW = 64
MAX_SUBSCRIBERS = 64

_SUBSCRIBER_SECONDS = 2.0
_ACKNOWLEDGE_SECONDS = 0.15


def weight(message: Message) -> int:
    """About the bytes that holding a message takes."""
    return 1024 + getattr(message, "nbytes", 0)


class _Credit(NamedTuple):
    taken: int
    window: int
    password: object = None
    slots: tuple[int, ...] | None = None


def _read_credit(packed: bytes) -> _Credit | None:
    try:
        credit = _Credit(*msgpack.unpackb(packed, use_list=False))
        numbers = {type(number) for number in (*credit[:2], *(credit.slots or ()))}
    except (ValueError, TypeError):
        return None
    return credit if numbers == {int} and credit.taken >= 0 else None


class _Outlet:
    """Holds one receiver's messages until it has credit. Unless lossless, new data replace old."""

    def __init__(self, socket: Socket, lossless: bool) -> None:
        self.socket = socket
        self.lossless = lossless
        self.route = b""
        self.sent = self.taken = self.window = 0
        self.held: deque[Message] = deque()
        self._encode = wire.Encoder()

    def hold(self, message: Message) -> None:
        if not self.lossless and self.held:
            is_data = (isinstance(one, Block | Result) for one in (message, self.held[-1]))
            if all(is_data):
                self.held.pop()
        self.held.append(message)

    def release(self) -> None:
        """Send what the credit allows."""
        while self.held and self.sent < self.taken + self.window:
            self._transmit(self.held.popleft())

    def _transmit(self, message: Message) -> None:
        head, arrays = self._encode(self.sent, message)
        sockets.send_to(self.socket, self.route, head, arrays)
        self.sent += 1


class Sender(_Outlet):
    """The sending end. Its `address` holds a password, so that it serves one receiver only."""

    def __init__(self, place: Path | Network, lossless: bool) -> None:
        socket, address = (
            sockets.listen(place) if isinstance(place, Path) else sockets.listen_to_hosts(place)
        )
        super().__init__(socket, lossless)
        self._password = secrets.token_hex(8)
        self.address = f"{self._password}#{address}"
        self._shelf: Shelf | None = None
        with contextlib.suppress(OSError):
            self._shelf = Shelf(address, self._password)
        self._unacknowledged: deque[Message] = deque()
        self._past_routes: set[bytes] = set()
        self._last: Message | None = None
        #: Of the messages that a lossless edge's receiver has not finished with.
        self.weight = 0

    @property
    def is_acknowledged(self) -> bool:
        return isinstance(self._last, End) and not self.held and self.taken == self.sent

    def send(self, message: Message) -> None:
        """Never blocks. On a lossless edge, wait while any are `held` before sending more."""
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
        """Read the receiver's notes, and send what their credit allows."""
        while sockets.has_message(self.socket):
            route, *_, packed = sockets.read(self.socket)
            if not packed:  # a new connection, on which the receiver must say where it stands
                sockets.send_to(self.socket, route, b"")
            elif (credit := _read_credit(packed)) and credit.password == self._password:
                self._take_credit(route, credit)
        self.release()

    def _take_credit(self, route: bytes, credit: _Credit) -> None:
        if route in self._past_routes:
            return
        if credit.taken > self.sent:
            raise RunError(f"{self.sent} messages were sent, but {credit.taken} acknowledged")
        for _ in range(credit.taken - self.taken):
            done = self._unacknowledged.popleft()
            self.weight -= weight(done) if self.lossless else 0
        self.taken, self.window = max(self.taken, credit.taken), min(credit.window, MAX_WINDOW)
        self._encode.shelf = None if credit.slots is None else self._shelf
        if self._shelf and credit.slots:
            self._shelf.take_back(credit.slots)
        if route != self.route:
            self._past_routes.add(self.route)
            self.route, self.sent = route, self.taken
            self.held.extendleft(reversed(self._unacknowledged))
            self._unacknowledged.clear()
            self.release()


class Tap:
    """Offers a stream to whoever connects. Nothing waits for a subscriber, so it may skip."""

    def __init__(self, private_folder: Path) -> None:
        self.socket, self.address = sockets.listen(private_folder)
        self._outlets: dict[bytes, _Outlet] = {}
        self._latest: dict[type, Message] = {}
        self._heard_at = float("-inf")

    @property
    def is_in_use(self) -> bool:
        return time.monotonic() < self._heard_at + _SUBSCRIBER_SECONDS

    def send(self, message: Message) -> None:
        if type(message) is Mark:
            return
        self._latest[type(message)] = message
        for outlet in self._outlets.values():
            outlet.hold(message)
            if isinstance(message, End):  # the process may not wait for more credit
                outlet.window = outlet.sent - outlet.taken + len(outlet.held)
            outlet.release()

    def flush(self) -> None:
        # A bounded number, so that a flood of notes cannot hold up the node.
        for _ in range(MAX_SUBSCRIBERS):
            if self.socket.closed or not sockets.has_message(self.socket):
                break
            route, *_, packed = sockets.read(self.socket)
            if credit := _read_credit(packed):
                outlet = self._outlets.pop(route, None) or self._welcome(route)
                self._outlets[route], self._heard_at = outlet, time.monotonic()
                outlet.taken = min(credit.taken, outlet.sent)
                outlet.window = min(credit.window, MAX_WINDOW)
                outlet.release()

    def close(self) -> None:
        self._outlets.clear()
        self.socket.close(linger=200)

    def _welcome(self, route: bytes) -> _Outlet:
        if len(self._outlets) >= MAX_SUBSCRIBERS:
            del self._outlets[next(iter(self._outlets))]  # the one that has been silent longest
        outlet = _Outlet(self.socket, lossless=False)
        outlet.route = route
        outlet.held.extend(self._latest.values())
        return outlet


class Receiver:
    """Takes messages in order, and grants credit for another as each is finished with."""

    def __init__(self, address: str, window: int, peer: tuple[Network, str] | None = None) -> None:
        self.address = address
        password, _, place = address.partition("#")
        self._password, place = (password, place) if password.isalnum() else ("", address)
        self.socket = sockets.connect(place, wire.MAX_MESSAGE_BYTES, peer)
        self._borrower: Borrower | None = None
        with contextlib.suppress(OSError):
            self._borrower = None if peer else Borrower(place, self._password)
        self._window = window
        self.taken = self._acknowledged = 0
        self._acknowledged_at = 0.0
        self.acknowledge()

    def receive(self) -> Message | None:
        """The next message, if one has arrived. Call `acknowledge` when done with it."""
        while sockets.has_message(self.socket):
            head, payloads = sockets.read_with_payloads(self.socket)
            if head:
                number, message = wire.decode(head, payloads, self._borrower)
                if number > self.taken:
                    raise RunError(f"message {number} arrived in place of message {self.taken}")
                if number == self.taken:
                    self.taken += 1
                    return message
            self.acknowledge()  # a new connection, or a message that came twice
        return None

    def finish_with(self, message: Message) -> None:
        """Acknowledge it, unless one note can serve several blocks: each wakes the sender."""
        is_few = 2 * (self.taken - self._acknowledged) < self._window
        is_soon = time.monotonic() < self._acknowledged_at + _ACKNOWLEDGE_SECONDS
        if not (is_few and is_soon and isinstance(message, Block)):
            self.acknowledge()

    def settle(self) -> None:
        if self.taken > self._acknowledged:
            self.acknowledge()

    def acknowledge(self) -> None:
        self._acknowledged, self._acknowledged_at = self.taken, time.monotonic()
        slots = [self._borrower.done_with()] if self._borrower else []
        sockets.tell(self.socket, msgpack.packb((self.taken, self._window, self._password, *slots)))
