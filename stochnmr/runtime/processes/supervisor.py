"""Running each node in a process of its own, and restarting one that dies or hangs."""

import copy
import dataclasses
import time
from pathlib import Path
from typing import Any

from stochnmr.graph.plan import Plan
from stochnmr.graph.stop import Stop
from stochnmr.runtime.coordinator.manifest import Manifest
from stochnmr.runtime.failure import Failure
from stochnmr.runtime.orders import Orders
from stochnmr.runtime.processes.child import FORGIVEN_SECONDS, Child
from stochnmr.runtime.processes.host_links import HostLinks
from stochnmr.runtime.processes.launcher import Launcher
from stochnmr.runtime.processes.messages import (
    HostReport,
    Instructions,
    MalformedMessageError,
    StatusUpdate,
    WorkerReport,
    decode,
    encode,
)
from stochnmr.runtime.processes.spawning import ForkServer
from stochnmr.runtime.processes.worker_spec import HostContext
from stochnmr.runtime.runner import Runner
from stochnmr.runtime.status import RunState, RunStatus
from stochnmr.transports.control import ControlServer, Route
from stochnmr.transports.sockets import Network

_MALFORMED = "a malformed control message was ignored"
_MOMENT = 0.1
_VIEWER_SECONDS = 0.5
_REPEAT_SECONDS = 1.0
# About what it takes to restart an instrument's bridge.
_RESTART_SECONDS = 1.0


class Supervisor(Runner):
    """Starts a worker for each node, passes orders and progress on, and recovers from failures."""

    server: ControlServer

    def __init__(
        self,
        plan: Plan,
        manifest: Manifest,
        folder: Path,
        stop: Stop,
        network: Network | None,
        fork_server: ForkServer | None,
    ) -> None:
        super().__init__(plan, manifest, folder, stop)
        self.server = ControlServer(self.private_folder, network)
        host = HostContext(plan, folder, self.private_folder, self.server.contact, network)
        self._launcher = Launcher(host, fork_server)
        self._host_links = HostLinks(plan, self.server, self.warnings)
        self._children = {name: Child(node) for name, node in plan.nodes.items()}
        self._orders = Orders("")
        self._leaving: list[str] = []
        self._clock = time.monotonic()
        self._waited_for_viewers = 0.0

    def advance(self) -> bool:
        self._launcher.keep(self._incarnations_on(self.plan.hosts.leader))
        if self.is_up:
            self._coordinate()
        self._instruct()
        self._listen(_MOMENT)
        now = time.monotonic()
        elapsed, self._clock = min(now - self._clock, 5 * _MOMENT), now
        self._watch(elapsed)
        if not self.is_up:
            is_ready = all(child.is_in("ready") for child in self._children.values())
            self.is_up = is_ready and not self.stop.requested
            return not self.stop.requested
        working = [child for child in self._living() if not child.is_in("done")]
        if all(child.plan.is_viewer for child in working):
            self._waited_for_viewers += elapsed
        if working and self._waited_for_viewers < _VIEWER_SECONDS:
            return True
        self._coordinate()
        with self._coordinating():
            self.coordinator.conclude(is_whole=not self.failure)
        return False

    def statuses(self) -> dict[str, dict[str, Any]]:
        queues = [child.node.queues for child in self._children.values()]
        hosts = self.plan.hosts
        return {
            name: {"pid": None, **child.status, "restarts": child.restarts}
            | {"queue": max(feeder.get(name, 0) for feeder in queues)}
            | ({"host": hosts.of(name)} if hosts.tables else {})
            for name, child in self._children.items()
        }

    def run_status(self, state: RunState) -> RunStatus:
        leader = self.plan.hosts.leader
        return super().run_status(state) | ({"host": leader} if leader else {})

    def show(self, status: RunStatus) -> None:
        self._listen(0)
        urls: dict[str, str] = {}
        for child in self._living():
            if url := child.status.get("control_url"):
                urls.setdefault(self.plan.hosts.of(child.plan.name), url)
            if child.plan.is_viewer and child.route and child.silent < 1:
                self.server.send(child.route, encode(StatusUpdate(status)))
        self.control_url = urls.get(self.plan.hosts.leader)
        self._host_links.show(status, urls)

    def close(self, keep_viewers: bool = False) -> None:
        spared = [name for name, node in self.plan.nodes.items() if keep_viewers and node.is_viewer]
        # Another host keeps its dashboard for as long as it sees fit.
        self._leaving = [
            name
            for name, node in self.plan.nodes.items()
            if name not in spared
            and not (node.is_viewer and self.plan.hosts.of(name) != self.plan.hosts.leader)
        ]
        self._instruct()
        able = [child for child in self._living() if child.is_up and child.progress.busy is None]
        self._launcher.close(spared, [child.plan.name for child in able])
        super().close(keep_viewers)

    def _living(self) -> list[Child]:
        return [child for name, child in self._children.items() if name not in self._failed]

    def _incarnations_on(self, host: str) -> dict[str, str]:
        here = (child for child in self._living() if self.plan.hosts.of(child.plan.name) == host)
        return {child.plan.name: child.incarnation for child in here}

    def _coordinate(self) -> None:
        coordinator = self.coordinator
        nodes = {name: child for name, child in self._children.items() if not child.plan.is_viewer}
        committed = coordinator.orders.committed
        coordinator.orders.go |= self._host_links.have_begun() or self.stop.requested
        coordinator.orders.is_watched = any(child.node.is_watched for child in self._living())
        with self._coordinating():
            progress = {name: child.progress for name, child in nodes.items()}
            is_steady = all(child.is_up for child in nodes.values())
            coordinator.update(progress, is_steady, has_failed=bool(self.failure))
        for child in self._children.values() if coordinator.orders.committed != committed else ():
            if time.monotonic() > child.failed_at + FORGIVEN_SECONDS:
                child.failures_in_a_row = 0

    def _instruct(self) -> None:
        """Send each worker its instructions if they have changed, or seem to have been lost."""
        if self.coordinator.orders != self._orders:
            self._orders = copy.deepcopy(self.coordinator.orders)
        incarnations = {name: child.incarnation for name, child in self._children.items()}
        for child in self._living():
            wanted = Instructions(
                self._orders,
                self.stop.requested,
                list(self._failed),
                incarnations,
                inputs=[self._address(source, child) for source in child.plan.inputs],
                leave=child.plan.name in self._leaving,
                version=child.told.version if child.told else 0,
            )
            has_them = child.report and child.report.version == wanted.version
            is_lost = not has_them and child.silent < _REPEAT_SECONDS
            is_due = is_lost and time.monotonic() > child.told_at + _REPEAT_SECONDS
            if child.route and (wanted != child.told or is_due):
                child.told = dataclasses.replace(wanted, version=wanted.version + 1)
                child.told_at = time.monotonic()
                self.server.send(child.route, encode(child.told))

    def _address(self, source: str, child: Child) -> str | None:
        addresses = self._children[source].node.addresses
        incarnation, address = addresses.get(child.plan.name, (None, None))
        return address if incarnation == child.incarnation else None

    def _listen(self, timeout: float) -> None:
        for route, fields in self.server.receive(timeout):
            if "command" in fields:
                self._take_command(route, fields)
                continue
            try:
                message = decode(fields)
            except MalformedMessageError as error:
                if not any(one.startswith(_MALFORMED) for one in self.warnings):
                    self.warnings.append(f"{_MALFORMED}: {error}")
                continue
            if isinstance(message, HostReport):
                self._hear_host(route, message)
            elif isinstance(message, WorkerReport):
                child = self._children.get(message.name)
                if child and child.incarnation == message.incarnation:
                    child.hear(route, message)

    def _hear_host(self, route: Route, report: HostReport) -> None:
        if self._host_links.hear(route, report):
            for name in self._incarnations_on(report.host):
                self._recover(Failure(name, f"host {report.host!r} was started anew"))
        self._host_links.assign(report.host, self._incarnations_on(report.host))

    def _watch(self, elapsed: float) -> None:
        exits = self._launcher.exits() | self._host_links.exits()
        for host in self._host_links.given_up(elapsed, self.stop.requested):
            for name in self._incarnations_on(host):
                self._fail(Failure(name, f"its host {host!r} cannot be reached"))
        for child in self._living():
            if self._host_links.is_in_touch(self.plan.hosts.of(child.plan.name)):
                child.count_time(elapsed)
            failure = child.failure(exits, self.plan.run.timeout, self.stop.requested)
            if failure and self._is_needed(child):
                self._recover(failure)

    def _is_needed(self, child: Child) -> bool:
        """Whether the loss of this node's process would matter.

        A node that has sent its whole stream is needed only while one that it feeds is restarting,
        to which it must send its backlog again. A viewer goes on showing, so it is always needed.
        """
        fed = (self._children[node.name] for node in self.plan.consumers(child.plan.name))
        is_awaited = any(not (one.is_up or one.plan.is_viewer) for one in fed)
        return not child.is_in("done") or child.plan.is_viewer or is_awaited

    def _recover(self, failure: Failure) -> None:
        """Restart the failed node if that may help, and otherwise end the run."""
        assert failure.node
        child = self._children[failure.node]
        child.note_failure()
        if not self.is_up or self.stop.requested or failure.is_lasting:
            self._fail(failure)
        elif (count := child.failures_in_a_row) > self.plan.run.restarts:
            times = f"; it failed {count} times" if count > 1 else ""
            self._fail(dataclasses.replace(failure, cause=failure.cause + times))
        else:
            child.restarts += 1
            self.warnings.append(f"{failure}; restart {child.restarts}")
            self._roll_back(child)

    def _roll_back(self, child: Child) -> None:
        """Restart a node from the checkpoint, and with it those that must resend their pulses."""
        plan, name, orders = self.plan, child.plan.name, self.coordinator.orders
        if child.plan.node_class.is_live:
            # No pulse may be played twice, and no sum may span the time in which none was.
            nodes = [child, *(self._children[one.name] for one in plan.consumers(name))]
            reached = max(orders.first_pulses.get(name, 0), *(n.progress.position for n in nodes))
            away = (child.silent + _RESTART_SECONDS) / plan.headers[name].repetition_time
            orders.first_pulses[name] = reached + 1 + round(away)
        if not child.plan.is_viewer:
            orders.checkpoint = 0
        child.new_incarnation()
        for source in child.plan.inputs:
            if plan.is_lossless(source, name) and not plan.nodes[source].node_class.is_live:
                self._roll_back(self._children[source])
