"""The fork server: it loads the libraries once, and forks a worker for each spec on its input.

On the descriptor that its first argument names, it writes "INCARNATION pid PID" for each worker,
and "INCARNATION exit STATUS" when that has ended.
"""

import gc
import os
import sys

import numpy as np

from stochnmr.dsp.fft.preload import load_numba
from stochnmr.graph.run_settings import RunSettings
from stochnmr.runtime.processes import worker
from stochnmr.runtime.processes.heartbeat import leave
from stochnmr.runtime.processes.messages import Instructions, adapter_of
from stochnmr.runtime.processes.worker_spec import WorkerSpec


def main(reports: int, loads_numba: bool) -> None:
    """Fork the workers, and write their pids and exits to the descriptor `reports`."""
    gc.disable()  # imports make no garbage worth the search
    if loads_numba:
        load_numba()
    RunSettings.model_validate({})  # pydantic loads most of itself on first use
    adapter_of(Instructions)
    gc.freeze()  # or else each collection would copy the pages that the workers share
    gc.enable()
    incarnations = {}
    for spec in map(WorkerSpec.from_json, sys.stdin.read().splitlines()):
        if not (pid := os.fork()):
            try:
                os.close(reports)
                np.random.seed()  # or else every node would draw the same numbers
                worker.main(spec)
            except BaseException as error:
                sys.excepthook(type(error), error, error.__traceback__)
            leave(1)
        incarnations[pid] = spec.incarnation
        os.write(reports, f"{spec.incarnation} pid {pid}\n".encode())
    try:
        while incarnations:
            pid, status = os.wait()
            os.write(
                reports,
                f"{incarnations.pop(pid)} exit {os.waitstatus_to_exitcode(status)}\n".encode(),
            )
    except BrokenPipeError:  # the supervisor is dead, and the workers have noticed
        pass
    leave(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), "numba" in sys.argv)
