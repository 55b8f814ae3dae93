"""The console's protocol: msgpack over TCP, one reply to each request."""

import socket
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np

from stochnmr.errors import InputError, RunError
from stochnmr.hw_bridge.marcos import words as w
from stochnmr.hw_bridge.marcos.boards import CHANNELS, RELEASED, Board
from stochnmr.stream import Array

VERSION = 1 << 16 | 5
REQUEST, REPLY = 0, 128
MAX_MESSAGE_BYTES = 2**25
_STATUS, _LATCHED_STATUS = 5, 6
# "Busy" rises only some ticks after a word is written, so the first reads of it say nothing.
_IDLE_READS, _BUSY_POLLS = 2, 1000


@dataclass(frozen=True)
class Reply:
    """The server's answer to one command: its result, and any errors and warnings."""

    result: Any
    errors: list[str]
    warnings: list[str]

    def samples(self) -> Array:
        """The first receiver's raw samples, as I + iQ. They are int32, but sent as unsigned."""
        # With no samples the result is the number 0.
        parts = self.result if isinstance(self.result, dict) else {}
        try:
            real, imaginary = (
                np.array(parts.get(name, []), np.int64).astype(np.int32)
                for name in ("rx0_i", "rx0_q")
            )
            return np.asarray(np.stack([real, imaginary], axis=1) @ np.array([1, 1j]))
        except (TypeError, ValueError, OverflowError):
            raise ConnectionError("its samples are not two equal lists of integers") from None


class Client:
    """A connection to a console's server. Any fault of it is an OSError, and ends its use."""

    def __init__(self, host: str, port: int, timeout: float) -> None:
        try:
            self._socket = socket.create_connection((host, port), timeout)
        except UnicodeError:
            raise OSError("that is no host name") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._unpacker = msgpack.Unpacker(max_buffer_size=2 * MAX_MESSAGE_BYTES)
        self._timeout = timeout
        self._index = 0
        #: True while a request has no reply. The console reads no other until then.
        self.is_waiting = False

    def close(self) -> None:
        """Hang up. That neither ends a running program nor switches any output off."""
        self._socket.close()

    def ask(self, command: str, argument: Any = 0, duration: float = 0) -> Reply:
        """Send one command that takes `duration` s, and return its reply, even one with errors."""
        request = msgpack.packb([REQUEST, self._index, 0, VERSION, {command: argument}])
        if len(request) > MAX_MESSAGE_BYTES:
            raise InputError("key 'segment': its program is over 32 MiB; shorten it")
        self._index += 1
        self.is_waiting = True
        self._socket.settimeout(self._timeout + 1.1 * duration)
        self._socket.sendall(request)
        match self._receive():
            case [int(kind), int(index), _, _, dict(results), dict(status)] if (
                kind == REPLY and index == self._index
            ):
                self.is_waiting = False
                errors, warnings = ([*map(str, status.get(k, []))] for k in ("errors", "warnings"))
                return Reply(results.get(command), errors, warnings)
        raise ConnectionError("its answer is no MaRCoS reply to the request")

    def do(self, command: str, argument: Any = 0, duration: float = 0) -> Any:
        """Send one command and return its result. Raises RunError if the reply has errors."""
        reply = self.ask(command, argument, duration)
        if reply.errors:
            raise RunError(f"the console refused {command!r}: {'; '.join(reply.errors)}")
        return reply.result

    def rest(self, board: Board | None, duration: float = 0) -> None:
        """Switch everything off: a halt alone leaves the outputs as they are.

        A program of `duration` s may still be running, and has to end first. Errors that are
        latched are cleared, since the server would blame them on the next program.
        """
        self.do("halt_and_reset", duration=duration)
        for buffer in (w.GATES, w.TX_I, w.TX_Q, w.TX1_I, w.TX1_Q, w.RX_CONTROL):
            self._write(buffer, 0)
        self.do("regstatus")
        if board:
            zeros = [board.word(np.array(0.0), c, c == CHANNELS - 1) for c in range(CHANNELS)]
            self._send_words(board, tuple(map(int, zeros)))

    def prepare(self, board: Board) -> None:
        """Set up a gradient board, which also zeroes its outputs."""
        self._write(w.GRADIENT_CONTROL, board.control(board.setup_divider) & ~RELEASED)
        self._send_words(board, board.setup)

    def _write(self, buffer: int, value: int) -> None:
        self.do("direct", buffer << 24 | value & 0xFFFF)

    def _send_words(self, board: Board, words: tuple[int, ...]) -> None:
        self._wait_until_idle(board)
        self._write(w.GRADIENT_CONTROL, board.control(board.setup_divider))
        for word in words:
            self._write(w.GRADIENT_HIGH, word >> 16)
            self._write(w.GRADIENT_LOW, word)
            self._wait_until_idle(board)
        self._write(w.GRADIENT_CONTROL, 0)
        if self.do("regrd", _LATCHED_STATUS) & board.collided:
            raise RunError("the gradient board missed a word; check that its outputs are at rest")

    def _wait_until_idle(self, board: Board) -> None:
        for _ in range(_IDLE_READS):
            self.do("regrd", _STATUS)
        if all(self.do("regrd", _STATUS) & board.busy for _ in range(_BUSY_POLLS)):
            raise RunError("the gradient board stays busy")

    def _receive(self) -> Any:
        try:
            while True:
                for message in self._unpacker:
                    return message
                if not (data := self._socket.recv(2**20)):
                    raise ConnectionError("it closed the connection")
                self._unpacker.feed(data)
        except (ValueError, msgpack.UnpackException):
            raise ConnectionError("its answer is not msgpack") from None


def cause(error: OSError) -> str:
    """The reason that an OSError gives, without its number."""
    return error.strerror or str(error)
