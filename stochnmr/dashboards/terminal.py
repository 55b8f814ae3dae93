"""A run's progress in the terminal: one live line, or plain log lines when output is redirected."""

import contextlib
import os
import re
import sys
import time
from collections.abc import Mapping
from typing import Any, TextIO

from stochnmr.dashboards.kinds import Spectrum
from stochnmr.dashboards.panels import panels_of
from stochnmr.stream import Result

_LONG_SECONDS = 1.0
_FIRST_LOG_SECONDS = 1.0
_LONGEST_LOG_SECONDS = 30.0


def long_solves(status: Mapping[str, Any]) -> dict[str, Any]:
    """For each node whose last solve is keeping the user waiting, its `seconds` and `stage`."""
    solves = {name: node.get("last_solve") for name, node in status["nodes"].items()}
    return {name: one for name, one in solves.items() if one and one["seconds"] >= _LONG_SECONDS}


def summary(status: Mapping[str, Any]) -> str:
    """A run's progress in one line, such as "20,000 pulses, 5,000/s, signal-to-noise 31"."""
    length = f" of {status['length']:,}" if status["length"] else ""
    parts = [f"{status['pulses']:,}{length} pulses", f"{status['rate']:,.0f}/s"]
    if status["lost"]:
        parts.append(f"{status['lost']:,} lost")
    if ratios := [node["snr"] for node in status["nodes"].values() if node.get("snr")]:
        best = max(ratios)
        parts.append(f"signal-to-noise {best:,.{1 if best < 100 else 0}f}")
    parts += [node["activity"] for node in status["nodes"].values() if "activity" in node]
    if status["status"] == "running":
        for name, solve in long_solves(status).items():
            stage = f" ({solve['stage']})" if solve["stage"] else ""
            parts.append(f"solving {name!r} for {solve['seconds']:.0f} s{stage}")
    return ", ".join(parts + ["paused"] * bool(status.get("paused")))


class Terminal:
    """Prints a run's messages, warnings and progress. Close it to remove the progress bar."""

    def __init__(self) -> None:
        self.is_interactive = sys.stdout.isatty()
        self._warned: set[str] = set()
        self._progress: Any = None
        self._log_interval = _FIRST_LOG_SECONDS
        self._next_log = 0.0

    def say(self, line: str) -> None:
        """Print a line on standard output."""
        write_line(line, sys.stdout)

    def _say_warning(self, warning: str) -> None:
        write_line(f"warning: {warning}", sys.stderr)

    def _log_progress(self, status: Mapping[str, Any]) -> None:
        self.say(f"{time.strftime('%H:%M:%S')} {summary(status)}")

    def warn(self, warnings: list[str], is_final: bool = False) -> None:
        """Print the warnings that are new. One whose count only went up waits until `is_final`."""
        for warning in warnings:
            uncounted = re.sub(r": [\d,]+ ", ": ", warning, count=1)
            if (warning if is_final else uncounted) not in self._warned:
                self._warned |= {warning, uncounted}
                self._say_warning(warning)

    def show_tallest_peak(self, name: str, result: Result) -> None:
        """Print where the tallest peak lies in the first spectrum of `result`, if it has one."""
        for panel in panels_of(result):
            if isinstance(panel, Spectrum) and (top := panel.tallest()) is not None:
                shift = "" if panel.ppm is None else f" ({panel.ppm[top]:.3f} ppm)"
                self.say(f"Tallest peak of {name!r}: {panel.hertz[top]:.5g} Hz{shift}")
                return

    def show(self, status: Mapping[str, Any]) -> None:
        """Print new warnings and the progress: as a bar, or as log lines at growing intervals."""
        self.warn(status["warnings"])
        if self.is_interactive:
            self._show_bar(status)
        elif (now := time.monotonic()) >= self._next_log:
            if self._next_log:
                self._log_progress(status)
            self._next_log = now + self._log_interval
            self._log_interval = min(1.5 * self._log_interval, _LONGEST_LOG_SECONDS)

    def log_often_again(self) -> None:
        """Log lines have become rare as the run went on; make them frequent again."""
        self._log_interval, self._next_log = _FIRST_LOG_SECONDS, time.monotonic()

    def _show_bar(self, status: Mapping[str, Any]) -> None:
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        with contextlib.suppress(OSError):
            if self._progress is None:
                columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}")
                self._progress = Progress(*columns, transient=True, auto_refresh=False)
                self._task = self._progress.add_task("", total=status["length"])
                self._progress.start()
            done = status["pulses"] + status["lost"]
            self._progress.update(self._task, completed=done, description=summary(status))
            self._progress.refresh()

    def close(self) -> None:
        """Remove the progress bar, if there is one."""
        if self._progress is not None:
            with contextlib.suppress(OSError):
                self._progress.stop()


def write_line(line: str, stream: TextIO) -> None:
    """Print a line at once. If `stream` has been closed by its reader, discard all that follows."""
    try:
        print(line, file=stream, flush=True)
    except OSError:
        # A closed pipe or terminal is no reason to end an acquisition.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
