"""A run's messages as lines of JSON on standard output, for programs to read."""

import sys
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from stochnmr.dashboards.terminal import Terminal, summary, write_line
from stochnmr.formats.run.folder import to_json

_FIGURES = ("status", "pulses", "lost", "rate", "restarts", "paused")


def log(level: str, message: str, **figures: Any) -> None:
    """Print one line of JSON with the time, `level`, `message` and any `figures`."""
    time = datetime.now().astimezone().isoformat(timespec="milliseconds")
    write_line(to_json({"time": time, "level": level, "message": message, **figures}), sys.stdout)


class JsonLog(Terminal):
    """A terminal that prints each message, warning and report of progress as a line of JSON."""

    def __init__(self) -> None:
        super().__init__()
        self.is_interactive = False

    def say(self, line: str) -> None:
        log("info", line)

    def _say_warning(self, warning: str) -> None:
        log("warning", warning)

    def _log_progress(self, status: Mapping[str, Any]) -> None:
        log("info", summary(status), **{name: status[name] for name in _FIGURES})
