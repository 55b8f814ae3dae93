"""CIDNP: the time courses against theory, and the estimator's speed, at 32 delays by 512 lags."""

import numpy as np

from benchmarks.tools import best_seconds, print_table
from experiment_support import cidnp_theory, example, heard, started
from support import relative_error

PULSES = 2**20
RATE = 5000
LINES = [(-1200, 0, 100), (300, 0, -60), (1500, 0, 0)]


def errors_and_rates(seed):
    offsets = [line[0] for line in LINES]
    result = example("cidnp", PULSES, {"cidnp.lines": offsets, "source.seed": seed})
    found = result["time_courses"]
    expected = cidnp_theory(LINES, offsets, np.arange(32) * 8, 8, np.radians(3))
    shares = [
        *map(relative_error, found[:2], expected),
        np.linalg.norm(found[2]) / np.linalg.norm(found[0]),
    ]
    rates = [
        f"{result[name][0]:.1f} ± {result[f'{name}_sigma'][0]:.1f}"
        for name in ("reaction_rate", "decay_rate")
    ]
    return seed, *(f"{share:.1%}" for share in shares), *rates


def accuracy():
    head = ("seed", "absorptive", "emissive", "unpolarised", "reaction, 1/s", "decay, 1/s")
    print_table(head, *map(errors_and_rates, range(1, 6)))


def speed():
    nodes = started("cidnp")
    blocks = [heard(nodes, 2**16) for _ in range(PULSES // 2**16)]

    def estimate():
        node = started("cidnp")[-1]
        for block in blocks:
            node.process(block)
        node.snapshot(True)()

    seconds = best_seconds({"estimator": estimate, "simulator": lambda: heard(nodes, PULSES)})
    rows = [(name, f"{PULSES / RATE / cost:.0f}") for name, cost in seconds.items()]
    print_table(("work", "times real time"), *rows)


PARTS = (accuracy, speed)
