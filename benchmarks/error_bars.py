"""The stated standard deviations over the true scatter of 200 runs with other seeds."""

from dataclasses import replace

import numpy as np

from benchmarks.tools import print_table
from measurements import CASE_B, SATURATED, claimed_over_scatter, correlated

IS_LONG = True
SEEDS = range(200)
PULSES = 2**16
STEPS = ["exponential width=3 Hz", "zero-fill", "phase zero=40 deg"]
CYCLIC = replace(CASE_B, kind="mls", flip=np.radians(1))
CASES = {
    "least squares, no receiver noise": (CASE_B, {}),
    "least squares, receiver noise": (CASE_B, {"noise": 0.3}),
    "least squares, saturated": (SATURATED, {}),
    "correlation, no receiver noise": (CASE_B, {"method": "correlation"}),
    "Hadamard, receiver noise": (
        CYCLIC,
        {"method": "hadamard", "noise": 0.3, "source": {"bits": 11, "seed": 1}},
    ),
}


def ratios(results, value, sigma):
    return claimed_over_scatter(*([one[name] for one in results] for name in (value, sigma)))


def row(name, spins, options):
    runs = [
        correlated(spins, PULSES, 1024, steps=STEPS, seed=seed, **options)
        .add("peaks", "peaks", input="correlator", near=[spins.offset])
        .run()
        for seed in SEEDS
    ]
    spectra, lines = ([run[node] for run in runs] for node in ("spectrum", "peaks"))
    points = ratios(spectra, "spectrum", "sigma")
    at_line = points[np.argmin(np.abs(spectra[0]["frequency_hz"] - spins.offset))]
    of_fit = [
        ratios(lines, value, "{}_sigma{}{}".format(*value.partition("_")))[0]
        for value in ("position_hz", "width_hz", "area")
    ]
    spread = f"{np.median(points):.2f} ({points.min():.2f}-{points.max():.2f})"
    return name, spread, *(f"{ratio:.2f}" for ratio in (at_line, *of_fit))


def main():
    head = (
        "run",
        "`sigma`: median (range) over all points",
        "at the line",
        "position",
        "width",
        "area",
    )
    print_table(head, *(row(name, *case) for name, case in CASES.items()))
