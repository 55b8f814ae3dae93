"""Starting a Python process for nodes. This imports little, so that it can come first."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator
from typing import Any

from stochnmr.graph.stop import STOP_SIGNALS

# Elsewhere a process that has loaded numpy cannot safely fork, so each node loads its own.
CAN_FORK = sys.platform == "linux"

_ENVIRONMENT = {
    # The nodes are the parallelism; pools of BLAS threads would only spin against each other.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # glibc would hand every block's memory back to the system, and fault it in for the next.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
}


class Spawned:
    """A module of this package, run as a process that reads worker specs from its input."""

    def __init__(self, module: str, *arguments: str, **options: Any) -> None:
        with _signals_held():
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"stochnmr.runtime.processes.{module}", *arguments],
                stdin=subprocess.PIPE,
                env=_ENVIRONMENT | dict(os.environ),
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                **options,
            )
        self.has_specs = False

    def give(self, specs: Iterable[str]) -> None:
        """Send it its specs, each as a line of JSON, and close its input."""
        assert self.process.stdin
        self.has_specs = True
        # If the process has died already, its exit will say how.
        with contextlib.suppress(OSError), self.process.stdin as pipe:
            pipe.write("\n".join(specs).encode())


class ForkServer(Spawned):
    """The supervisor's handle on a fork server. `reports` is the pipe that tells of its workers."""

    def __init__(self, loads_numba: bool) -> None:
        self.reports, their_end = os.pipe()
        options = ["numba"] * loads_numba
        super().__init__("forkserver", str(their_end), *options, pass_fds=[their_end])
        os.close(their_end)


@contextlib.contextmanager
def early_fork_server(is_wanted: bool) -> Iterator[ForkServer | None]:
    """Start a fork server, which loads the libraries while this process checks the graph.

    It is None if it is not wanted or forking is not safe here. It is killed if it is never used.
    """
    fork_server = ForkServer(loads_numba=True) if is_wanted and CAN_FORK else None
    try:
        yield fork_server
    finally:
        if fork_server and not fork_server.has_specs:
            fork_server.process.kill()
            fork_server.process.wait()


@contextlib.contextmanager
def _signals_held() -> Iterator[None]:
    """Processes started meanwhile get no signal until they have set up their own handling."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
