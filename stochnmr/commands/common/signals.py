"""Signals that stop a run: the first asks for a stop, and a second Ctrl-C ends it at once."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from stochnmr.graph.stop import STOP_SIGNALS, Stop

# Wrappers such as `timeout` deliver one signal twice, to the process and to its group.
_ECHO_SECONDS = 0.05


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    """Yield a `Stop` that Ctrl-C, SIGTERM and SIGHUP set. A second Ctrl-C interrupts."""
    stop = Stop()
    first: float | None = None

    def handle(number: int, _: object) -> None:
        nonlocal first
        first = first or time.monotonic()
        stop.requested = True
        if number == signal.SIGINT and time.monotonic() > first + _ECHO_SECONDS:
            raise KeyboardInterrupt

    # A hang-up that `nohup` has set aside stays so.
    numbers = [
        n for n in STOP_SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN
    ]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def wait_for(stop: Stop) -> None:
    """Sleep until a stop is requested."""
    while not stop.requested:
        time.sleep(0.05)
