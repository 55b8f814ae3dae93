"""The slow steps: their errors against the truth, their CPU time, and their cost to a live run."""

import time
from dataclasses import replace

import numpy as np

from benchmarks.tools import best_seconds, command_line, print_table, shared_data
from dephased import KINDS, KINDS_2D, cross_peaks, outcome
from dsp.steps.test_reconstruction import CASES, errors_of
from fids import fid_of, values
from stochnmr.dsp.spectra.fid_spectrum import default_steps, spectrum_of_fid
from stochnmr.formats.fids import read_fid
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
MEASURED = {
    "aspirin, Bruker": "fid-bruker-aspirin",
    "ethyl indanone, Varian": "fid-varian-ethylindanone",
    "one broad line, Spinsolve": "fid-spinsolve-lyogel",
    "crowded 13C, NMRPipe": "fid-nmrpipe-13c/1D_time.fid",
    "echo train, Bruker": "fid-bruker-float64-qcpmg",
    "TOCSY, Varian": "2d-varian-tocsy-states",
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


def _counts(outcomes):
    errors, is_doubted = (np.array(column) for column in zip(*outcomes, strict=True))
    is_wrong = errors > 15
    counts = (errors < 3, is_wrong & is_doubted, is_wrong & ~is_doubted, (errors < 5) & is_doubted)
    return f"{np.median(errors):.2f}", *map(np.count_nonzero, counts)


# The search's thresholds were chosen on other seeds.
UNSEEN_SEEDS = range(70_000, 70_100)


def auto_phase():
    rows = [
        (name, *_counts([trial(seed, **kind) for seed in UNSEEN_SEEDS]))
        for trial, kinds in ((outcome, KINDS), (cross_peaks, KINDS_2D))
        for name, kind in kinds.items()
    ]
    head = ("median error (deg)", "within 3 deg", "wrong, warned", "wrong, silent", "false alarms")
    print_table(("100 spectra of each kind", *head), *rows)


def measured_phases():
    rows = []
    for name, path in MEASURED.items():
        fid = read_fid(shared_data() / path)
        for axis in ("f2_", "f1_") if fid.indirect else ("",):
            cells = [f"{name} {axis[:2].upper()}".strip()]
            for one in (_without_stored_phases(fid), fid):
                found = spectrum_of_fid(one, default_steps(one))
                zero, first = (found[f"{axis}phase_{order}_deg"] for order in ("zero", "first"))
                verdict = ", doubtful" * bool(found[f"{axis}phase_doubt"])
                cells.append(f"{zero:.1f}, {first:.1f}{verdict}")
            stored = (fid.indirect if axis == "f1_" else fid.direct).stored_phases
            rows.append((*cells, "{:.1f}, {:.1f}".format(*np.degrees(stored)) if stored else ""))
    print_table(("zero, first (deg)", "from the data alone", "with stored phases", "stored"), *rows)


def _without_stored_phases(fid):
    direct, indirect = (
        one and replace(one, stored_phases=None) for one in (fid.direct, fid.indirect)
    )
    return replace(fid, direct=direct, indirect=indirect)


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


PARTS = (reconstruction, auto_phase, measured_phases, speed, live)
