"""What the benchmarks share."""

import contextlib
import tempfile
import time
from pathlib import Path

from support import SHARED_DATA, Command


class UnavailableError(Exception):
    """Names what a benchmark needs and this machine lacks. Its table then stays as it is."""


def shared_data():
    """The folder of real measurements, which lies beside the checkout."""
    if not SHARED_DATA.is_dir():
        raise UnavailableError(f"the measurements in {SHARED_DATA}")
    return SHARED_DATA


def best_seconds(jobs, rounds=3, clock=time.process_time):
    """The least time of each named job. They take turns, so that all meet the same load."""
    seconds = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            began = clock()
            job()
            seconds[name] = min(seconds[name], clock() - began)
    return seconds


@contextlib.contextmanager
def command_line():
    """The `stochnmr` command, in a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        command = Command(Path(folder))
        try:
            yield command
        finally:
            command.end_all()


def options(settings):
    return [f"--set={key}={value}" for key, value in settings.items()]


def print_table(head, *rows):
    """Print a table in Markdown, for the docs."""
    for row in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
