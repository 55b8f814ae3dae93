"""What the benchmarks share."""

import contextlib
import tempfile
import time
from pathlib import Path

from support import Command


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
    """In Markdown, for the docs."""
    for row in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
