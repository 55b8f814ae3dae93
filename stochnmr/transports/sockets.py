"""Where sockets listen, and waiting on several at once."""

import contextlib
import math
import os
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from socket import socketpair
from typing import Any

import zmq

from stochnmr.errors import InputError, RunError
from stochnmr.stream import Array
from stochnmr.transports.keys import admit_only, public_key

Socket = zmq.SyncSocket

#: A host listens on its own port, and on as many of the following ones as it needs, up to this.
PORTS_PER_HOST = 100

_MAX_SOCKET_PATH = 100  # bytes, on every system that has Unix sockets
_MAX_INCOMING_BYTES = 2**26
# Room for a large block at once, as far as the system allows.
_SEND_BUFFER_BYTES = 2**21
# Plain integers, since arithmetic on pyzmq's enumerations costs more than a send.
_EVENTS, _POLLIN, _DONT_WAIT = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.DONTWAIT)
_MORE, _HAS_MORE = int(zmq.SNDMORE), int(zmq.RCVMORE)
# Without their wrappers, which cost as much again.
_send: Callable[..., object] = zmq.backend.Socket.send
_receive: Callable[..., Any] = zmq.backend.Socket.recv
_get: Callable[..., Any] = zmq.backend.Socket.get
# Below this many bytes, a copy costs less than lending the memory.
_COPIED = 2**16


@dataclass(frozen=True)
class Network:
    """How this host meets the others. Without keys, all of them are on loopback."""

    address: str
    port: int
    secret: str | None
    public_keys: Mapping[str, str]


def _socket(kind: int, most_bytes: int) -> Socket:
    socket: Socket = zmq.Context.instance().socket(kind)
    socket.linger = 0
    socket.maxmsgsize = most_bytes
    # Credit bounds every queue, so ZeroMQ must never drop or block on a limit of its own.
    socket.hwm = 0
    socket.sndbuf = _SEND_BUFFER_BYTES
    return socket


def listen(private_folder: Path) -> tuple[Socket, str]:
    """A socket and its address: a Unix socket in the folder, or else a free port on loopback."""
    socket = _socket(zmq.ROUTER, _MAX_INCOMING_BYTES)
    path = private_folder / secrets.token_hex(4)
    fits = len(os.fsencode(path)) <= _MAX_SOCKET_PATH and str(path).isascii()
    socket.bind(f"ipc://{path}" if os.name == "posix" and fits else "tcp://127.0.0.1:*")
    return socket, socket.getsockopt_string(zmq.LAST_ENDPOINT)


def listen_to_hosts(network: Network, on_own_port: bool = False) -> tuple[Socket, str]:
    """A socket that the other hosts can reach, and its address.

    It is on this host's own port, or else on the first free one after that.
    """
    socket = _socket(zmq.ROUTER, _MAX_INCOMING_BYTES)
    _notice_dead_links(socket)
    if network.secret:
        admit_only(frozenset(network.public_keys.values()))
        socket.curve_secretkey = network.secret.encode()
        socket.curve_server = True
    for step in [0] if on_own_port else range(1, PORTS_PER_HOST):
        address = f"tcp://{network.address}:{network.port + step}"
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            cause = os.strerror(error.errno or 0).lower()
        else:
            return socket, address
    socket.close()
    raise InputError(f"this host cannot listen on {network.address}:{network.port}: {cause}")


def connect(address: str, most_bytes: int, peer: tuple[Network, str] | None = None) -> Socket:
    """A socket to `address`. `peer` is the network and the host's name, if that is another host."""
    socket = _socket(zmq.DEALER, most_bytes)
    if peer:
        network, host = peer
        _notice_dead_links(socket)
        socket.probe_router = True  # an empty message opens each connection
        if network.secret:
            socket.curve_secretkey = network.secret.encode()
            socket.curve_publickey = public_key(network.secret).encode()
            socket.curve_serverkey = network.public_keys[host].encode()
    socket.connect(address)
    return socket


def tell(socket: Socket, packed: bytes) -> None:
    """Send on a socket that connects. It always has room, unless its handshake has been refused."""
    try:
        _send(socket, packed, _DONT_WAIT)
    except zmq.Again:
        address = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        raise RunError(f"{address} has refused this host; do both know each other's key?") from None


def _notice_dead_links(socket: Socket) -> None:
    socket.heartbeat_ivl = 2000
    socket.heartbeat_timeout = 20_000
    socket.connect_timeout = 2000


def has_message(socket: Socket) -> bool:
    """Whether a message can be read without waiting."""
    return bool(_get(socket, _EVENTS) & _POLLIN)


def send_to(socket: Socket, route: bytes, head: bytes, arrays: Sequence[Array] = ()) -> None:
    """Send on a socket that listens."""
    _send(socket, route, _MORE)
    _send(socket, head, _MORE if arrays else 0)
    for place, array in enumerate(arrays, 1):
        _send(socket, array.data, _MORE if place < len(arrays) else 0, array.nbytes < _COPIED)


def read(socket: Socket) -> list[bytes]:
    """The frames of a message that has arrived."""
    frames = [_receive(socket)]
    while _get(socket, _HAS_MORE):
        frames.append(_receive(socket))
    return frames


def read_with_payloads(socket: Socket) -> tuple[bytes, list[memoryview]]:
    """The first frame of a message that has arrived, and the others without a copy."""
    head, payloads = _receive(socket), []
    while _get(socket, _HAS_MORE):
        payloads.append(_receive(socket, 0, False).buffer)
    return head, payloads


class Wakeup:
    """Lets any thread end another's `wait_for_any`."""

    def __init__(self) -> None:
        self._writer, self._reader = socketpair()
        self._writer.setblocking(False)
        self.descriptor = self._reader.fileno()

    def set(self) -> None:
        """End the present wait, or else the next one."""
        with contextlib.suppress(BlockingIOError):  # it is set already
            self._writer.send(b".")

    def clear(self) -> None:
        """Take back `set`. Call it only when that has been called."""
        self._reader.recv(4096)


def wait_for_any(
    sockets: Iterable[Socket], timeout: float, wakeup: Wakeup | None = None
) -> list[Any]:
    """The sockets that have a message: as soon as one has, at a `wakeup`, or after `timeout` s."""
    watched: list[tuple[Any, int]] = [(socket, _POLLIN) for socket in sockets]
    watched += [(wakeup.descriptor, _POLLIN)] if wakeup else []
    ready = [one for one, _ in zmq.zmq_poll(watched, math.ceil(1000 * timeout))]
    if wakeup and wakeup.descriptor in ready:
        wakeup.clear()
        ready.remove(wakeup.descriptor)
    return ready
