"""The Bloch simulator beside a bare vectorised numba loop, in millions of line-steps a second."""

import numba
import numpy as np

from benchmarks.tools import best_seconds, print_table
from stochnmr import Block, Header
from stochnmr.hw_bridge.simulator.device import Simulator
from stochnmr.hw_bridge.simulator.settings import SimulatorSettings
from support import relative_error

PERIOD = 200e-6
FLIP = 0.05
T1, T2 = 0.16, 0.045
STEPS = 2**27
BLOCK = 2**16


@numba.njit(fastmath=True)
def _bare_loop(sines, cosine, turn_cos, turn_sin, e1, recovery, mx, my, mz, heard):
    for n, sine in enumerate(sines):
        real = imag = sine * 0
        for i in range(len(mx)):
            x = mx[i] * turn_cos[i] - my[i] * turn_sin[i]
            y = mx[i] * turn_sin[i] + my[i] * turn_cos[i]
            z = mz[i] * e1[i] + recovery[i]
            x, z = cosine * x + sine * z, cosine * z - sine * x
            mx[i], my[i], mz[i] = x, y, z
            real += x
            imag += y
        heard[n] = complex(real, imag)


def bare(offsets, pulses, dtype):
    """Knows only binary pulses, whose rotation it is given, and lines of one amplitude."""
    turn = np.exp((2j * np.pi * offsets - 1 / T2) * PERIOD)
    ones = np.ones(len(offsets))
    e1 = np.exp(-PERIOD / T1) * ones
    arrays = (turn.real, turn.imag, e1, 1 - e1, 0 * ones, 0 * ones, ones)
    heard = np.empty(len(pulses), np.complex64)
    sines = (np.sign(pulses) * np.sin(FLIP)).astype(dtype)
    _bare_loop(sines, dtype(np.cos(FLIP)), *(array.astype(dtype) for array in arrays), heard)
    return heard


def ours(settings, pulses):
    device = Simulator(settings, Header(repetition_time=PERIOD))
    device.start()
    starts = range(0, len(pulses), BLOCK)
    blocks = (Block(start, excitation=pulses[start : start + BLOCK]) for start in starts)
    return np.concatenate([device.exchange(block)["response"] for block in blocks])


def row(count):
    offsets = np.linspace(-2000, 2100, count)
    lines = [{"offset": offset, "t1": T1, "t2": T2} for offset in offsets]
    settings = SimulatorSettings(lines=lines)
    pulses = np.random.default_rng(0).choice([-FLIP, FLIP], min(4 * STEPS // count, 2**23))
    for dtype in (np.float64, np.float32):
        assert (
            relative_error(bare(offsets, pulses[:999], dtype), ours(settings, pulses[:999])) < 1e-3
        )
    jobs = {
        "ours": lambda: ours(settings, pulses),
        "double": lambda: bare(offsets, pulses, np.float64),
        "single": lambda: bare(offsets, pulses, np.float32),
    }
    rate, *others = (count * len(pulses) / s / 1e6 for s in best_seconds(jobs, 7).values())
    return count, f"{rate:.0f}", *(f"{other:.0f} ({rate / other:.0%})" for other in others)


def main():
    head = "lines", "simulator", "bare loop, double (our share)", "bare loop, single (our share)"
    print_table(head, *map(row, (1, 64, 1024)))
