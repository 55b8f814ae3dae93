"""The control channel between a supervisor and all who talk to it: tables of plain values."""

import contextlib
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgpack

from stochnmr.errors import InputError, RunError
from stochnmr.transports import sockets, wire
from stochnmr.transports.sockets import Network, Socket, Wakeup

#: A message on the control channel.
Fields = dict[str, Any]
#: The way back to one client.
Route = tuple[Socket, bytes]

_MAX_MESSAGE_BYTES = 2**26
_ANSWER_SECONDS = 120
# msgpack's own whole numbers end at 64 bits, and a seed often has 128.
_LONG_INTEGER = 1


def _packable(value: Any) -> Any:
    if isinstance(value, int):
        return msgpack.ExtType(_LONG_INTEGER, f"{value:x}".encode())
    return wire.plain_value(value)


def _pack(fields: Fields) -> bytes:
    packed: bytes = msgpack.packb(fields, default=_packable, unicode_errors="replace")
    return packed


def _unpack(packed: bytes) -> Fields:
    """Empty if it is not a table."""
    with contextlib.suppress(ValueError, TypeError):
        fields = msgpack.unpackb(
            packed, strict_map_key=False, ext_hook=lambda _, text: int(text, 16)
        )
        if isinstance(fields, dict):
            return fields
    return {}


@dataclass(frozen=True)
class Contact:
    """How to reach a server: on its own host with its token, and from another through `peer`."""

    address: str
    token: str = ""
    peer: tuple[Network, str] | None = None


class ControlServer:
    """The supervisor's end of the channel. On this host it hears only those who know its token."""

    def __init__(self, private_folder: Path, network: Network | None = None) -> None:
        self._sockets = [sockets.listen_to_hosts(network, on_own_port=True)[0]] if network else []
        self._local, address = sockets.listen(private_folder)
        self._sockets.append(self._local)
        self.contact = Contact(address, secrets.token_hex(16))

    def receive(self, timeout: float) -> Iterator[tuple[Route, Fields]]:
        """The messages that have come, each with the route for its answer.

        It waits up to `timeout` seconds for the first.
        """
        sockets.wait_for_any(self._sockets, timeout)
        for socket in self._sockets:
            while sockets.has_message(socket):
                sender, *_, packed = sockets.read(socket)
                fields = _unpack(packed)
                token = str(fields.pop("token", "")).encode()
                is_known = secrets.compare_digest(token, self.contact.token.encode())
                if fields and (is_known or socket is not self._local):
                    yield (socket, sender), fields

    def send(self, route: Route, fields: Fields) -> None:
        """Send to the client that `route` leads to, without waiting."""
        socket, receiver = route
        if not socket.closed:
            sockets.send_to(socket, receiver, _pack(fields))

    def close(self) -> None:
        """Stop listening, after a moment for the last answers to leave."""
        for socket in self._sockets:
            socket.close(linger=200)  # for the last answers


class ControlClient:
    """The end of the channel that a worker, another host or a command holds."""

    def __init__(self, contact: Contact) -> None:
        self._socket = sockets.connect(contact.address, _MAX_MESSAGE_BYTES, contact.peer)
        self._token = contact.token

    def receive(self, timeout: float, wakeup: Wakeup | None = None) -> Iterator[Fields]:
        """The messages that have come, after waiting up to `timeout` seconds or for `wakeup`."""
        sockets.wait_for_any([self._socket], timeout, wakeup)
        while sockets.has_message(self._socket):
            yield _unpack(self._socket.recv())

    def send(self, fields: Fields) -> None:
        """Send to the server, without waiting."""
        sockets.tell(self._socket, _pack({**fields, "token": self._token}))

    def close(self) -> None:
        """Hang up, and drop whatever has not been sent."""
        self._socket.close(linger=0)


def ask(
    contact: Contact, command: str, is_alive: Callable[[], bool] = lambda: True, /, **arguments: Any
) -> Fields:
    """Send a command to a run, from any thread, and wait for the answer."""
    until = time.monotonic() + _ANSWER_SECONDS
    with contextlib.closing(ControlClient(contact)) as client:
        try:
            client.send({"command": command, **arguments})
        except (TypeError, OverflowError) as error:
            raise InputError(error) from None
        while (answer := next(client.receive(0.25), None)) is None:
            if not is_alive():
                raise InputError("the run has ended")
            if time.monotonic() > until:
                raise RunError(f"the run has not answered for {_ANSWER_SECONDS} s")
    if "refusal" in answer:
        raise InputError(answer["refusal"])
    return answer
