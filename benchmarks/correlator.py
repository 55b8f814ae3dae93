"""The correlator and the whole graph beside scipy.signal.correlate, at 4096 lags."""

import cProfile
import pstats
import time

import numpy as np
from scipy import signal

from benchmarks.tools import best_seconds, command_line, options, print_table
from stochnmr import Correlator
from stochnmr.dsp.linear.overlap_save import OverlapSave
from stochnmr.dsp.pairs import checked_pair
from support import complex_noise, relative_error

LAGS = 4096
BLOCK = 2**16
SAMPLES = 2**24
GRAPH_PULSES = 2**27


def by_scipy(x, y):
    """The same sums: each block of the response against its excitation and the lags before it."""
    padded = np.concatenate([np.zeros(LAGS - 1, x.dtype), x])
    sums = np.zeros(LAGS, complex)
    for start in range(0, len(x), BLOCK):
        past = padded[start : start + BLOCK + LAGS - 1]
        sums += signal.correlate(y[start : start + BLOCK], past, "valid", "fft")
    return sums / np.sum(np.abs(x) ** 2, dtype=float)


def by_us(x, y, method):
    correlator = Correlator(LAGS, method)
    for start in range(0, len(x), BLOCK):
        correlator.update(x[start : start + BLOCK], y[start : start + BLOCK])
    return correlator.estimate().kernel


def run_graph(cli, pulses, method):
    """All six processes, from the command's start to its exit, with the figures drawn."""
    settings = {"correlator.lags": LAGS, "correlator.method": method, "source.kind": "quadrature"}
    run = cli("run", "one-line", "--force", "--pulses", pulses, *options(settings))
    assert run.record["pulses"] == pulses
    return run


def graph_seconds(method):
    with command_line() as cli:
        cli("run", "one-line", "--pulses", 1000, out="warm")
        jobs = {method: lambda: run_graph(cli, GRAPH_PULSES, method)}
        return best_seconds(jobs, clock=time.perf_counter)[method]


def noise_and_echo():
    random = np.random.default_rng(0)
    x = complex_noise(random, SAMPLES).astype(np.complex64)
    y = np.roll(x, 100) + complex_noise(random, SAMPLES).astype(np.complex64)
    return x, y


def speed():
    x, y = noise_and_echo()
    assert relative_error(by_us(x, y, "correlation"), by_scipy(x, y)) < 1e-4
    jobs = {
        "scipy.signal.correlate": lambda: by_scipy(x, y),
        "correlation": lambda: by_us(x, y, "correlation"),
        "least squares": lambda: by_us(x, y, "least-squares"),
    }
    rates = {name: SAMPLES / seconds for name, seconds in best_seconds(jobs, 7).items()}
    for method in ("correlation", "least-squares"):
        rates[f"six processes, {method}"] = GRAPH_PULSES / graph_seconds(method)
    scipy = rates["scipy.signal.correlate"]
    rows = [(name, f"{rate / 1e6:.1f}", f"{rate / scipy:.1f}") for name, rate in rates.items()]
    print_table(("work", "million pulses a second", "times scipy"), *rows)
    ratio = rates["correlation"] / rates["least squares"]
    print(f"\nLeast squares costs {ratio:.2f} times what correlation does.")


def _key(function):
    """What `pstats` calls the function."""
    code = function.__code__
    return code.co_filename, code.co_firstlineno, code.co_name


def step_seconds(x, y, method):
    """The time of each step, and of all the rest, in one profiled pass over the samples."""
    profiler = cProfile.Profile()
    profiler.runcall(by_us, x, y, method)
    stats = pstats.Stats(profiler).stats
    # Closing a partial sum transforms its last frame too, which must not count twice.
    callers = stats[_key(OverlapSave._sum)][4]
    steps = (Correlator._close_part, checked_pair, Correlator.estimate)
    seconds = [callers[_key(OverlapSave.add)][3], *(stats[_key(step)][3] for step in steps)]
    return [*seconds, stats[_key(by_us)][3] - sum(seconds)]


def profile():
    x, y = noise_and_echo()
    columns = [
        np.min([step_seconds(x, y, method) for _ in range(15)], axis=0)
        for method in ("correlation", "least-squares")
    ]
    steps = (
        "FFTs, products and their sums in double precision",
        "closing the partial sums that give `sigma`",
        "reading the samples from memory, to check for NaN",
        "solving",
        "gathering frames that span two blocks, and Python",
    )
    shares = ([f"{one / sum(column):.0%}" for one in column] for column in columns)
    print_table(
        ("share of the time", "correlation", "least squares"), *zip(steps, *shares, strict=True)
    )


PARTS = (speed, profile)
