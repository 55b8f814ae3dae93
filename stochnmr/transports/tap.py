"""A node's output, for any program that subscribes to it."""

import time
from pathlib import Path

from stochnmr.stream import End, Mark, Message
from stochnmr.transports import sockets
from stochnmr.transports.outlet import MAX_WINDOW, Outlet, read_credit

MAX_SUBSCRIBERS = 64
_SUBSCRIBER_SECONDS = 2.0


class Tap:
    """Offers a stream to whoever connects. Nothing waits for a subscriber, so it may skip."""

    def __init__(self, private_folder: Path) -> None:
        self.socket, self.address = sockets.listen(private_folder)
        self._outlets: dict[bytes, Outlet] = {}
        self._latest: dict[type, Message] = {}
        self._heard_at = float("-inf")

    @property
    def is_in_use(self) -> bool:
        """Whether a subscriber has been heard from lately."""
        return time.monotonic() < self._heard_at + _SUBSCRIBER_SECONDS

    def send(self, message: Message) -> None:
        """Offer a message to every subscriber, and keep it for those who come later."""
        if type(message) is Mark:
            return
        self._latest[type(message)] = message
        for outlet in self._outlets.values():
            outlet.hold(message)
            if isinstance(message, End):  # the process may not wait for more credit
                outlet.window = outlet.sent - outlet.taken + len(outlet.held)
            outlet.release()

    def flush(self) -> None:
        """Take in new subscribers and their credit, and send what that allows."""
        # A bounded number, so that a flood of messages cannot hold up the node.
        for _ in range(MAX_SUBSCRIBERS):
            if self.socket.closed or not sockets.has_message(self.socket):
                break
            route, *_, packed = sockets.read(self.socket)
            if credit := read_credit(packed):
                outlet = self._outlets.pop(route, None) or self._welcome(route)
                self._outlets[route], self._heard_at = outlet, time.monotonic()
                outlet.taken = min(credit.taken, outlet.sent)
                outlet.window = min(credit.window, MAX_WINDOW)
                outlet.release()

    def close(self) -> None:
        """Stop serving, after a moment for the last messages to leave."""
        self._outlets.clear()
        self.socket.close(linger=200)

    def _welcome(self, route: bytes) -> Outlet:
        if len(self._outlets) >= MAX_SUBSCRIBERS:
            del self._outlets[next(iter(self._outlets))]  # the one that has been silent longest
        outlet = Outlet(self.socket, lossless=False)
        outlet.route = route
        outlet.held.extend(self._latest.values())
        return outlet
