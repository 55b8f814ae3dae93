"""Turning an estimator's sums into results, beside the data path."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from pathlib import Path

from stochnmr.errors import NoEstimateError
from stochnmr.formats.run.inventory import save_interim
from stochnmr.formats.run.results import write_result
from stochnmr.progress import SolveProgress
from stochnmr.runtime.drivers.solve_job import SolveJob
from stochnmr.stream import Result

# After a solve the thread rests this many times as long as it worked.
_REST = 3
_SAVE_SECONDS = 2.0
# How long a cancelled solve is given to notice, before it is left to end by itself.
_CANCEL_SECONDS = 0.5


class Solve:
    """One solve, in a thread that never keeps the process from ending."""

    def __init__(
        self,
        work: Callable[[], Result | None],
        on_done: Callable[[], None],
        replaces: "Solve | None" = None,
    ) -> None:
        """The solve that it `replaces` is cancelled, and has ended before this one starts."""
        self.progress = SolveProgress()
        self.future: Future[Result | None] = Future()
        self.future.add_done_callback(lambda _: on_done())
        self.began = time.monotonic()
        threading.Thread(target=self._run, args=(work, replaces), name="solve", daemon=True).start()

    def _run(self, work: Callable[[], Result | None], replaces: "Solve | None") -> None:
        if replaces:
            replaces.cancel()
        try:
            self.future.set_result(self.progress.follow(work))
        except BaseException as error:
            self.future.set_exception(error)

    def cancel(self, patience: float | None = None) -> None:
        """Ask it to end, and wait until it has, or for `patience` seconds."""
        self.progress.is_cancelled = True
        wait([self.future], patience)


class LiveSolver:
    """Runs one live solve at a time, at most every `interval` s, and saves some to `path`."""

    def __init__(self, interval: float, path: Path | None, on_done: Callable[[], None]) -> None:
        self.interval = interval
        self.path, self._on_done = path, on_done
        self._live: Solve | None = None
        #: The solve at the end of the stream, once that has begun.
        self.last: Solve | None = None
        self._began = float("-inf")
        self._next_save = 0.0
        self._cost = 0.0
        #: Whether the sums have changed since the latest solve began.
        self.is_stale = False

    @property
    def _next_solve(self) -> float:
        return self._began + max(self.interval, (1 + _REST) * self._cost)

    def patience(self) -> float:
        """Seconds until `poll` may have something to do, unless `on_done` is called first."""
        if self._live or not self.is_stale:
            return float("inf")
        return max(0, self._next_solve - time.monotonic())

    def poll(self, make_job: Callable[[], SolveJob]) -> Result | None:
        """Collect a finished solve, or begin one if the sums have changed and it is time."""
        if self._live and self._live.future.done():
            finished, self._live = self._live, None
            return finished.future.result()
        if not self._live and self.is_stale and time.monotonic() >= self._next_solve:
            self.is_stale = False
            self._live = Solve(partial(self._solve_live, make_job()), self._on_done)
        return None

    def _solve_live(self, job: SolveJob) -> Result | None:
        began, work_began = time.monotonic(), time.thread_time()
        try:
            result = job.run()
        except NoEstimateError:
            return None
        finally:
            # Smoothed, so that one slow solve does not freeze the display.
            self._cost += (time.thread_time() - work_began - self._cost) / 8
            self._began = began
        if time.monotonic() >= self._next_save:
            self._save(result)
            self._next_save = time.monotonic() + max(_SAVE_SECONDS, 10 * (time.monotonic() - began))
        return result

    def _save(self, result: Result) -> None:
        if path := self.path:
            save_interim(path, partial(write_result, result=result))

    def give_way(self) -> None:
        """Ask the live solve to end, without waiting for it, so that a stop has the processor."""
        self.is_stale = False
        if self._live:
            self._live.progress.is_cancelled = True

    def forget(self) -> None:
        """End the live solve, if there is one, and drop its result."""
        if self._live:
            self._live.cancel()
        self._live = None

    def withdraw(self) -> None:
        """Remove the saved result, which no longer holds."""
        if self.path:
            with suppress(PermissionError):  # a program that holds it has the old one anyway
                self.path.unlink(missing_ok=True)
        self._next_save = 0

    def solve_now(self, job: SolveJob) -> Result:
        """Do a job in the calling thread, in place of the live solve."""
        self.forget()
        self.is_stale = False
        self._save(result := job.run())
        return result

    def begin_last(self, job: SolveJob) -> None:
        """Start `last`, which follows the live solve. Its result is the caller's to save."""
        self.is_stale = False
        self.last = Solve(job.run, self._on_done, replaces=self._live)

    def close(self) -> None:
        """Cancel every solve. None of them saves anything afterwards."""
        self.path = None
        for solve in filter(None, (self._live, self.last)):
            solve.cancel(_CANCEL_SECONDS)
        self._live, self.last, self.is_stale = None, None, False
