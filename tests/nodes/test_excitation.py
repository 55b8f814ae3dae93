import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from stochnmr import InputError
from stochnmr.dsp.excitation.shift_register import is_maximal
from stochnmr.graph.run_settings import RunSettings
from stochnmr.nodes.excitation import Excitation
from stochnmr.settings import read_settings

RANDOM = ["binary", "four-level", "gaussian", "quadrature", "random-phase", "complex-gaussian"]
NOTCH = {"kind": "tailored", "suppress": [["-100 Hz", "0.3 kHz"]]}
ALL = [{"kind": kind} for kind in (*RANDOM, "mls", "frank", "chirp")] + [NOTCH]


def source(**settings):
    settings = read_settings(Excitation.Settings, {"flip": "1 rad"} | settings)
    node = Excitation("source", settings, RunSettings(repetition_time=200e-6))
    node.header = node.open()
    node.start()
    return node


def play(count, **settings):
    return next(source(**settings).blocks(count))["excitation"]


def circular_autocorrelation(x):
    return np.fft.ifft(np.abs(np.fft.fft(x.astype(complex))) ** 2) / len(x)


@pytest.mark.parametrize("settings", ALL, ids=lambda settings: settings["kind"])
@pytest.mark.parametrize("options", [{}, {"period": 1600}, {"transmitters": 2}])
def test_pulses_have_the_rms_flip_however_they_are_cut_or_restored(settings, options):
    settings = settings | options
    whole = play(40_000, **settings)
    assert np.mean(np.abs(whole) ** 2, axis=0) == pytest.approx(1, abs=0.08)
    node, pieces = source(**settings), []
    for size in (1, 999, 30_001, 8999):
        state, node = node.state(), source(**settings)
        node.restore(state)
        pieces.append(next(node.blocks(size))["excitation"])
    assert np.array_equal(np.concatenate(pieces), whole)
    period = options.get("period", 4096 if settings["kind"] in ("frank", "chirp") else None)
    assert node.header.period == period
    assert np.array_equal(whole[period or 1600 :], whole[: -(period or 1600)]) == bool(period)


@pytest.mark.parametrize(
    ("kind", "square", "fourth_power"),
    list(zip(RANDOM, [1, 1, 1, 0, 0, 0], [1, 1.64, 3, 1, 1, 2], strict=True)),
)
def test_random_kinds_are_white_with_their_own_moments(kind, square, fourth_power):
    x, other = play(2**16, kind=kind, transmitters=2).T
    assert np.array_equal(x, play(2**16, kind=kind))
    assert max(abs(x.mean()), np.abs(circular_autocorrelation(x)[1:99]).max()) < 0.02
    assert abs(np.vdot(x, other)) / len(x) < 0.02
    assert np.mean(x**2) == pytest.approx(square, abs=0.02)
    assert np.mean(np.abs(x) ** 4) == pytest.approx(fourth_power, rel=0.04)
    assert (abs(np.mean(x**4)) < 0.1) == (kind in ("random-phase", "complex-gaussian"))


def test_the_papers_register_feeds_back_stages_3_and_31():
    x = play(5000, kind="mls", taps=[3, 31])
    assert np.array_equal(x[31:], x[28:-3] * x[:-31])
    other = play(5000, kind="mls", taps=[31, 6])
    assert np.array_equal(other[31:], other[25:-6] * other[:-31])


@pytest.mark.parametrize("bits", range(2, 33))
def test_every_length_of_register_has_maximal_taps(bits):
    x = play(400, kind="mls", bits=bits) < 0
    # Elimination over GF(2) finds the feedback from the output alone.
    rows = np.array([[*x[n - bits : n][::-1], x[n]] for n in range(bits, 400)])
    for stage in range(bits):
        pivot = stage + np.argmax(rows[stage:, stage])
        rows[[stage, pivot]] = rows[[pivot, stage]]
        rows[rows[:, stage] & (np.arange(len(rows)) != stage)] ^= rows[stage]
    taps = (np.flatnonzero(rows[:bits, -1]) + 1).tolist()
    assert not rows[bits:].any()
    assert max(taps) == bits
    assert is_maximal(taps)


@given(st.sets(st.integers(1, 9), min_size=2))
def test_taps_are_maximal_just_if_the_register_has_the_full_period(taps):
    first = state = (1,) + (0,) * (max(taps) - 1)
    period = 0
    while not period or state != first:
        state, period = (sum(state[tap - 1] for tap in taps) % 2, *state[:-1]), period + 1
    assert is_maximal(taps) == (period == 2 ** max(taps) - 1)


def test_a_frank_sequence_has_a_perfect_autocorrelation():
    x = play(900, kind="frank", period=900)
    assert np.allclose(np.abs(x), 1)
    assert np.allclose(circular_autocorrelation(x), np.eye(900)[0], atol=1e-6)


def test_a_chirp_sweeps_linearly():
    x = play(1000, kind="chirp", period=1000, sweep=["2 kHz", -500])
    frequency = np.angle(x[1:] / x[:-1]) / (2 * np.pi * 200e-6)
    assert frequency == pytest.approx(2000 - 2.5 * (np.arange(999) + 0.5), abs=0.01)


@pytest.mark.parametrize("period", [None, 8192])
def test_tailored_noise_has_power_only_where_asked(period):
    x = play(2**18, **NOTCH, excite=[[-2000, 1000], [1500, 2500]], period=period)
    frequency, power = signal.welch(x, 5000, ("kaiser", 14), 8192, None, None, False, False)

    def band(low, high):
        return power[(low < frequency) & (frequency < high)]

    assert (
        max(band(-96, 296).max(), band(1004, 1496).max(), band(-2496, -2004).max())
        < 1e-9 * power.mean()
    )
    levels = [band(*ends).mean() for ends in ((-1990, -110), (310, 990), (1510, 2490))]
    assert levels == pytest.approx([1 / 3600] * 3, rel=0.05)


def test_width_modulation_keeps_the_flips_and_adds_each_pulses_width():
    block = next(source(kind="four-level", modulation="width").blocks(99))
    assert np.array_equal(block["excitation"], play(99, kind="four-level"))
    assert np.allclose(block["relative_width"], np.abs(block["excitation"]) * 5**0.5 / 3)


def test_a_file_is_played_once_or_in_cycles_at_the_rms_flip(tmp_path):
    (path := tmp_path / "pulses.csv").write_text("I;Q\n3,0;0\n0;-4,0\n0;0\n0,0;0\n")
    reading = source(kind="file", path=path).report["reading"]
    assert reading == "4 pulses from column 1 ('I') + i column 2 ('Q') of pulses.csv"
    pulses = np.array([3, -4j, 0, 0]) / 2.5
    once = list(source(kind="file", path=path).blocks(3))
    assert np.allclose(np.concatenate([block["excitation"] for block in once]), pulses)
    assert np.allclose(play(8, kind="file", path=path, cyclic=True), np.tile(pulses, 2))
    assert np.allclose(play(4, kind="file", path=path, column="Q", period=2), [0, -(2**0.5)] * 2)
    both = play(9, kind="file", path=path, column=[2, 1], transmitters=2)
    assert np.allclose(both, [[0, 2], [-2, 0], [0, 0], [0, 0]])


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("1\n-1\nnan\n1\n", {}, "value 3 is missing"),
        ("0\n0\n0\n", {}, "zero throughout"),
        ("1\n-1\n1\n", {"period": 4}, "3 pulses do not fill"),
        ("1\n-1\n1\n", {"transmitters": 2}, "picks 1, for 2 transmitters"),
        ("a,b\n1,1\n-1,3\n5,2\n", {}, "cannot tell the excitation.*'column'"),
    ],
)
def test_a_file_that_cannot_be_played_is_refused(tmp_path, text, settings, cause):
    (path := tmp_path / "pulses.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        source(kind="file", path=path, **settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"kind": "mls", "taps": [2, 4]}, "not maximal"),
        ({"kind": "mls", "taps": [1, 2, 3, 4]}, "not maximal"),
        ({"kind": "mls", "taps": [3, 31], "bits": 20}, "last stage, 20"),
        ({"kind": "mls", "taps": [3, 3, 5]}, "different stages"),
        ({"kind": "mls", "cyclic": True}, "lower 'bits'"),
        ({"kind": "mls", "bits": 5, "period": 40}, "repeat after 31"),
        ({"kind": "frank", "period": 1000}, "such as 1024"),
        ({"kind": "chirp", "cyclic": False}, "repeats after 4,096"),
        ({"kind": "chirp", "sweep": [0, "3 kHz"]}, "passes the band of \\+-2500"),
        ({"kind": "chirp", "sweep": ["1 ppm", "2 ppm"]}, "needs 'spectrometer_frequency'"),
        ({"kind": "tailored"}, "needs bands"),
        ({"kind": "tailored", "suppress": [-100, 100]}, "should be two ends"),
        ({"kind": "tailored", "suppress": [[-2500, 2500]]}, "no frequency to excite"),
        ({"kind": "file"}, "key 'path'"),
        ({"bits": 5}, 'only to kind = "mls"'),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        source(**settings)
