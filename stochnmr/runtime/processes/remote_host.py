"""A host that does not lead: it runs its nodes as the leader asks, and mirrors its record."""

import secrets
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stochnmr.graph.plan import Plan
from stochnmr.graph.stop import Stop
from stochnmr.runtime.coordinator.manifest import new_manifest
from stochnmr.runtime.failure import Failure
from stochnmr.runtime.processes.host_links import LINK_SECONDS, LINK_SECONDS_AFTER_STOP, fingerprint
from stochnmr.runtime.processes.launcher import Launcher
from stochnmr.runtime.processes.worker_spec import HostContext
from stochnmr.runtime.runner import Runner
from stochnmr.runtime.status import Status
from stochnmr.transports.control import Contact, ControlClient, Note
from stochnmr.transports.sockets import Network

_BEAT_SECONDS = 0.1


class RemoteHost(Runner):
    def __init__(self, plan: Plan, folder: Path, stop: Stop, name: str, network: Network) -> None:
        super().__init__(plan, new_manifest(plan), folder, stop)
        hosts = plan.hosts
        leader = hosts.tables[hosts.leader]
        contact = Contact(f"tcp://{leader.address}:{leader.port}", peer=(network, hosts.leader))
        self._client = ControlClient(contact)
        self._launcher = Launcher(HostContext(plan, folder, self.private_folder, contact, network))
        self._own = [node for node in plan.nodes if hosts.of(node) == name]
        self._news = {
            "host": name,
            "incarnation": secrets.token_hex(4),
            "fingerprint": fingerprint(plan),
        }
        self._record: dict[str, Any] | None = None
        self._heard_at: float | None = None
        self._next_beat = 0.0

    def advance(self) -> bool:
        now = time.monotonic()
        # Without an answer, heartbeats would only pile up.
        is_in_touch = self._heard_at and now < self._heard_at + 1
        if now >= self._next_beat:
            self._next_beat = now + _BEAT_SECONDS * (1 if is_in_touch else 5)
            self._client.send(
                self._news | {"exits": self._launcher.exits(), "has_begun": self.is_up}
            )
            if self.stop.requested and self._heard_at:
                self._client.send({"command": "stop"})
        for note in self._client.receive(_BEAT_SECONDS):
            self._heard_at = time.monotonic()
            self._take(note)
        patience = LINK_SECONDS_AFTER_STOP if self.stop.requested else LINK_SECONDS
        if self._heard_at and now > self._heard_at + patience:
            self.abort(f"the leading host {self.plan.hosts.leader!r} cannot be reached")
        has_ended = self._record and self._record["status"] != "running"
        return not (has_ended or self.failure or (self.stop.requested and not self._heard_at))

    def _take(self, note: Note) -> None:
        if "refusal" in note:
            self.failure = Failure(None, f"this host was turned away: {note['refusal']}", True)
        elif "incarnations" in note:
            incarnations = note["incarnations"].items()
            self._launcher.keep(
                {
                    name: incarnation
                    for name, incarnation in incarnations
                    if name in self._own and incarnation.isalnum()
                }
            )
        elif "record" in note and note["record"]["nodes"].keys() == self.plan.nodes.keys():
            record = self._record = note["record"]
            self.control_url = note["url"] if str(note["url"]).startswith("http://") else None
            self.is_up |= record["status"] == "running"
            self.stop.requested |= record["status"] == "stopped"
            if record["status"] == "failed":
                self.failure = Failure(None, record["error"])

    def record(self, status: Status) -> dict[str, Any]:
        if self._record is None:
            return super().record(status)
        own = {
            "status": status,
            "error": self.failure and str(self.failure),
            "host": self._news["host"],
        }
        return self._record | own

    def begin(self) -> None:
        """The leader keeps the manifest."""

    def statuses(self) -> dict[str, dict[str, Any]]:
        return {name: {"pid": None} for name in self.plan.nodes}

    def show(self, record: Mapping[str, Any]) -> None:
        """The leader tells the viewers."""

    def close(self, keep_viewers: bool = False) -> None:
        viewers = [name for name in self._own if self.plan.nodes[name].is_viewer]
        self._launcher.close(viewers if keep_viewers else [], leaving=[])
        if not keep_viewers:
            self._client.close()
        super().close(keep_viewers)
