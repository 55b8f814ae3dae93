"""What gaps cost each estimator, in time, memory and the size of a checkpoint."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.tools import print_table
from support import graph_text

IS_LONG = True
PULSES, GAPS = 4_400_000, 4000
NODES = {
    "least squares": 'type = "correlator"',
    "correlation": 'type = "correlator"\nmethod = "correlation"',
    "sliding": 'type = "correlator"\nsliding = "200 s"',
    "forgetting": 'type = "correlator"\nforgetting = "50 s"',
    "waterfall": 'type = "waterfall"\ninterval = "30 s"',
    "sliced records": 'type = "spectrum"\nrecord = 512',
    "cidnp": 'type = "cidnp"\nlags = 512\ndelays = 8',
    "image": 'type = "image"\nmatrix = [16]\nfov = ["32 mm"]\nt2 = "2 ms"',
    "wiener": 'type = "wiener"\nlags = 256',
    "relaxation": 'type = "relaxation"\nlines = ["0 Hz"]\nlags = 256',
}
# A child's ru_maxrss starts from its parent's, so the run reads its own peak.
_MEASURED = """
import atexit, runpy, time
peak = lambda: open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
atexit.register(lambda: open("cost.json", "w").write(f"[{time.process_time()}, {peak()}]"))
runpy.run_module("stochnmr", run_name="__main__")
"""


def record(path, gaps):
    """A replay with one lost pulse at each of `gaps` even steps."""
    random = np.random.default_rng(0)
    x, noise, gradient = 0.02 * random.standard_normal((3, PULSES), np.float32)
    y = np.convolve(x, np.exp(-np.arange(100, dtype=np.float32) / 20))[:PULSES] + noise
    if gaps:
        y[PULSES // gaps - 1 :: PULSES // gaps] = np.nan
    light = random.integers(0, 2, PULSES, np.uint8)
    np.savez(path, excitation=x, response=y, light=light, gradient=1e7 * gradient)


def costs(folder, node, gaps):
    """CPU seconds, peak memory and the bytes of the last checkpoint, of one whole command."""
    replay = f'type = "replay"\npath = "{gaps}.npz"'
    (folder / "graph.toml").write_text(graph_text(replay=replay, sums=f'input = "replay"\n{node}'))
    command = ["run", "graph.toml", "--headless", "--in-process", "--out", "out", "--force"]
    subprocess.run(
        [sys.executable, "-c", _MEASURED, *command], cwd=folder, check=True, capture_output=True
    )
    saved = max(path.stat().st_size for path in folder.glob("out/checkpoint/sums.*"))
    return np.array([*json.loads((folder / "cost.json").read_text()), saved])


def main():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for gaps in (0, GAPS):
            record(folder / f"{gaps}.npz", gaps)
        for label, node in NODES.items():
            rounds = [[costs(folder, node, gaps) for gaps in (0, GAPS)] for _ in range(2)]
            free, broken = np.min(rounds, axis=0)
            ratios = (f"{ratio:.1f}" for ratio in broken / free)
            rows.append((label, f"{free[0]:.1f} s, {free[1] / 1024:.0f} MB", *ratios))
    print_table(("estimator", "without gaps", "CPU time", "memory", "checkpoint"), *rows)
