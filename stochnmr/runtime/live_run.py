"""Steering a run, and listening to its nodes, from another program on the same host."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from stochnmr.errors import InputError, suggest
from stochnmr.formats.run.folder import RunFolder
from stochnmr.stream import Block, End, Result
from stochnmr.transports.control import Contact, ask
from stochnmr.transports.edges import LATEST_WINDOW, Receiver
from stochnmr.transports.outlet import MAX_WINDOW
from stochnmr.transports.sockets import wait_for_any

_CHECK_SECONDS = 0.25


class LiveRun:
    """Steers and watches the run in `folder`, from another program on the same host.

    Only the user who started the run can steer it. A command that the run refuses raises
    InputError.
    """

    def __init__(self, folder: str | Path) -> None:
        self._folder = RunFolder(Path(folder))
        self._folder.read_status()

    def ask(self, command: str, **arguments: Any) -> dict[str, Any]:
        """Send any command of `stochnmr ctl` by its name, and give the run's answer."""
        if not self._is_running():
            raise InputError(f"{self._folder.path}: no run is going on there")
        contact = Contact(*self._folder.read_contact())
        return ask(contact, command, self._is_running, **arguments)

    def _is_running(self) -> bool:
        return bool(self.status()["status"] == "running")

    def status(self) -> dict[str, Any]:
        """What run.json holds, also after the run has ended."""
        return self._folder.current_status()

    def pause(self) -> int:
        """Play no more until `resume`.

        It returns once all that was queued has been heard, and gives the index of the next pulse.
        """
        return int(self.ask("pause")["pulse"])

    def resume(self) -> None:
        """Go on playing after `pause`."""
        self.ask("resume")

    def stop(self) -> None:
        """Stop the run, as Ctrl-C does, and return once its results are saved."""
        self._end("stop")

    def skip(self) -> None:
        """As `stop`, but wait only for the checkpoint: the last solve is left to a resume."""
        self._end("skip")

    def _end(self, command: str) -> None:
        self.ask(command)
        while self._is_running():
            time.sleep(_CHECK_SECONDS / 5)

    def snapshot(self) -> Path:
        """Save every estimator's converged result of one pulse index. Gives their folder."""
        return Path(self.ask("snapshot")["folder"])

    def reset(self) -> int:
        """Start all sums afresh. Gives the index of the first pulse that they will hold."""
        return int(self.ask("reset")["pulse"])

    def set(self, key: str, value: Any) -> int:
        """Change a setting such as "source.flip". Gives the pulse index from which it holds."""
        return int(self.ask("set", key=key, value=value)["pulse"])

    def subscribe(self, node: str) -> Iterator[Block | Result]:
        """Yield the blocks or results that `node` sends from now on, until it ends.

        The run never waits for a subscriber, so a slow one misses some.
        """
        receiver, next_pulse = None, 0
        try:
            while address := self._address_of(node):
                if not receiver or receiver.address != address:  # the node has been restarted
                    if receiver:
                        receiver.socket.close()
                    is_estimator = self.status()["nodes"][node]["saves_result"]
                    receiver = Receiver(address, LATEST_WINDOW if is_estimator else MAX_WINDOW)
                for message in _for_a_moment(receiver):
                    if isinstance(message, End):
                        return
                    if isinstance(message, Result):
                        yield message
                    elif isinstance(message, Block) and message.stop > next_pulse:
                        yield message.cut(next_pulse, message.stop)
                        next_pulse = message.stop
        finally:
            if receiver:
                receiver.socket.close()

    def _address_of(self, node: str) -> str | None:
        status = self.status()
        nodes = {name: one for name, one in status["nodes"].items() if "address" in one}
        if node not in nodes:
            raise InputError(f"there is no node {node!r} with an output; {suggest(node, nodes)}")
        address: str = nodes[node]["address"]
        if nodes[node].get("host") != status.get("host"):
            raise InputError(f"node {node!r} runs on host {nodes[node]['host']!r}; subscribe there")
        return address if status["status"] == "running" else None


def _for_a_moment(receiver: Receiver) -> Iterator[object]:
    """The messages that come in a moment, and those that are waiting after it."""
    until = time.monotonic() + _CHECK_SECONDS
    while (message := receiver.receive()) is not None or time.monotonic() < until:
        if message is None:
            wait_for_any([receiver.socket], _CHECK_SECONDS)
        else:
            receiver.acknowledge()
            yield message
