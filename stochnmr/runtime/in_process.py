"""Running a whole graph in the calling thread, with the same numbers as in processes."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from stochnmr.graph.node import Viewer
from stochnmr.graph.plan import Plan
from stochnmr.graph.stop import Stop
from stochnmr.runtime.coordinator.manifest import Manifest
from stochnmr.runtime.drivers import DriverContext, make_driver
from stochnmr.runtime.failure import Failure
from stochnmr.runtime.runner import Runner
from stochnmr.runtime.status import RunStatus
from stochnmr.stream import End, Message, Result
from stochnmr.transports.control import ControlServer, ask
from stochnmr.transports.tap import Tap

_MOMENT = 0.01
_Work = Callable[[], Iterable[Message]]


class InProcess(Runner):
    """Hands each message from driver to driver, with no process and no socket between nodes."""

    def __init__(self, plan: Plan, manifest: Manifest, folder: Path | None, stop: Stop) -> None:
        super().__init__(plan, manifest, folder, stop)
        #: The latest result of each estimator, and the exception behind `failure`.
        self.results: dict[str, Result] = {}
        self.error: Exception | None = None
        self.server = ControlServer(self.private_folder) if folder else None
        steer = partial(ask, self.server.contact) if self.server else None
        orders = self.coordinator.orders
        self._solved = threading.Event()
        self._drivers = {
            name: make_driver(
                DriverContext(
                    node, plan.run, plan.role(name), folder, stop, orders, steer, self._solved.set
                )
            )
            for name, node in plan.nodes.items()
        }
        self._taps = {
            name: Tap(self.private_folder)
            for name, node in plan.nodes.items()
            if folder and not node.is_viewer
        }
        self._targets = {
            name: [(node.name, node.inputs.index(name)) for node in plan.consumers(name)]
            for name in plan.nodes
        }
        self._sources = [name for name, node in plan.nodes.items() if not node.inputs]
        self._steps = self._run()

    def advance(self) -> bool:
        if not self.is_up:
            for name in self._sources:
                list(self._pass_on(name, self._drivers[name].open_if_ready))
            self.is_up = self.coordinator.orders.go = not self.stop.requested
            return self.is_up
        self._coordinate()
        until = time.monotonic() + _MOMENT
        if any(is_waiting or time.monotonic() >= until for is_waiting in self._steps):
            return True
        self._coordinate()
        with self._coordinating():
            self.coordinator.conclude(is_whole=not self.failure)
        return False

    def _coordinate(self) -> None:
        self._listen()
        self._pass_on_orders()
        with self._coordinating():
            drivers = self._drivers.items()
            progress = {name: one.progress() for name, one in drivers if one.node.gives}
            self.coordinator.update(progress, has_failed=bool(self.failure))
        self._pass_on_orders()

    def _listen(self) -> None:
        pause = _MOMENT if self.coordinator.orders.pause else 0
        for route, request in self.server.receive(pause) if self.server else ():
            if "command" in request:
                self._take_command(route, request)
        for tap in self._taps.values():
            tap.flush()
        self.coordinator.orders.is_watched = (
            not self.folder  # the caller of a run from Python takes each result
            or any(tap.is_in_use for tap in self._taps.values())
            or any(driver.is_watched() for driver in self._drivers.values())
        )

    def _pass_on_orders(self) -> None:
        for name, driver in self._drivers.items():
            if self._is_working(name):
                try:
                    driver.obey(self.coordinator.orders)
                except Exception as error:
                    list(self._pass_on(name, partial(self._failing, name, error)))

    def statuses(self) -> dict[str, dict[str, Any]]:
        statuses = {
            name: {"pid": os.getpid()} | one.status() for name, one in self._drivers.items()
        }
        for name, tap in self._taps.items():
            statuses[name]["address"] = tap.address
        return statuses

    def show(self, status: RunStatus) -> None:
        for driver in self._drivers.values():
            if isinstance(driver.node, Viewer) and driver.is_started:
                driver.node.show_status(status)
                self.control_url = self.control_url or driver.node.report.get("control_url")

    def close(self, keep_viewers: bool = False) -> None:
        for driver in self._drivers.values():
            if not (keep_viewers and isinstance(driver.node, Viewer)):
                driver.close()
        for tap in self._taps.values():
            tap.close()
        super().close(keep_viewers)

    def _run(self) -> Iterator[bool]:
        """Yields after each step of work, and says whether the sources wait for orders."""
        while sources := [name for name in self._sources if self._is_working(name)]:
            # The source that is furthest behind, so that no join has to hold much.
            for name in sorted(sources, key=lambda name: self._drivers[name].pulses):
                yield from (False for _ in self._pass_on(name, self._drivers[name].poll))
                if not self._drivers[name].patience():
                    break
            else:
                yield from (False for _ in self._poll_estimators())
                yield True
        while any(self._is_working(name) and one.is_solving for name, one in self._drivers.items()):
            self._solved.wait(_MOMENT)
            self._solved.clear()
            yield from (False for _ in self._poll_estimators())
            yield False

    def _is_working(self, name: str) -> bool:
        return not self._drivers[name].is_finished and name not in self._failed

    def _pass_on(self, name: str, work: _Work) -> Iterator[None]:
        """Carry each message that a node sends through the graph, depth first."""
        for message in self._guarded(name, work):
            if isinstance(message, Result):
                self.results[name] = message
            if name in self._taps:
                self._taps[name].send(message)
            for target, index in self._targets[name]:
                if self._is_working(target) and not self._drivers[target].has_ended(index):
                    driver = self._drivers[target]
                    yield from self._pass_on(target, partial(driver.receive, index, message))
            if self.plan.nodes[name].node_class.gives == "blocks":
                yield from self._poll_estimators()
            yield

    def _poll_estimators(self) -> Iterator[None]:
        for name, driver in self._drivers.items():
            if driver.node.gives == "results" and self._is_working(name):
                yield from self._pass_on(name, driver.poll)

    def _guarded(self, name: str, work: _Work) -> Iterator[Message]:
        try:
            yield from work()
        except Exception as error:
            yield from self._failing(name, error)

    def _failing(self, name: str, error: Exception) -> Iterator[Message]:
        self._fail(Failure.of_error(name, error))
        self.error = self.error or error
        yield End(0)
