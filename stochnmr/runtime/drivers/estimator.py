"""The driver of an estimator, whose solves run beside the data path."""

import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, cast

import numpy as np

from stochnmr.errors import InputError, NoEstimateError, RunError
from stochnmr.formats.run.folder import snapshot_folder
from stochnmr.formats.run.inventory import Inventory, save_final
from stochnmr.formats.run.results import write_result
from stochnmr.graph.node import Estimator
from stochnmr.runtime.drivers.base import Driver
from stochnmr.runtime.drivers.changes import ENDLESS
from stochnmr.runtime.drivers.context import DriverContext
from stochnmr.runtime.drivers.live_solver import LiveSolver, Solve
from stochnmr.runtime.drivers.solve_job import SolveJob
from stochnmr.runtime.orders import RESET, Change, Orders
from stochnmr.stream import Block, End, Message, Result

# Less than a paced block lasts, so that a solve begins as a block arrives.
_PACED_SOLVE_SECONDS = 0.025
_UNPACED_SOLVE_SECONDS = 0.2
_UNWATCHED_SOLVE_SECONDS = 0.5
# A solve may take this many times the run's `timeout`.
_SOLVE_TIMEOUTS = 60
_HISTORY_GROWTH = 1.1
# With fewer pulses for each lag, sigma is too uncertain to end a run on.
_PULSES_PER_LAG = 3


def _snr_of(result: Result) -> float | None:
    has_one = "snr" in result and result["snr"].ndim == 0 and np.isfinite(result["snr"])
    return float(result["snr"]) if has_one else None


class EstimatorDriver(Driver):
    """Feeds an estimator, has its sums solved now and then, and sends on and saves the results."""

    saved = (*Driver.saved, "_history", "_before_reset")

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._interval = _PACED_SOLVE_SECONDS if context.is_paced else _UNPACED_SOLVE_SECONDS
        path = context.folder and context.folder / f"{context.node.name}.npz"
        self._solver = LiveSolver(self._interval, path, context.wake)
        self._results: dict[int, Result] = {}
        self._history: list[tuple[int, float]] = []
        self._before_reset = (0, 0)
        self._renamed: dict[str, str] = {}

    @property
    def node(self) -> Estimator:
        return cast(Estimator, self._managed.node)

    @property
    def _takes_results(self) -> bool:
        return any(header.kind == "results" for header in self._headers.values())

    def status(self) -> dict[str, Any]:
        status = super().status() | self._renamed
        if history := list(self._history):
            status |= {"snr": history[-1][1], "snr_history": history}
        if last := self._solver.last:
            status["last_solve"] = {
                "seconds": round(time.monotonic() - last.began, 1),
                "stage": last.progress.stage,
            }
        return status

    @property
    def is_solving(self) -> bool:
        return self._solver.last is not None

    def obey(self, orders: Orders) -> None:
        if self.is_solving:
            return
        super().obey(orders)
        interval = self._interval if orders.is_watched else _UNWATCHED_SOLVE_SECONDS
        # With results for input, the estimators before it have set the pace.
        self._solver.interval = 0 if self._takes_results else interval

    def patience(self) -> float:
        return self._solver.patience()

    def poll(self) -> Iterable[Message]:
        if last := self._solver.last:
            return self._last_result(last) if last.future.done() else ()
        return super().poll()

    def _resume(self, state: dict[str, Any]) -> None:
        super()._resume(state)
        self._solver.is_stale = self._has_data  # the saved result may be older than the sums

    def _unprompted(self) -> Message | None:
        if self._stop.requested:
            self._solver.give_way()
            return None
        result = self._solver.poll(lambda: self._job(final=False))
        return None if result is None else self._noted(result)

    def close(self) -> None:
        self._solver.close()
        super().close()

    def _apply_changes(self, position: int) -> None:
        # A node that is fed by results has no pulse index to wait for.
        for change in self._changes.due_at(ENDLESS if self._takes_results else position):
            if change.key == RESET:
                self._reset()
            self._managed.change(change)
            self._solver.is_stale = self._has_data

    def _reset(self) -> None:
        self._forget_live_solve()
        self._managed.reset()
        self._solver.withdraw()
        self._results, self._history = {}, []
        if not self._takes_results:
            self._before_reset = (self.pulses, self.lost)

    def _refusal(self, change: Change) -> str | None:
        """Try a setting on the present sums, so that a bad one is refused and spoils nothing."""
        if change.key == RESET or not (self.is_started and self._has_data):
            return None
        node, settings = self.node, self.node.settings
        try:
            self._forget_live_solve()
            node.settings = self._managed.plan.changed(change.key, change.value).settings
            with self._solving():
                node.snapshot(False)()
        except NoEstimateError:
            pass
        except InputError as error:
            return str(error)
        finally:
            node.settings, self._solver.is_stale = settings, not self.is_finished
        return None

    def _solving(self) -> AbstractContextManager[None]:
        return self._managed.working(_SOLVE_TIMEOUTS * self.context.run.timeout)

    def _forget_live_solve(self) -> None:
        with self._solving():
            self._solver.forget()

    @property
    def _has_data(self) -> bool:
        if self._takes_results:
            return len(self._results) == len(self.inputs)
        return self.pulses > self._before_reset[0]

    def _take(self, index: int, message: Block | Result) -> Iterator[Message]:
        if isinstance(message, Block):
            if list(super()._take(index, message)):
                raise RunError("an estimator's `process` must return nothing")
        else:
            self._results[index] = message
            if self._has_data:
                results = [self._results[i] for i in range(len(self.inputs))]
                self.pulses = min(result.pulses for result in results)
                self.lost = max(result.lost for result in results)
                self._counts_gaps = False
                self.node.process(*results)
        self._solver.is_stale = self._has_data
        return iter(())

    def _job(self, final: bool) -> SolveJob:
        assert self.header
        pulses, lost = self.pulses - self._before_reset[0], self.lost - self._before_reset[1]
        estimate, is_changed = self.node.snapshot(final), self._managed.is_changed
        return SolveJob(self.node, estimate, pulses, lost, self.header.steps, is_changed)

    def _final_job(self) -> SolveJob:
        if not self._has_data:
            raise NoEstimateError("no pulse reached it")
        return self._job(final=True)

    def _converged_so_far(self) -> list[Result]:
        """The converged result of the present sums, for a review or a snapshot, if there is one."""
        warnings = dict(self.node.warnings)  # those of a final result would soon be out of date
        try:
            with self._solving():
                return [self._noted(self._solver.solve_now(self._final_job()))]
        except NoEstimateError:
            return []
        finally:
            self.node.warnings = warnings

    def _review(self, index: int, verdict: dict[str, Any]) -> Iterator[Message]:
        yield from super()._review(index, verdict)
        for result in self._converged_so_far() if self.node.run.stop_at_snr else ():
            if "snr" in result:
                is_sure = result.pulses >= _PULSES_PER_LAG * len(result.get("lag_s", ()))
                verdict["snr"] = (is_sure and _snr_of(result)) or 0.0
            verdict["has_result"] = True
            yield result

    def _snapshot(self, number: int) -> Iterator[Message]:
        assert self.context.folder
        for result in self._converged_so_far():
            path = snapshot_folder(self.context.folder, number) / f"{self.node.name}.npz"
            Inventory(self.context.folder).save_new(path, partial(write_result, result=result))
            yield result

    def _wind_up(self) -> Iterator[Message]:
        """Begin the last solve, once the sums are on disk. `poll` gives its result."""
        with self._managed.working():
            self.node.finish()
        if self.state_writer:
            self.state_writer.wait()
        self._managed.busy = max(self.node.patience, _SOLVE_TIMEOUTS * self.context.run.timeout)
        try:
            self._solver.begin_last(self._final_job())
        except NoEstimateError as error:
            self._do_without_result(error)
        return iter(())

    def _last_result(self, solve: Solve) -> Iterator[Message]:
        try:
            result = solve.future.result()
        except NoEstimateError as error:
            self._do_without_result(error)
        else:
            assert result is not None
            if path := self._solver.path:
                saved = save_final(path, partial(write_result, result=result), self.node.warn)
                self._renamed = {} if saved == path else {"result_file": saved.name}
            yield self._noted(result)
        yield self._ended()

    def _do_without_result(self, error: NoEstimateError) -> None:
        if not self._stop.requested:
            raise InputError(error) from None
        self.node.warn(f"there is no result: {error}")

    def _ended(self) -> End:
        self._managed.busy = None
        return super()._ended()

    def _noted(self, result: Result) -> Result:
        """Keep the signal-to-noise ratio: the latest, and earlier ones at geometric intervals."""
        if (snr := _snr_of(result)) is not None:
            history = [point for point in self._history if point[0] < result.pulses]
            if len(history) > 1 and history[-1][0] < _HISTORY_GROWTH * history[-2][0]:
                history.pop()
            self._history = [*history, (result.pulses, snr)]
        return result
