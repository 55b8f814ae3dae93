"""Turning an estimator's sums into results, beside the data path."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path

from stochnmr.errors import NoEstimateError
from stochnmr.formats.results import save_result
from stochnmr.stream import Result

Job = Callable[[], Result]

# After a solve the thread rests this many times as long as it worked.
_REST = 3
_SAVE_SECONDS = 2.0


class Solver:
    """Runs one live solve at a time, at most every `interval` s, and saves some to `path`."""

    def __init__(self, interval: float, path: Path | None, on_done: Callable[[], None]) -> None:
        self.interval = interval
        self._path, self._on_done = path, on_done
        self._thread = ThreadPoolExecutor(1, "solver")
        self._running: Future[Result | None] | None = None
        self._began = float("-inf")
        self._next_save = 0.0
        self._cost = 0.0
        self.is_stale = False

    @property
    def _next_solve(self) -> float:
        return self._began + max(self.interval, (1 + _REST) * self._cost)

    def patience(self) -> float:
        """Seconds until `poll` may have something to do, unless `on_done` is called first."""
        if self._running or not self.is_stale:
            return float("inf")
        return max(0, self._next_solve - time.monotonic())

    def poll(self, take_snapshot: Callable[[], Job]) -> Result | None:
        """Collect a finished solve, or begin one if the sums have changed and it is time."""
        if self._running and self._running.done():
            finished, self._running = self._running, None
            return finished.result()
        if not self._running and self.is_stale and time.monotonic() >= self._next_solve:
            self.is_stale = False
            self._running = self._thread.submit(self._solve_live, take_snapshot())
            self._running.add_done_callback(lambda _: self._on_done())
        return None

    def _solve_live(self, job: Job) -> Result | None:
        began, work_began = time.monotonic(), time.thread_time()
        try:
            result = job()
        except NoEstimateError:
            return None
        finally:
            # Smoothed, so that one slow solve does not freeze the display.
            self._cost += (time.thread_time() - work_began - self._cost) / 8
            self._began = began
        if self._path and time.monotonic() >= self._next_save:
            save_result(self._path, result)
            self._next_save = time.monotonic() + max(_SAVE_SECONDS, 10 * (time.monotonic() - began))
        return result

    def forget(self) -> None:
        """Wait for the live solve, if there is one, and drop its result."""
        if self._running:
            wait([self._running])
        self._running = None

    def withdraw(self) -> None:
        """Remove the saved result, which no longer holds."""
        if self._path:
            self._path.unlink(missing_ok=True)
        self._next_save = 0

    def solve_now(self, job: Job) -> Result:
        self.forget()
        self.is_stale = False
        result = job()
        if self._path:
            save_result(self._path, result)
        return result

    def close(self) -> None:
        self._thread.shutdown()
        self._running, self.is_stale = None, False
