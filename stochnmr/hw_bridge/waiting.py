"""An instrument that is not there yet: failing at once, or waiting for it, as a service does."""

import json
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from stochnmr.errors import RunError

if TYPE_CHECKING:
    from stochnmr.hw_bridge.device import Device

# The policy belongs to one host's command line, and not to the graph, which all hosts must share
# and a resume must repeat. So the nodes' processes inherit it.
_VARIABLE = "STOCHNMR_WAIT_POLICY"
_RETRY_SECONDS, _REPEAT_SECONDS, _MOMENT = 1.0, 60.0, 0.02


class WaitPolicy(NamedTuple):
    """Whether a run waits for an absent instrument, and whether it says so as JSON."""

    waits: bool = False
    json_logs: bool = False


@contextmanager
def using_policy(policy: WaitPolicy) -> Iterator[None]:
    """Give `policy` to the bridges of this process, and of the processes started within."""
    os.environ[_VARIABLE] = json.dumps(policy)
    try:
        yield
    finally:
        del os.environ[_VARIABLE]


def may_be_absent_until_start() -> bool:
    """Whether a device that is being made should put up with an absent instrument.

    A run from the command line deals with that when it starts the device. Elsewhere, as in
    `stochnmr check`, nothing would, so the device should refuse at once.
    """
    return _VARIABLE in os.environ


def _policy() -> WaitPolicy:
    return WaitPolicy(*json.loads(os.environ.get(_VARIABLE, "[]")))


def start_when_present(device: "Device", name: str) -> bool:
    """Start the device of the node `name`. Returns False if the run stops before that succeeds.

    An OSError from its `start` means that the instrument is absent. That is no bad input, so it
    fails the run with a RunError; or, in a run that waits, the device is closed and tried again.
    """
    said, said_at = "", 0.0
    while True:
        try:
            device.start()
            return True
        except OSError as error:
            if device.is_stopping():
                return False
            cause = str(error) or type(error).__name__
            if not _policy().waits:
                raise RunError(cause) from error
        device.close()
        if cause != said or time.monotonic() > said_at + _REPEAT_SECONDS:
            said, said_at = cause, time.monotonic()
            announce(f"node {name!r} waits for its instrument: {cause}")
        until = time.monotonic() + _RETRY_SECONDS
        while time.monotonic() < until:
            if device.is_stopping():
                return False
            time.sleep(_MOMENT)


def announce(message: str) -> None:
    """Tell the user why a node has not started, since its warnings show only once it has.

    The message goes to standard error, or under `--json-logs` to standard output, as a line like
    those of the run's other warnings.
    """
    if not _policy().json_logs:
        logging.getLogger("stochnmr").warning(message)
        return
    now = datetime.now().astimezone().isoformat(timespec="milliseconds")
    with suppress(OSError):  # a closed pipe is no reason to stop waiting
        # In one write, since the run's other processes share the stream.
        sys.stdout.write(json.dumps({"time": now, "level": "warning", "message": message}) + "\n")
        sys.stdout.flush()
