"""The theory page's tables and figures: closed forms laid over runs of the real graph."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import measurements as measure
from benchmarks.tools import print_table
from measurements import CASE_A, CASE_B, SATURATED, correlated
from support import relative_error


def new_figure():
    return Figure((8, 3), dpi=90, layout="constrained")


def deviation(found, expected, limit):
    """The largest relative deviation as text. Nothing is written if it passes `limit`."""
    worst = np.abs(np.divide(found, expected) - 1).max()
    assert worst < limit, f"{found} is not within {limit:.0%} of {expected}"
    return f"{worst:.1%}"


def at(spins, degrees, **changes):
    return replace(spins, flip=np.radians(degrees), **changes)


def power():
    figure = new_figure()
    rows = []
    for axes, name, case in zip(figure.subplots(1, 2), "AB", (CASE_A, CASE_B), strict=True):
        flips, fine = np.geomspace(0.3, 20, 8), np.geomspace(0.25, 24, 100)
        found = [measure.power_spectrum(at(case, flip), 2**23, 256)["mean_power"] for flip in flips]
        axes.semilogx(fine, [at(case, flip).power() for flip in fine], "k", label="eqs. 35-39")
        axes.plot(flips, found, "o", label="measured")
        axes.set(title=f"case {name}", xlabel="rms flip (deg)", ylabel="mean power")
        axes.legend()
        rows.append((name, deviation(found, [at(case, flip).power() for flip in flips], 0.02)))
    print_table(("case", "largest deviation from theory, 0.3 to 20 deg"), *rows)
    return figure


def width():
    figure = new_figure()
    axes, rows, flips, fine = figure.subplots(), [], [1, 3, 6, 9, 12, 15], np.linspace(0.1, 16)
    for name, offset in (("on resonance", 0), ("off resonance", 1250)):
        theory = [
            [1 / (np.pi * CASE_B.t2) + at(CASE_B, flip).broadening(not offset) for flip in some]
            for some in (flips, fine)
        ]
        lines = [measure.line_width(at(CASE_B, flip, offset=offset), 2**22) for flip in flips]
        found, sigma = np.transpose(lines)
        axes.plot(fine, theory[1], "k")
        axes.errorbar(flips, found, sigma, fmt="o", label=name)
        rows.append((name, deviation(found, theory[0], 0.05)))
    axes.set(xlabel="flip (deg)", ylabel="full width at half height (Hz)")
    axes.legend()
    print_table(("line", "largest deviation from theory, 1 to 15 deg"), *rows)
    return figure


def notch():
    figure = new_figure()
    rows, kinds = [], ("binary", "quadrature", "random-phase")
    for axes, kind in zip(figure.subplots(1, 3, sharey=True), kinds, strict=True):
        spins = replace(SATURATED, kind=kind)
        result = correlated(spins, 2**23, 1000).run()["spectrum"]
        frequency, found = result["frequency_hz"], result["spectrum"]
        fine, theory = np.linspace(-200, 200, 801), spins.spectrum(frequency)
        axes.semilogy(fine, np.abs(spins.spectrum(fine)), "k", linewidth=0.8, zorder=3)
        axes.plot(frequency, np.abs(found), ".")
        axes.set(title=kind, xlabel="frequency (Hz)", xlim=(-200, 200), ylim=(0.01, 2.5))
        depths = [f"{measure.notch_depth(frequency, one, 60):.3f}" for one in (found, theory)]
        rows.append((kind, *depths, f"{relative_error(found, theory):.1%}"))
    figure.axes[0].set_ylabel("magnitude")
    print_table(("excitation", "notch ratio", "in theory", "error of the spectrum"), *rows)
    return figure


def power_spectrum():
    figure = new_figure()
    axes, rows = figure.subplots(), []
    for flip in (2.8, 8, 15):
        spins = at(SATURATED, flip)
        result = measure.power_spectrum(spins, 2**23, 8192)
        frequency, theory = result["frequency_hz"], spins.power_spectrum(result["frequency_hz"])
        axes.semilogy(frequency[::4], result["power"][::4], ".", label=f"{flip} deg")
        axes.plot(frequency, theory, "k", linewidth=0.8)
        noise = np.linalg.norm(result["sigma"]) / np.linalg.norm(theory)
        rows.append(
            (f"{flip} deg", f"{relative_error(result['power'], theory):.1%}", f"{noise:.1%}")
        )
    axes.set(xlabel="frequency (Hz)", ylabel="power", xlim=(-200, 200), ylim=(3e-4, 40))
    axes.legend()
    print_table(("flip", "error of the spectrum", "error that `sigma` predicts"), *rows)
    return figure


def error():
    figure = new_figure()
    rows, powers = [], np.arange(14, 23, 2)
    for axes, name, case in zip(figure.subplots(1, 2), "AB", (CASE_A, CASE_B), strict=True):
        theory = case.spectrum(np.fft.fftshift(np.fft.fftfreq(2048, case.repetition_time)))
        axes.loglog(2**powers, np.sqrt(2048 / 2**powers), "k", label="sqrt(lags / pulses)")
        for method in ("correlation", "least-squares"):
            errors = [median_error(case, 2 ** int(power), method, theory) for power in powers]
            axes.plot(2**powers, errors, "o", label=method)
            slope = np.polyfit(powers, np.log2(errors), 1)[0]
            rows.append((name, method, *(f"{one:.2g}" for one in errors), f"{slope:.2f}"))
        axes.set(title=f"case {name}", xlabel="pulses", ylabel="relative error", ylim=(1e-3, 5))
        axes.legend(loc="upper right")
    print_table(("case", "method", *(f"2^{power}" for power in powers), "exponent"), *rows)
    return figure


def median_error(case, pulses, method, theory):
    graphs = [correlated(case, pulses, 2048, method, seed=seed) for seed in range(1, 6)]
    return np.median([relative_error(one.run()["spectrum"]["spectrum"], theory) for one in graphs])


PARTS = (power, width, notch, power_spectrum, error)
