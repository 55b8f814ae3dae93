"""Helpers that tests share."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

ROOT = Path(__file__).parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"
# Under Wine a run takes many times as long to start.
PATIENCE = 300 if os.name == "nt" else 60
LINE = "lines = [{ offset = 500, t1 = 0.16, t2 = 0.005 }]"


def need(is_present, what):
    """Skip a test that lacks something, except in CI, where every test must run."""
    if not is_present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def wait_until(condition, what, patience=PATIENCE, interval=0.02):
    until = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < until, f"gave up waiting until {what}"
        time.sleep(interval)
    return value


def once_free(read):
    """What `read` gives. Windows refuses to open a file in the moment in which it is replaced."""

    def attempt():
        with contextlib.suppress(PermissionError):
            return [read()]

    return wait_until(attempt, "a file can be opened")[0]


def relative_error(found, expected):
    return np.linalg.norm(np.asarray(found) - expected) / np.linalg.norm(expected)


def complex_noise(random, count):
    """Of unit mean power."""
    return (random.normal(size=count) + 1j * random.normal(size=count)) / np.sqrt(2)


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Run:
    """A started `stochnmr` command, whose results go to `out`."""

    def __init__(self, command, folder, out, number, environment):
        self.out = folder / out
        self._logs = [folder / f"{name}-{number}.log" for name in ("stdout", "stderr")]
        screenless = dict.fromkeys(["DISPLAY", "WAYLAND_DISPLAY", "BROWSER"], "")
        with self._logs[0].open("w") as stdout, self._logs[1].open("w") as stderr:
            self.process = subprocess.Popen(
                list(map(str, command)),
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                env=os.environ | screenless | environment,
                start_new_session=True,
            )

    @property
    def stdout(self):
        return self._logs[0].read_text()

    @property
    def stderr(self):
        return self._logs[1].read_text()

    @property
    def record(self):
        path = self.out / "run.json"
        return json.loads(once_free(path.read_text)) if path.exists() else None

    @property
    def pids(self):
        return {name: node["pid"] for name, node in self.record["nodes"].items() if node["pid"]}

    def result(self, name):
        with np.load(self.out / f"{name}.npz") as file:
            return dict(file)

    def wait_for(self, condition, what):
        def holds():
            has_ended = self.process.poll() is not None
            is_met = (record := self.record) and condition(record)
            assert is_met or not has_ended, f"it ended before {what}: {self.stderr}"
            return is_met and record

        return wait_until(holds, what)

    def wait_for_pulses(self, count):
        return self.wait_for(lambda record: record["pulses"] >= count, f"pulse {count}")

    def wait_for_checkpoint(self):
        """Until one holds pulses that had not been played when it was called."""
        now = self.wait_for_pulses(1)["pulses"]
        return self.wait_for(lambda record: record["checkpoint"] > now, "a checkpoint")

    def harm(self, name, number):
        """Send a node a signal, and wait until it has been restarted and the run has moved on."""
        before = self.wait_for_pulses(1)
        os.kill(before["nodes"][name]["pid"], number)

        def has_recovered(record):
            is_new = record["nodes"][name]["pid"] != before["nodes"][name]["pid"]
            return is_new and record["checkpoint"] > before["pulses"] + before["lost"]

        return self.wait_for(has_recovered, f"{name} has recovered")

    def kill_all(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.ends_with(0)

    def ends_with(self, status):
        assert self.process.wait(PATIENCE) == status, self.stderr
        assert "Traceback" not in self.stderr
        return self


class Command:
    def __init__(self, folder):
        self.folder = folder
        self.program = [sys.executable, "-P", "-m", "stochnmr"]
        self._runs = []

    def start(self, *arguments, out="out", **environment):
        if arguments[0] in ("run", "correlate") and out:
            arguments = (*arguments, "--out", out)
        command = [*self.program, *arguments]
        self._runs.append(Run(command, self.folder, out or "", len(self._runs), environment))
        return self._runs[-1]

    def __call__(self, *arguments, status=0, **options):
        return self.start(*arguments, **options).ends_with(status)

    def end_all(self):
        for run in self._runs:
            if run.process.poll() is None:
                for node in psutil.Process(run.process.pid).children(recursive=True):
                    with contextlib.suppress(psutil.NoSuchProcess):
                        node.kill()
                run.process.kill()
                run.process.wait()

    def graph(self, text):
        """Write a graph file, with the user's nodes beside it."""
        shutil.copy(Path(__file__).with_name("user_nodes.py"), self.folder)
        (self.folder / "graph.toml").write_text(text)
        return "graph.toml"


def run_here(folder, text, pulses=None, out="out", **options):
    """`stochnmr run --in-process` in the test's own process, which is quicker. Gives run.json."""
    from stochnmr.cli.options import changed
    from stochnmr.commands.common.start import Options
    from stochnmr.commands.run import run_graph
    from stochnmr.graph.graph_file import load_graph_file
    from stochnmr.graph.stop import Stop

    (folder / "graph.toml").write_text(text)
    description = changed(load_graph_file(folder / "graph.toml"), None, pulses)
    run_graph(description, Options(folder / out, in_process=True, **options), Stop(), None)
    return json.loads((folder / out / "run.json").read_text())


def graph_text(run="", **nodes):
    """A graph file. Each node is given as its table's lines."""
    tables = [f"[nodes.{name}]\n{table}" for name, table in nodes.items() if table]
    return "\n".join([f'[run]\nrepetition_time = "200 us"\n{run}', *tables])


def standard_graph(run="", **nodes):
    """The six usual nodes on one line, with `nodes` added or exchanged."""
    standard = {
        "source": 'type = "excitation"\nflip = "2.8 deg"',
        "bridge": 'type = "simulator"\ninput = "source"\n' + LINE,
        "sampler": 'type = "sampler"\ninput = "bridge"',
        "correlator": 'type = "correlator"\ninput = "sampler"\nlags = 128',
        "spectrum": 'type = "spectrum"\ninput = "correlator"',
        "display": 'type = "dashboard"\ninput = ["spectrum"]',
    }
    return graph_text(run, **standard | nodes)


def graph_with(node, run="", **nodes):
    """The standard graph, with a user's `node` named "extra" before the correlator."""
    correlator = 'type = "correlator"\ninput = "extra"\nlags = 128'
    return standard_graph(run, extra=f'input = "sampler"\n{node}', correlator=correlator, **nodes)
