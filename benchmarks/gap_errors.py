"""How far least squares with folded gaps lies from a dense exact solve."""

import numpy as np
from scipy import signal

from benchmarks.tools import print_table
from oracles import direct_kernel
from stochnmr import Correlator
from stochnmr.dsp.pairs import deviation
from support import complex_noise

LAGS, GAPS, SEEDS, PERIOD = 64, 500, 8, 80
KERNEL = np.exp((-0.08 + 0.7j) * np.arange(LAGS))
CYCLE = complex_noise(np.random.default_rng(0), PERIOD)
EXCITATIONS = {
    "white": lambda x: x,
    "coloured, by 19 dB": lambda x: signal.lfilter([1], [1, -0.8], x),
    "cyclic": lambda x: np.resize(CYCLE, len(x)),
    "band-limited, in its band": lambda x: signal.lfilter(signal.firwin(301, 0.4), 1, x),
}


def spectra(kind, summed, seed):
    """The errors of the folded and of the exact spectrum, and sigma."""
    random, step = np.random.default_rng(seed), LAGS + summed
    x = EXCITATIONS[kind](complex_noise(random, GAPS * step))
    y = signal.lfilter(KERNEL, 1, x) + complex_noise(random, len(x)) / 2
    correlator = Correlator(LAGS, period=PERIOD if kind == "cyclic" else None)
    for start in range(1, len(x), step):
        correlator.update(x[start : start + step - 1], y[start : start + step - 1], start)
    found = correlator.estimate()
    exact = direct_kernel(x, y, LAGS, "least-squares", np.arange(len(x)) % step >= LAGS)
    errors = np.fft.fft([found.kernel - KERNEL, exact - KERNEL])
    is_shown = np.abs(np.fft.fftfreq(LAGS)) < (0.17 if "band" in kind else 1)
    return np.array([*errors, deviation(np.fft.fft(found.errors))])[:, is_shown]


def row(kind, summed):
    folded, exact, sigma = np.stack([spectra(kind, summed, seed) for seed in range(SEEDS)], 1)
    pairs = (folded - exact, sigma), (folded, exact), (sigma, folded)
    ratios = (np.linalg.norm(a, axis=0) / np.linalg.norm(b, axis=0) for a, b in pairs)
    return kind, summed, *(f"{np.median(one):.2f}" for one in ratios)


def main():
    print_table(
        (
            "excitation",
            "pulses summed between gaps",
            "distance from exact, in `sigma`",
            "error over the exact one's",
            "`sigma` over the error",
        ),
        row("white", 1),
        *(row(kind, summed) for kind in EXCITATIONS for summed in (5, 100)),
    )
