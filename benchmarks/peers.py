"""The correlator beside GNU Radio and FFTW, at 4096 lags, on the same 2^24 complex64 samples.

Time is CPU time, of all threads. GNU Radio is given the best of three FFT sizes, and its start-up,
planning and reading of the samples are not counted. The floor is FFTW's two forward transforms of
each frame and nothing else, at the best of the same sizes, on values that are already in the cache.
Each has the best of twelve timings.
"""

import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.correlator import LAGS, SAMPLES, by_us, noise_and_echo
from benchmarks.tools import UnavailableError, best_seconds, print_table
from rigs.radio import SYSTEM_PYTHON, has_gnu_radio
from support import relative_error

# Zeros that fill the last frames, which the flowgraph would drop. They are counted as its work.
PADDING = 17 * 8 * LAGS
SIZES = (2, 4, 8)  # of an exact correlation's FFT, in lags
TURNS = 12


def by_gnu_radio(folder, parts):
    """Its sums, and its samples a second."""
    program = Path(__file__).with_name("_gnuradio_correlator.py")
    command = [SYSTEM_PYTHON, "-I", program, folder, str(LAGS), str(parts)]
    printed = subprocess.check_output(command, text=True, env={"HOME": folder}, timeout=120)
    return np.load(Path(folder, "sums.npy")), (SAMPLES + PADDING) / float(printed.split()[-1])


def two_transforms(parts):
    import pyfftw

    values, spectrum = (pyfftw.zeros_aligned(parts * LAGS, np.complex64) for _ in range(2))
    plan = pyfftw.FFTW(values, spectrum, flags=["FFTW_PATIENT"], planning_timelimit=10)
    values[:] = 1
    return lambda: [plan.execute() for _ in range(2 * SAMPLES // ((parts - 1) * LAGS))]


def main():
    if not has_gnu_radio():
        raise UnavailableError("GNU Radio: apt install gnuradio")
    x, y = noise_and_echo()
    ours = by_us(x, y, "correlation") * np.sum(np.abs(x) ** 2, dtype=float)
    floors = {parts: two_transforms(parts) for parts in SIZES}
    best = defaultdict(lambda: (0.0, ""))
    with tempfile.TemporaryDirectory() as folder:
        for name, values in {"x": x, "y": y}.items():
            np.pad(values, (0, PADDING)).tofile(Path(folder, name))
        for turn in range(TURNS):  # in turns, since the machine's speed drifts
            parts = SIZES[turn % len(SIZES)]
            jobs = {
                "stochnmr": lambda: by_us(x, y, "correlation"),
                "FFTW's two transforms alone": floors[parts],
            }
            for name, seconds in best_seconds(jobs, 1).items():
                best[name] = max(best[name], (SAMPLES / seconds, ""))
            for name, size in {"GNU Radio, exact": parts, "GNU Radio, circular": 1}.items():
                sums, rate = by_gnu_radio(folder, size)
                error = relative_error(sums, ours)
                assert size == 1 or error < 1e-4
                best[name] = max(best[name], (rate, f"{error:.0e}"))
    print_table(
        ("work", "million samples a CPU-second", "stochnmr is faster by", "differs from it by"),
        *(
            (name, f"{rate / 1e6:.0f}", f"{best['stochnmr'][0] / rate:.2f}", error)
            for name, (rate, error) in best.items()
        ),
    )
