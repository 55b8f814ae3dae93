"""Plain messages to and from a program that is no node, such as a GNU Radio flowgraph."""

import errno

import zmq

from stochnmr.errors import InputError
from stochnmr.transports.sockets import has_message

_MAX_MESSAGE_BYTES = 2**28
_LINGER_MS = 500
_NO_INTERFACE = (zmq.EADDRNOTAVAIL, errno.ENODEV)


class FlowgraphLink:
    """A PUSH socket bound to `transmit`, and a PULL socket connected to `receive`.

    ZeroMQ would reconnect in silence, having lost what was under way. So once the other end has
    gone, sending or receiving raises ConnectionError.
    """

    def __init__(self, transmit: str, receive: str) -> None:
        # A context of its own, since only ending one waits for the last message to leave.
        self._context = zmq.Context()
        self._out, self._in = self._context.socket(zmq.PUSH), self._context.socket(zmq.PULL)
        self._out.linger, self._in.linger = _LINGER_MS, 0
        self._in.maxmsgsize = _MAX_MESSAGE_BYTES
        self._monitors = {
            socket: socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
            for socket in (self._out, self._in)
        }
        for key, attach, address in (
            ("transmit", self._out.bind, transmit),
            ("receive", self._in.connect, receive),
        ):
            try:
                attach(address)
            except zmq.ZMQError as error:
                self.close()
                cause = zmq.strerror(error.errno or 0)
                # This computer has an address only once its link to the radio is up.
                failure = ConnectionError if error.errno in _NO_INTERFACE else InputError
                raise failure(f"key {key!r}: cannot use {address}: {cause}") from None

    def can_send(self, timeout: float) -> bool:
        """Whether the other end is connected and has room, within `timeout` seconds."""
        self._require_peer(self._out)
        return bool(self._out.poll(round(1000 * timeout), zmq.POLLOUT))

    def send(self, message: bytes) -> None:
        """Send a message without waiting. Ask `can_send` first."""
        try:
            self._out.send(message, zmq.NOBLOCK)
        except zmq.Again:
            raise ConnectionError from None

    def receive(self, timeout: float) -> bytes | None:
        """The next message, or None if none comes within `timeout` seconds."""
        if self._in.poll(round(1000 * timeout)):
            return self._in.recv()
        self._require_peer(self._in)
        return None

    def close(self) -> None:
        """Close both sockets, after a moment for the last message to leave."""
        for socket, monitor in self._monitors.items():
            socket.disable_monitor()
            monitor.close(0)
            socket.close()
        self._context.term()

    def _require_peer(self, socket: zmq.SyncSocket) -> None:
        if has_message(self._monitors[socket]) and not (socket is self._in and has_message(socket)):
            raise ConnectionError
