"""A virtual console: the server's protocol on loopback, in front of a simulated sequencer."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

from stochnmr.errors import InputError
from stochnmr.hw_bridge.marcos import words as w
from stochnmr.hw_bridge.marcos.client import MAX_MESSAGE_BYTES, REPLY, REQUEST, VERSION, cause
from stochnmr.hw_bridge.marcos.registers import Registers
from stochnmr.hw_bridge.marcos.sequencer import Outputs, Sequencer
from stochnmr.stream import Array

_MOMENT = 0.05
_MAX_SAMPLES = 2**22

Status = dict[str, list[str]]


class VirtualConsole:
    """A stand-in for a console's server, which serves one client at a time on loopback.

    `probe` gives the receiver's samples for a program's outputs. A `port` of 0 picks a free one.
    With `realtime`, a reply takes as long as its program would.
    """

    def __init__(self, probe: Callable[[Outputs], Array], port: int, realtime: bool) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            raise InputError(f"cannot listen on port {port}: {cause(error)}") from None
        self.port: int = self._listener.getsockname()[1]
        self.sequencer = Sequencer()
        self._registers = Registers(self.sequencer)
        self._probe = probe
        self._realtime = realtime
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="console", daemon=True)

    def start(self) -> None:
        """Begin to serve, in a thread of its own."""
        self._thread.start()

    def close(self) -> None:
        """Stop serving, and wait for that thread to end."""
        self._closing.set()
        self._thread.join()

    def answer(self, request: Any) -> list[Any]:
        """The reply to a request. It has the same type whether or not the request failed."""
        match request:
            case [int(kind), int(index), _, int(version), dict(commands)]:
                status: Status = {}
            case _:
                raise ConnectionError("that is no request")
        if version != VERSION:
            differing = version ^ VERSION
            level = "errors" if differing >> 16 else "warnings" if differing >> 8 else "infos"
            status[level] = [f"the client's version is {version:#x}, the server's {VERSION:#x}"]
        if kind != REQUEST or not commands:
            status.setdefault("errors", []).append("only normal requests with a command are served")
            commands = {}
        results = {name: self._execute(name, value, status) for name, value in commands.items()}
        return [REPLY, index + 1, 0, VERSION, results, status]

    def _execute(self, command: str, argument: Any, status: Status) -> Any:
        match command, argument:
            case "are_you_real", _:
                return "software"
            case "halt_and_reset", _:
                return True
            case "read_rx", _:
                return 0
            case "regrd", int():
                return self._registers.read(argument)
            case "regstatus", _:
                return [self._registers.read(index) for index in range(4, 11)]
            case "direct", int() if 0 <= argument < w.BUFFERS << 24:
                self._registers.write(argument >> 24, argument & 0xFFFF)
                return 0
            case "run_seq", bytes() if len(argument) % 4 == 0:
                return self._run(np.frombuffer(argument, "<u4"), status)
        status.setdefault("errors", []).append(f"the virtual console cannot execute {command!r}")
        return -1

    def _run(self, program: Array, status: Status) -> dict[str, list[int]] | int:
        began = time.monotonic()
        outputs = self.sequencer.run(program)
        errors = [*outputs.errors, *self._registers.errors_after(outputs.length)]
        samples = np.zeros(0)
        windows = outputs.buffers[w.RX_CONTROL].spans(w.RX_ENABLED, outputs.length)
        try:
            if np.diff(windows).sum() > _MAX_SAMPLES * outputs.decimation:
                raise InputError(f"it holds at most {_MAX_SAMPLES:,} samples")
            samples = self._probe(outputs)
        except Exception as error:  # the client must get its reply, whatever the sample does
            errors.append(f"the virtual console cannot answer: {error}")
        if self._realtime:
            self._closing.wait(began + outputs.length / w.CLOCK - time.monotonic())
        if errors:
            status.setdefault("errors", []).extend(errors)
        if not len(samples):
            status.setdefault("warnings", []).append("no RX data received")
            return 0
        return {"rx0_i": _unsigned(samples.real), "rx0_q": _unsigned(samples.imag)}

    def _serve(self) -> None:
        with self._listener:
            self._listener.settimeout(_MOMENT)
            while not self._closing.is_set():
                # Like the real one, it hangs up on what it cannot read, and serves the next client.
                with contextlib.suppress(OSError, ValueError, msgpack.UnpackException):
                    self._converse(self._listener.accept()[0])

    def _converse(self, connection: socket.socket) -> None:
        unpacker = msgpack.Unpacker(max_buffer_size=MAX_MESSAGE_BYTES)
        with connection:
            while not self._closing.is_set():
                connection.settimeout(_MOMENT)
                try:
                    data = connection.recv(2**20)
                except TimeoutError:
                    continue
                if not data:
                    return
                unpacker.feed(data)
                connection.settimeout(10)
                for request in unpacker:
                    connection.sendall(msgpack.packb(self.answer(request)))


def _unsigned(values: Array) -> list[int]:
    signed = np.clip(np.rint(values), -(2**31), 2**31 - 1).astype(np.int32)
    return list(signed.view(np.uint32).tolist())
