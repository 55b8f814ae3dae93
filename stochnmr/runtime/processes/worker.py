"""The process of one node: it moves messages between the node's edges and its driver."""

import contextlib
import faulthandler
import os
import sys
import time
import warnings
from collections.abc import Iterable
from functools import partial
from typing import NoReturn

from stochnmr.errors import RunError
from stochnmr.graph.node import Viewer
from stochnmr.graph.validation import plan_node
from stochnmr.runtime.drivers import Driver, DriverContext, make_driver
from stochnmr.runtime.failure import Failure
from stochnmr.runtime.processes.heartbeat import Heartbeat, leave
from stochnmr.runtime.processes.messages import Instructions, NodeReport
from stochnmr.runtime.processes.outputs import Outputs
from stochnmr.runtime.processes.worker_spec import Edge, WorkerSpec
from stochnmr.runtime.status import RunStatus
from stochnmr.stream import End, Mark, Message
from stochnmr.transports.control import ask
from stochnmr.transports.edges import LATEST_WINDOW, LOSSLESS_WINDOW, WIDE_WINDOW, Receiver
from stochnmr.transports.sockets import Socket, wait_for_any

_IDLE_SECONDS = 0.25
# How long work may go on before anything else is looked at.
_ORDER_SECONDS = 0.005
_SMALL_BLOCK = 8192


class Worker:
    """Reads a node's input edges, has its driver work, and writes to its output edges."""

    def __init__(self, spec: WorkerSpec, driver: Driver, heartbeat: Heartbeat) -> None:
        self._spec = spec
        self._driver = driver
        self._heartbeat = heartbeat
        self._outputs = Outputs(spec, driver.node.is_live)
        self._receivers: dict[int, Receiver] = {}
        self._instructions: Instructions | None = None
        self._indices = range(len(driver.inputs))
        self._last_heard = time.monotonic()
        self._shown_status: RunStatus | None = None

    def report(self) -> NodeReport:
        """The node's part of a heartbeat. Any thread may ask."""
        driver, outputs = self._driver, self._outputs
        return NodeReport(
            driver.progress(),
            driver.status() | ({"address": outputs.tap.address} if driver.node.gives else {}),
            driver.is_watched() or outputs.tap.is_in_use,
            outputs.queues(),
            outputs.addresses,
        )

    def run(self) -> None:
        """Work until the supervisor says to leave."""
        self._follow_instructions()
        self._send(self._driver.open_if_ready())
        while not (self._instructions and self._instructions.leave):
            self._work_for_a_moment()
            self._follow_instructions()

    def _follow_instructions(self) -> None:
        if self._heartbeat.is_orphan:
            self._driver.state_writer = None  # a resumed run may own the checkpoint by now
        if not (latest := self._heartbeat.instructions) or latest is self._instructions:
            return
        self._instructions = latest
        self._outputs.follow(latest.incarnations, latest.failed, latest.orders.committed)
        for index, address in enumerate(latest.inputs):
            receiver = self._receivers.get(index)
            if address and not (receiver and receiver.address == address):
                self._connect(index, address)
        self._driver.obey(latest.orders)
        self._heartbeat.hurry()

    def _connect(self, index: int, address: str) -> None:
        edge, network = self._spec.inputs[index], self._spec.network
        if "ipc://" in address and f"#ipc://{self._spec.private_folder}" not in address:
            raise RunError(f"{address!r} is not one of this run's sockets")
        if index in self._receivers:
            self._receivers[index].socket.close()
        peer = (network, edge.host) if network and edge.host is not None else None
        self._receivers[index] = Receiver(address, self._window(edge), peer)

    def _window(self, edge: Edge) -> int:
        if not edge.is_lossless:
            return LATEST_WINDOW
        context = self._driver.context
        is_small = context.run.block and context.run.block <= _SMALL_BLOCK
        return WIDE_WINDOW if is_small and not context.is_paced else LOSSLESS_WINDOW

    def _work_for_a_moment(self) -> None:
        """Take messages from the inputs in turn, or else wait for something to happen."""
        driver, heartbeat = self._driver, self._heartbeat
        until = time.monotonic() + _ORDER_SECONDS
        while heartbeat.instructions is self._instructions:
            has_taken = False
            for index in self._indices:
                has_taken |= driver.wants(index) and self._take(index)
            is_going = driver.orders.go and driver.is_started
            if is_going:
                self._send(driver.poll())
            if not has_taken and (patience := driver.patience() if is_going else _IDLE_SECONDS):
                self._rest(min(patience, _IDLE_SECONDS))
                return
            if driver.is_finished or not is_going or time.monotonic() > until:
                self._outputs.flush()
                self._exchange_status()
                return

    def _exchange_status(self) -> None:
        """Tell the supervisor how this node stands, and a viewer how the run does."""
        driver = self._driver
        if driver.is_finished and self._outputs.end_is_acknowledged():
            self._heartbeat.enter("done")
        elif driver.is_started:
            self._heartbeat.enter("ready")
        if (status := self._heartbeat.run_status) is not self._shown_status and driver.is_started:
            self._shown_status = status
            if status and isinstance(driver.node, Viewer):
                driver.node.show_status(status)

    def _rest(self, seconds: float) -> None:
        wanted = list(filter(self._driver.wants, self._indices))
        self._check_not_starved(wanted)
        self._exchange_status()
        self._wait([one.socket for i, one in self._receivers.items() if i in wanted], seconds)

    def _wait(self, inputs: list[Socket], seconds: float) -> None:
        ready = wait_for_any(inputs + self._outputs.sockets(), seconds, self._heartbeat.wakeup)
        if any(socket not in inputs for socket in ready):
            self._outputs.flush()
        for receiver in () if ready else self._receivers.values():
            receiver.settle()

    def _take(self, index: int) -> bool:
        receiver = self._receivers.get(index)
        if receiver and (message := receiver.receive()) is not None:
            self._send(self._driver.receive(index, message))
            if not receiver.socket.closed:
                receiver.finish_with(message)
        elif self._has_failed(index) and not self._driver.has_ended(index):
            self._send(self._driver.receive(index, End(0)))
        else:
            return False
        self._last_heard = time.monotonic()
        return True

    def _has_failed(self, index: int) -> bool:
        return bool(self._instructions and self._driver.inputs[index] in self._instructions.failed)

    def _check_not_starved(self, wanted: list[int]) -> None:
        """Fail if a join is full on one input and hears nothing on another, so cannot go on."""
        driver = self._driver
        if driver.orders.pause or not driver.is_full():
            self._last_heard = time.monotonic()
        elif time.monotonic() > self._last_heard + driver.context.run.timeout:
            silent = ", ".join(repr(driver.inputs[index]) for index in wanted)
            raise RunError(f"it waits for pulses that {silent} does not pass on")

    def _send(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._outputs.send(message)
            if type(message) is Mark:  # the supervisor may be waiting for it to pass
                self._heartbeat.hurry()
            while self._outputs.is_blocked():
                self._wait([], _IDLE_SECONDS)
                self._follow_instructions()


def _work(spec: WorkerSpec, heartbeat: Heartbeat) -> None:
    plan, run = plan_node(spec.name, spec.table, spec.graph_folder), spec.run_settings
    while not (first := heartbeat.instructions):
        wait_for_any([], _IDLE_SECONDS, heartbeat.wakeup)
    context = DriverContext(
        plan,
        run,
        spec.role,
        spec.result_folder,
        heartbeat.stop,
        first.orders,
        steer=partial(ask, spec.contact),
        wake=heartbeat.wakeup.set,
    )
    driver = make_driver(context)
    warnings.showwarning = lambda message, *_, **__: driver.node.warn(str(message))
    try:
        worker = Worker(spec, driver, heartbeat)
        heartbeat.report_on_node = worker.report
        worker.run()
    finally:
        driver.close()


def _favour_throughput() -> None:
    """Let no thread that wakes up displace a running one, so that messages move in batches."""
    with contextlib.suppress(AttributeError, OSError):  # only Linux has it
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def main(spec: WorkerSpec) -> NoReturn:
    """Be the process of the node that `spec` describes, until told to leave."""
    faulthandler.enable(2)  # so that a crash in compiled code shows the line that called it
    if not spec.is_paced:
        _favour_throughput()
    heartbeat = Heartbeat(spec)
    heartbeat.defer_signals()
    heartbeat.start()
    try:
        _work(spec, heartbeat)
    except Exception as error:
        heartbeat.enter("failed", Failure.of_error(spec.name, error))
        heartbeat.join()  # the supervisor ends this process once it has read why
    leave(0)


if __name__ == "__main__":
    main(WorkerSpec.from_json(sys.stdin.read()))
