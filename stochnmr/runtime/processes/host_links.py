"""The leading host's view of the other hosts."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from stochnmr.graph.plan import Plan
from stochnmr.runtime.status import versions
from stochnmr.transports.control import ControlServer, Note, Route

#: For how long hosts wait for a broken link to mend.
LINK_SECONDS = 600
LINK_SECONDS_AFTER_STOP = 15
_IN_TOUCH_SECONDS = 1.0
_WARNING_SECONDS = 3.0


def fingerprint(plan: Plan) -> str:
    """The same on hosts that run one graph file with one version."""
    graph = plan.description
    text = json.dumps([versions()["stochnmr"], graph.run, graph.nodes, graph.hosts], default=str)
    return hashlib.sha256(text.encode()).hexdigest()


@dataclass
class _Link:
    route: Route | None = None
    news: Note = field(default_factory=dict)
    silent: float = 0.0


class HostLinks:
    def __init__(self, plan: Plan, server: ControlServer, warnings: list[str]) -> None:
        self._server, self._warnings = server, warnings
        self._fingerprint = fingerprint(plan)
        self._hosts = {name: _Link() for name in list(plan.hosts.tables)[1:]}

    def hear(self, route: Route, note: Note) -> bool:
        """Take a host's heartbeat. True if that host has been started anew, without its nodes."""
        if note["host"] not in self._hosts or note["fingerprint"] != self._fingerprint:
            refusal = "its graph file, options or version differ from the leading host's"
            self._server.send(route, {"refusal": refusal})
            self._warn(f"host {note['host']!r} was turned away: {refusal}")
            return False
        host = self._hosts[note["host"]]
        is_new = bool(host.news) and host.news["incarnation"] != note["incarnation"]
        host.route, host.news, host.silent = route, note, 0
        return is_new

    def answer(self, name: str, incarnations: Mapping[str, str]) -> None:
        if name in self._hosts and (route := self._hosts[name].route):
            self._server.send(route, {"incarnations": incarnations})

    def show(self, record: Mapping[str, Any], control_urls: Mapping[str, str]) -> None:
        for name, host in self._hosts.items():
            if host.route and (self.is_in_touch(name) or record["status"] != "running"):
                self._server.send(host.route, {"record": record, "url": control_urls.get(name)})

    def have_begun(self) -> bool:
        """Whether each has made its folder ready."""
        return all(host.news.get("has_begun") for host in self._hosts.values())

    def exits(self) -> dict[str, int | None]:
        reports = (host.news.get("exits", {}) for host in self._hosts.values())
        return {incarnation: status for report in reports for incarnation, status in report.items()}

    def is_in_touch(self, name: str) -> bool:
        host = self._hosts.get(name)
        return not host or (bool(host.route) and host.silent < _IN_TOUCH_SECONDS)

    def given_up(self, elapsed: float, is_stopping: bool) -> Iterator[str]:
        """Let time pass, and name the hosts that have been silent for too long."""
        for name, host in self._hosts.items():
            host.silent += elapsed if host.route else 0
            if host.silent > _WARNING_SECONDS:
                self._warn(f"the link to host {name!r} was lost for a time")
            if host.silent > (LINK_SECONDS_AFTER_STOP if is_stopping else LINK_SECONDS):
                yield name

    def _warn(self, warning: str) -> None:
        if warning not in self._warnings:
            self._warnings.append(warning)
