"""Sending to one receiver, as far as its credit allows."""

from collections import deque
from typing import NamedTuple

import msgpack

from stochnmr.stream import Block, Message, Result
from stochnmr.transports import sockets, wire
from stochnmr.transports.sockets import Socket

MAX_WINDOW = 64


class Credit(NamedTuple):
    """An acknowledgement: the receiver has `taken` so many messages, and holds `window` more."""

    taken: int
    window: int
    password: object = None
    slots: tuple[int, ...] | None = None


def read_credit(packed: bytes) -> Credit | None:
    """The acknowledgement in a message, or None if it is not one."""
    try:
        credit = Credit(*msgpack.unpackb(packed, use_list=False))
        numbers = {type(number) for number in (*credit[:2], *(credit.slots or ()))}
    except (ValueError, TypeError):
        return None
    return credit if numbers == {int} and credit.taken >= 0 else None


class Outlet:
    """Holds one receiver's messages until it has credit. Unless lossless, new data replace old."""

    def __init__(self, socket: Socket, lossless: bool) -> None:
        self.socket = socket
        self.lossless = lossless
        self.route = b""
        self.sent = self.taken = self.window = 0
        self.held: deque[Message] = deque()
        self._encode = wire.Encoder()

    def hold(self, message: Message) -> None:
        """Queue a message. Unless the outlet is lossless, it replaces data that still wait."""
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
