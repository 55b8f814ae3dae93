"""A connection to Dask's workers: those of a scheduler, or of a cluster started on loopback."""

import contextlib
import itertools
import logging
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, TypeVar

from stochnmr.errors import InputError, RunError, needing_extra
from stochnmr.formats.run.scratch import ScratchFolder
from stochnmr.graph.stop import Stop

with needing_extra("cluster"):
    import dask
    import distributed
    from dask.system import CPU_COUNT

T = TypeVar("T")

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.25
_LOOPBACK = "127.0.0.1"
_LOCAL_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.logging.distributed": "error",
    # A worker holds next to no results, so pausing it frees nothing and it would never go on.
    "distributed.worker.memory.pause": False,
}


@dataclass(frozen=True)
class Cluster:
    """Which workers to use: the address of a scheduler, or else the size of a local cluster."""

    scheduler: str | None = None
    workers: int | None = None
    memory_limit: str | None = None

    def __post_init__(self) -> None:
        if self.scheduler and (self.workers or self.memory_limit):
            raise InputError(
                "--workers and --memory-limit are for a local cluster, not --scheduler"
            )
        try:
            is_a_size = dask.utils.parse_bytes(self.memory_limit or "1 GB") >= 1e8
        except ValueError:
            is_a_size = False
        if not is_a_size:
            raise InputError(f"--memory-limit: give 100MB or more, not {self.memory_limit!r}")


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is for the command, which then ends them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class Pool(contextlib.ExitStack):
    """A client of the cluster. Leaving it as a context disconnects, and ends a local cluster."""

    def __init__(self, cluster: Cluster, stop: Stop) -> None:
        super().__init__()
        self._stop = stop
        self.warnings: list[str] = []
        with contextlib.ExitStack() as opened:
            target = cluster.scheduler or self._local(cluster, opened)
            try:
                self._client = distributed.Client(target, timeout=_CONNECT_SECONDS)
            except (OSError, ValueError) as error:
                raise InputError(f"--scheduler {target}: it cannot be reached: {error}") from None
            opened.enter_context(self._client)
            self.push(opened.pop_all())
        self.address: str = getattr(target, "scheduler_address", target)

    @property
    def is_stopped(self) -> bool:
        """Whether the user has asked for a stop, after which `map` gives nothing."""
        return self._stop.requested

    def _local(self, cluster: Cluster, opened: contextlib.ExitStack) -> Any:
        # Whoever reaches a scheduler can run code, so it admits only keys made for this run.
        if not (has_keys := find_spec("cryptography") is not None):
            self.warnings.append(
                "the local cluster is open to all users of this machine; pip install cryptography"
            )
        scratch = str(opened.enter_context(contextlib.closing(ScratchFolder())).path)
        opened.enter_context(dask.config.set(_LOCAL_CONFIG | {"temporary-directory": scratch}))
        local = distributed.LocalCluster(
            n_workers=cluster.workers or CPU_COUNT,
            threads_per_worker=1,
            memory_limit=cluster.memory_limit or "auto",
            host=_LOOPBACK,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            dashboard_address=None,
            security=has_keys or None,
            preload=[__name__],
            silence_logs=logging.CRITICAL,
        )
        return opened.enter_context(local)

    def map(
        self, work: Callable[[range], T], stretches: Iterable[range], waiting: Callable[[int], None]
    ) -> Iterator[T]:
        """Yield what `work` gives for each stretch, in their order, until a stop is requested.

        Only a few stretches are under way at a time, so that memory stays flat. `waiting` is called
        now and then with the number of workers.
        """
        pending: deque[Any] = deque()
        unsent = iter(stretches)
        try:
            while not self._stop.requested:
                threads = self._client.nthreads()
                room = max(2 * sum(threads.values()) + 1 - len(pending), 0)
                for stretch in itertools.islice(unsent, room):
                    pending.append(self._client.submit(work, stretch, pure=False))
                if not pending:
                    return
                waiting(len(threads))
                with contextlib.suppress(TimeoutError):
                    distributed.wait(pending[0], _POLL_SECONDS)
                    yield pending.popleft().result()
        except (InputError, RunError):
            raise
        except distributed.KilledWorker:
            raise RunError(
                "one stretch ended every worker that took it; have they memory enough?"
            ) from None
        except Exception as error:
            raise RunError(f"the cluster failed: {type(error).__name__}: {error}") from error
