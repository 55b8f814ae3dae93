"""Each method against the known truth, and against the plain FFT in the case it is meant for."""

import numpy as np
import pytest
from scipy.linalg import hankel

from fids import LINES, RATE, fid_of, lines_at, transformed, values
from stochnmr import Header
from stochnmr.dsp.spectra.spectrum import spectrum_of
from stochnmr.dsp.steps import parse_step
from support import complex_noise, relative_error


def listed(points):
    return ",".join(map(str, points))


def short_record(step):
    truth = values(fid_of(512))
    cut = fid_of(256, noise=0.01)
    return values(cut, "zero-fill"), values(cut, step), truth


def dead_time(step):
    late = fid_of(2048, noise=0.002)[6:]
    return values(np.append(np.zeros(6), late)), values(late, step), values(fid_of(2048))


def damaged(step, points):
    fid = fid_of(2048, noise=0.002)
    fid[points] = 20 * complex_noise(np.random.default_rng(1), len(points))
    found = values(fid, step.format(listed(points)))
    fid[points] = 0
    return values(fid), found, values(fid_of(2048))


def thinned(step, share=0.3):
    lost = np.flatnonzero(np.random.default_rng(2).random(1024) > share)
    fid = fid_of(1024, noise=0.005)
    fid[lost] = 0
    return values(fid), values(fid, f"{step} missing={listed(lost)}"), values(fid_of(1024))


def noisy(step):
    fid = fid_of(2048, noise=0.2)
    return values(fid), values(fid, step), values(fid_of(2048))


def badly_shimmed(step):
    time = np.arange(4096) / RATE
    field = 0.6 + 0.4 * np.exp(2j * np.pi * 2.5 * time) / (1 - 2j * np.pi * time)
    sharp = [(hertz, size, width / 2) for hertz, size, width in LINES]
    fid = 1j * fid_of(4096, sharp) * field + fid_of(4096, [(0, 0, 0)], noise=1e-4)
    truth = 1j * fid_of(4096, [(hertz, size, width + 1) for hertz, size, width in sharp])
    return values(fid, "exponential width=1 Hz"), values(fid, step), values(truth)


def kinetics(step):
    left = np.exp(-np.arange(128) / 40)[:, np.newaxis]
    stack = left * fid_of(1024, LINES[:2]) + (1 - left) * fid_of(1024, LINES[2:])
    measured = stack + 0.3 * complex_noise(np.random.default_rng(3), stack.shape)
    cases = ((measured, []), (measured, [step]), (stack, []))
    header = Header(repetition_time=1 / RATE)
    return [spectrum_of(fids, None, header, steps)["spectrum"] for fids, steps in cases]


#: The case, the step, its greatest error, and how many times better it must be than the FFT.
CASES = {
    "cut short, forward prediction": (short_record, "predict-forward", 0.03, 8),
    "cut short, maximum entropy": (short_record, "max-entropy", 0.2, 1.4),
    "6 points of dead time": (dead_time, "predict-backward add=6", 0.02, 10),
    "4 spoilt first points": (
        lambda s: damaged(s, [0, 1, 2, 3]),
        "predict-backward replace=4",
        0.02,
        10,
    ),
    "31 damaged points": (
        lambda s: damaged(s, [2, *range(90, 120)]),
        "repair missing={}",
        0.02,
        10,
    ),
    "30% sampled, Tikhonov": (thinned, "retrofit", 0.1, 10),
    "30% sampled, maximum entropy": (thinned, "max-entropy", 0.25, 6),
    "noisy FID": (noisy, "svd rank=4", 0.12, 7),
    "noisy stack of 128": (kinetics, "svd-stack rank=2", 0.3, 6),
    "split, skewed lines": (badly_shimmed, "deconvolve from=-350 to=-275 width=2 Hz", 0.05, 6),
}


def errors_of(name):
    case, step, *_ = CASES[name]
    plain, found, truth = case(step)
    return relative_error(plain, truth), relative_error(found, truth)


@pytest.mark.parametrize("name", CASES)
def test_it_nears_the_truth_and_beats_the_plain_fft(name):
    plain, found = errors_of(name)
    most, gain = CASES[name][2:]
    assert found < most
    assert plain > gain * found


@pytest.mark.parametrize("step", ["predict-forward points=384", "max-entropy points=384"])
def test_a_doublet_that_the_fft_merges_is_resolved(step):
    fid = fid_of(128, [(100, 1, 1), (105, 1, 1)], noise=0.003)

    def dip(*steps):
        found = transformed(fid, *steps, "first-point", "zero-fill size=2000")
        left, middle, right = np.interp(
            [100, 102.5, 105], found["frequency_hz"], found["spectrum"].real
        )
        return middle / min(left, right)

    assert dip() > 1
    assert dip(step, "hann") < 0.81  # Rayleigh's criterion


def test_prediction_is_exact_without_noise_and_never_grows():
    time = np.arange(200) / RATE
    predict = parse_step("predict-forward points=800 order=8")
    assert relative_error(predict(fid_of(200), time), fid_of(1000)) < 1e-6
    growing = lines_at(time, [(50, 1, -2)])
    assert np.abs(predict(growing, time)[-100:]).max() < np.abs(growing).max()


def test_svd_of_a_fid_equals_the_dense_calculation():
    fid = fid_of(301, noise=0.05)
    u, s, v = np.linalg.svd(hankel(fid[:150], fid[149:]), full_matrices=False)
    flipped = np.fliplr(u[:, :4] * s[:4] @ v[:4])
    expected = [flipped.diagonal(151 - at).mean() for at in range(301)]
    assert relative_error(parse_step("svd rank=4")(fid, np.arange(301.0)), expected) < 1e-5


@pytest.mark.parametrize("step", ["retrofit", "max-entropy", "repair"])
def test_measured_points_are_left_alone(step):
    fid, kept = fid_of(512, noise=0.01), np.r_[:50, 60:512]
    filled = parse_step(f"{step} missing=50-59")(fid, np.arange(512.0))
    assert np.array_equal(filled[kept], fid[kept])
    assert relative_error(filled[50:60], fid[50:60]) < 0.1
