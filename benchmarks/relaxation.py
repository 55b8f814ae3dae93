"""T1 and T2 from the third order, over many seeds: their errors, and the errors that are stated."""

import numpy as np

from benchmarks.tools import print_table
from nonlinear_support import started
from stochnmr.stream import Block, Header
from support import complex_noise

IS_LONG = True
LINE = {"offset": 30, "t1": 0.3, "t2": 0.15}
BLOCK = 50_000


def measured(pulses, seed, line, noise):
    header, random = Header(repetition_time=0.005), np.random.default_rng(seed)
    bridge = started("simulator", header, lines=[line], noise=noise, seed=seed)
    node = started("relaxation", header, lags=256)
    for start in range(0, pulses, BLOCK):
        x = 0.12 * complex_noise(random, BLOCK).astype(np.complex64)
        node.process(bridge.process(Block(start, excitation=x)))
    return node.snapshot(True)()


def row(name, pulses, seeds, line=LINE, noise=0):
    results = [measured(pulses, seed, line, noise) for seed in range(seeds)]
    cells = [name, f"{pulses:,}", seeds]
    for time in ("t1", "t2"):
        errors = 100 * (np.array([one[f"{time}_s"] for one in results]) / LINE[time] - 1)
        stated = 100 * np.array([one[f"{time}_sigma_s"] for one in results]) / LINE[time]
        rms, expected = (np.sqrt(np.mean(values**2)) for values in (errors, stated))
        cells += [f"{rms:.2f} ({abs(errors).max():.2f})", f"{expected:.2f}"]
    return cells


def main():
    print_table(
        (
            "line",
            "pulses",
            "seeds",
            *(f"{t} {what}, %" for t in ("T1", "T2") for what in ("error (worst)", "stated")),
        ),
        row("homogeneous", 10**6, 16),
        row("homogeneous", 10**7, 3),
        row("receiver noise as large as the signal", 10**6, 8, noise=0.3),
        row(r"inhomogeneous, T2\* = T2 / 2", 10**6, 6, LINE | {"t2_star": 0.075}),
    )
