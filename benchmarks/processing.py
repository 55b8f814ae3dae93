"""The slow steps: their errors against the truth, their CPU time, and their cost to a live run."""

import time

import numpy as np

from benchmarks.tools import best_seconds, command_line, print_table
from dsp.steps.test_reconstruction import CASES, errors_of
from dsp.steps.test_steps import phase_error
from fids import fid_of, values
from support import standard_graph

POINTS = 2**15
LOST = ",".join(map(str, np.flatnonzero(np.random.default_rng(0).random(POINTS) > 0.3)))
SLOW = [
    "auto-phase",
    "baseline",
    "deconvolve from=-350 to=-275 width=1",
    "predict-backward replace=4",
    "predict-forward",
    "predict-forward order=512",
    "repair missing=1000-1099",
    "svd rank=16",
    "svd rank=128",
    "retrofit missing=LOST",
    "max-entropy missing=LOST",
    "max-entropy",
]
SPECTRA = {
    "single lines": {},
    "multiplets": {"multiplets": True},
    "30% of lines inverted": {"inverted": 0.3},
    "noise in each point of half the weakest possible line": {"noise": 0.05},
    "120 overlapping lines in three clusters, in place of 3 to 12": {"crowded": True},
}
LIVE_PULSES = 30_000


def paced_run(steps):
    """Pulses lost, and the longest that the correlator fell behind a source paced at 5 kHz."""
    graph = standard_graph(
        "realtime = true",
        correlator='type = "correlator"\ninput = "sampler"\nlags = 32768',
        spectrum=f'type = "spectrum"\ninput = "correlator"\nsteps = {steps}',
        display="",
    )
    with command_line() as cli:
        run = cli.start("run", cli.graph(graph), "--pulses", LIVE_PULSES, "--headless")
        run.wait_for_pulses(1)
        lags = []
        while (record := run.record)["pulses"] < LIVE_PULSES and run.process.poll() is None:
            lags.append(record["nodes"]["correlator"]["lag"])
            seconds, pulses = record["seconds"], record["pulses"]
            time.sleep(0.1)
        return run.ends_with(0).record["lost"], f"{max(lags):,}", f"{pulses / seconds:,.0f}"


def reconstruction():
    rows = [
        (name, f"`{CASES[name][1].split()[0]}`", *(f"{e:.2g}" for e in errors_of(name)))
        for name in CASES
    ]
    print_table(("case", "step", "error of the plain FFT", "error after the step"), *rows)


def auto_phase():
    errors = {
        name: [phase_error(seed, **kind) for seed in range(100)] for name, kind in SPECTRA.items()
    }
    rows = [
        (name, f"{np.median(e):.2f}", f"{max(e):.1f}", sum(np.less(e, 3)))
        for name, e in errors.items()
    ]
    print_table(("spectra", "median error (deg)", "worst (deg)", "within 3 deg, of 100"), *rows)


def speed():
    fid = fid_of(POINTS, noise=0.01)
    values(fid[:512], "svd rank=2", "auto-phase")  # loads SciPy
    jobs = {step: lambda text=step: values(fid, text.replace("LOST", LOST)) for step in SLOW}
    rows = [
        (f"`{step}`".replace(" missing=LOST`", "`, 30% sampled"), f"{seconds:.2g}")
        for step, seconds in best_seconds(jobs, 1).items()
    ]
    print_table(("step, on 32,768 points", "CPU seconds"), *rows)


def live():
    rows = [("none", *paced_run([])), ("`max-entropy`", *paced_run(["max-entropy"]))]
    print_table(("live steps", "pulses lost", "greatest lag (pulses)", "pulses a second"), *rows)


PARTS = (reconstruction, auto_phase, speed, live)
