"""A process that loads the libraries once, and forks a worker for each job on standard input.

On the descriptor that its first argument names it writes "LIFE pid PID" for each, and in the end
"LIFE exit STATUS".
"""

import gc
import os
import sys

import numpy as np

from stochnmr.graph.run_settings import RunSettings
from stochnmr.runtime.processes import worker
from stochnmr.runtime.processes.heartbeat import leave
from stochnmr.runtime.processes.worker_spec import Job


def _load_numba() -> None:
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()  # the slow part of calling the first compiled function


def main(reports: int, loads_numba: bool) -> None:
    gc.disable()  # imports make no garbage worth the search
    if loads_numba:
        _load_numba()
    RunSettings.model_validate({})  # pydantic loads most of itself on first use
    gc.freeze()  # or else each collection would copy the pages that the workers share
    gc.enable()
    lives = {}
    for job in map(Job.from_json, sys.stdin.read().splitlines()):
        if not (pid := os.fork()):
            try:
                os.close(reports)
                np.random.seed()  # or else every node would draw the same numbers
                worker.main(job)
            except BaseException as error:
                sys.excepthook(type(error), error, error.__traceback__)
            leave(1)
        lives[pid] = job.life
        os.write(reports, f"{job.life} pid {pid}\n".encode())
    try:
        while lives:
            pid, status = os.wait()
            os.write(
                reports, f"{lives.pop(pid)} exit {os.waitstatus_to_exitcode(status)}\n".encode()
            )
    except BrokenPipeError:  # the supervisor is dead, and the workers have noticed
        pass
    leave(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), "numba" in sys.argv)
