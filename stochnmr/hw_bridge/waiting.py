"""An instrument that is not there yet: failing at once, or waiting for it, as a service does."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from stochnmr.errors import RunError

if TYPE_CHECKING:
    from stochnmr.hw_bridge.device import Device

# Waiting belongs to how a run was started, and not to its graph. Nodes' processes inherit it.
_VARIABLE = "STOCHNMR_WAIT"
_RETRY_SECONDS, _REPEAT_SECONDS, _MOMENT = 1.0, 60.0, 0.02


@contextmanager
def running(wait: bool) -> Iterator[None]:
    """Tell the bridges of a run that is started within whether to `wait` for their instruments."""
    os.environ[_VARIABLE] = str(int(wait))
    try:
        yield
    finally:
        del os.environ[_VARIABLE]


def is_running() -> bool:
    """Whether this is a run, in which an instrument need not be there until it is started."""
    return _VARIABLE in os.environ


def start_when_present(device: "Device", name: str) -> bool:
    """Start the device of the node `name`. False if the run was stopped before it was there.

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
            if os.environ.get(_VARIABLE) != "1":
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
    """Say on standard error why a node has not started. Its warnings show only once it has."""
    logging.getLogger("stochnmr").warning(message)
