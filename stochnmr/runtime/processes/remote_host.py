"""A host that does not lead: it runs its nodes as the leader asks, and mirrors its status."""

import secrets
import time
from pathlib import Path
from typing import Any

from stochnmr.graph.plan import Plan
from stochnmr.graph.stop import Stop
from stochnmr.runtime.coordinator.manifest import new_manifest
from stochnmr.runtime.failure import Failure
from stochnmr.runtime.processes.host_links import LINK_SECONDS, LINK_SECONDS_AFTER_STOP, fingerprint
from stochnmr.runtime.processes.launcher import Launcher
from stochnmr.runtime.processes.messages import (
    ControlMessage,
    HostAssignment,
    HostRefusal,
    HostReport,
    StatusUpdate,
    decode,
    encode,
)
from stochnmr.runtime.processes.worker_spec import HostContext
from stochnmr.runtime.runner import Runner
from stochnmr.runtime.status import RunState, RunStatus
from stochnmr.transports.control import Contact, ControlClient
from stochnmr.transports.sockets import Network

_BEAT_SECONDS = 0.1


class RemoteHost(Runner):
    """The runner on a host that does not lead. All decisions are the leader's supervisor's."""

    def __init__(self, plan: Plan, folder: Path, stop: Stop, name: str, network: Network) -> None:
        super().__init__(plan, new_manifest(plan), folder, stop)
        hosts = plan.hosts
        leader = hosts.tables[hosts.leader]
        contact = Contact(f"tcp://{leader.address}:{leader.port}", peer=(network, hosts.leader))
        self._client = ControlClient(contact)
        self._launcher = Launcher(HostContext(plan, folder, self.private_folder, contact, network))
        self._own = [node for node in plan.nodes if hosts.of(node) == name]
        self._name, self._incarnation = name, secrets.token_hex(4)
        self._fingerprint = fingerprint(plan)
        self._status: RunStatus | None = None
        self._heard_at: float | None = None
        self._next_beat = 0.0

    def advance(self) -> bool:
        now = time.monotonic()
        # Without an answer, heartbeats would only pile up.
        is_in_touch = self._heard_at and now < self._heard_at + 1
        if now >= self._next_beat:
            self._next_beat = now + _BEAT_SECONDS * (1 if is_in_touch else 5)
            exits = self._launcher.exits()
            report = HostReport(self._name, self._incarnation, self._fingerprint, exits, self.is_up)
            self._client.send(encode(report))
            if self.stop.requested and self._heard_at:
                self._client.send({"command": "stop"})
        for fields in self._client.receive(_BEAT_SECONDS):
            self._heard_at = time.monotonic()
            if "type" in fields:  # or else it is the answer to a stop
                self._take(decode(fields))
        patience = LINK_SECONDS_AFTER_STOP if self.stop.requested else LINK_SECONDS
        if self._heard_at and now > self._heard_at + patience:
            self.abort(f"the leading host {self.plan.hosts.leader!r} cannot be reached")
        has_ended = self._status and self._status["status"] != "running"
        return not (has_ended or self.failure or (self.stop.requested and not self._heard_at))

    def _take(self, message: ControlMessage) -> None:
        match message:
            case HostRefusal(reason):
                self.failure = Failure(None, f"this host was turned away: {reason}", True)
            case HostAssignment(incarnations):
                own = {name: one for name, one in incarnations.items() if name in self._own}
                self._launcher.keep({name: one for name, one in own.items() if one.isalnum()})
            case StatusUpdate(status, url) if status["nodes"].keys() == self.plan.nodes.keys():
                self._status = status
                self.control_url = url if str(url).startswith("http://") else None
                self.is_up |= status["status"] == "running"
                self.stop.requested |= status["status"] == "stopped"
                if status["status"] == "failed":
                    self.failure = Failure(None, status["error"])

    def run_status(self, state: RunState) -> RunStatus:
        if self._status is None:
            return super().run_status(state)
        error = self.failure and str(self.failure)
        return self._status | {"status": state, "error": error, "host": self._name}

    def begin(self) -> None:
        """Do nothing, since the leading host keeps the manifest."""

    def statuses(self) -> dict[str, dict[str, Any]]:
        return {name: {"pid": None} for name in self.plan.nodes}

    def show(self, status: RunStatus) -> None:
        """Do nothing, since the leading host tells the viewers."""

    def close(self, keep_viewers: bool = False) -> None:
        viewers = [name for name in self._own if self.plan.nodes[name].is_viewer]
        self._launcher.close(viewers if keep_viewers else [], leaving=[])
        if not keep_viewers:
            self._client.close()
        super().close(keep_viewers)
