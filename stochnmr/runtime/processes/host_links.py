"""The leading host's view of the other hosts."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from stochnmr.graph.plan import Plan
from stochnmr.runtime.processes.messages import (
    HostAssignment,
    HostRefusal,
    HostReport,
    StatusUpdate,
    encode,
)
from stochnmr.runtime.status import RunStatus, versions
from stochnmr.transports.control import ControlServer, Route

#: For how long hosts wait for a broken link to mend.
LINK_SECONDS = 600
LINK_SECONDS_AFTER_STOP = 15
_IN_TOUCH_SECONDS = 1.0
_WARNING_SECONDS = 3.0


def fingerprint(plan: Plan) -> str:
    """A digest that is equal on hosts which run the same graph file with the same version."""
    graph = plan.description
    text = json.dumps([versions()["stochnmr"], graph.run, graph.nodes, graph.hosts], default=str)
    return hashlib.sha256(text.encode()).hexdigest()


@dataclass
class _Link:
    route: Route | None = None
    report: HostReport | None = None
    silent: float = 0.0


class HostLinks:
    """The leading host's links to the others. With one host there are none."""

    def __init__(self, plan: Plan, server: ControlServer, warnings: list[str]) -> None:
        self._server, self._warnings = server, warnings
        self._fingerprint = fingerprint(plan)
        self._hosts = {name: _Link() for name in list(plan.hosts.tables)[1:]}

    def hear(self, route: Route, report: HostReport) -> bool:
        """Take a host's heartbeat. True if that host has been started anew, without its nodes."""
        if report.host not in self._hosts or report.fingerprint != self._fingerprint:
            reason = "its graph file, options or version differ from the leading host's"
            self._server.send(route, encode(HostRefusal(reason)))
            self._warn(f"host {report.host!r} was turned away: {reason}")
            return False
        host = self._hosts[report.host]
        is_new = bool(host.report and host.report.incarnation != report.incarnation)
        host.route, host.report, host.silent = route, report, 0
        return is_new

    def assign(self, name: str, incarnations: dict[str, str]) -> None:
        """Tell the host `name` which incarnation of each of its nodes should be running."""
        if name in self._hosts and (route := self._hosts[name].route):
            self._server.send(route, encode(HostAssignment(incarnations)))

    def show(self, status: RunStatus, control_urls: Mapping[str, str]) -> None:
        """Send each host the run's status, and the address of its own dashboard."""
        for name, host in self._hosts.items():
            if host.route and (self.is_in_touch(name) or status["status"] != "running"):
                self._server.send(host.route, encode(StatusUpdate(status, control_urls.get(name))))

    def have_begun(self) -> bool:
        """Whether every host has made its run folder ready."""
        return all(host.report and host.report.has_begun for host in self._hosts.values())

    def exits(self) -> dict[str, int | None]:
        """The exit status of each incarnation that has ended on another host."""
        reports = (host.report.exits for host in self._hosts.values() if host.report)
        return {name: status for exits in reports for name, status in exits.items()}

    def is_in_touch(self, name: str) -> bool:
        """Whether the host `name` has been heard within the last second. The leader always has."""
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
