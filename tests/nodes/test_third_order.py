"""The correlation section, and what all sections share."""

from functools import cache

import nmrglue
import numpy as np
import pytest

import third_order_oracle as oracle
from nonlinear_support import (
    correlation,
    estimated,
    experiment,
    header_for,
    heights,
    score,
    sections,
    simulated,
    started,
)
from stochnmr import Graph
from stochnmr.dashboards.views.two_dimensional import panels
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.formats.exports import pipe
from stochnmr.stream import Block, Result
from support import complex_noise, relative_error
from third_order_oracle import AMX, AX, Molecule

FLIP = 0.12
SHIFTS = [(-40, 35), (35, -40), (-40, -40), (35, 35)]


@cache
def expected():
    return oracle.section(AX, FLIP, 128, oracle.sine_window(128))


@cache
def short_record():
    return simulated(AX, FLIP, 170_000)


@cache
def short_result():
    return estimated("third-order", *short_record())


def test_the_oracle_gives_the_closed_form_of_one_line():
    t1, t2, period = 0.06, 0.04, 0.005
    e1, e2 = np.exp(-period / t1), np.exp(-period / t2)
    plane = oracle.section(Molecule(period, (25,), t1, t2), 0, 128, lambda _: np.ones((128, 128)))
    # Two paths and two orders of -e2^t3 e1^t2 e2^t1 / 4, with each zero time counted half.
    closed = (1 / (1 - e2) - 0.5) ** 2 * (1 / (1 - e1) - 0.5)
    assert plane[160, 160].real == pytest.approx(closed, rel=0.1)


def test_a_replayed_coupled_pair_meets_the_limits(tmp_path):
    x, y = simulated(AX, FLIP, 10**6)
    np.savez(tmp_path / "ax.npz", excitation=x, response=y, rate_hz=200)
    graph = Graph().add("replay", "replay", path=tmp_path / "ax.npz")
    result = graph.add("cosy", "third-order", input="replay", record=128).run()["cosy"]
    found = score(result, AX, expected())
    assert result.pulses == 10**6
    assert found.signs == 8
    assert found.regressive >= 13
    assert found.progressive <= -7
    assert found.whole >= 0.98
    assert found.cross >= 0.93
    assert found.slope == pytest.approx(1, abs=0.1)
    errors = (result["spectrum"] - expected()).real / result["row_sigma"][:, None]
    assert np.std(errors) == pytest.approx(1, abs=0.15)


def test_three_spins_show_the_connections_of_their_levels():
    x, y = simulated(AMX, 0.07, 2 * 10**6)
    result = estimated("third-order", x, y, AMX.period, record=512, broadening=0.4)
    peaks = heights(result, AMX.connections())
    assert np.array_equal(np.sign(peaks), [sign for *_, sign in AMX.connections()])
    assert len(peaks) == 48


@pytest.mark.parametrize(("rate", "low", "high"), [(0, -0.05, 0.05), (5, 0.1, 0.2)])
def test_uncoupled_spins_have_cross_peaks_only_if_they_exchange(rate, low, high):
    sites = Molecule(1 / 200, (-40, 35), 0.3, 0.15, exchange=rate)
    peaks = heights(sections(experiment(sites, FLIP), 10**6, cosy={})["cosy"], SHIFTS)
    ratios = peaks[:2] / peaks[2:].mean()
    assert np.all((low < ratios) & (ratios < high))


@pytest.mark.filterwarnings("ignore:.*two levels")
@pytest.mark.parametrize("kind", ["quadrature", "binary"])
def test_pulses_of_one_modulus_give_the_peaks_on_a_flat_baseline(kind):
    pair = Molecule(1 / 200, (20, 75), 0.3, 0.15, {(0, 1): 12})
    region = {"f1": ["1 Hz", "99 Hz"], "f2": ["1 Hz", "99 Hz"]}
    result = sections(experiment(pair, 0.08, kind), 500_000, cosy=region)["cosy"]
    theory = oracle.section(pair, 0.08, 128, oracle.sine_window(128))[130:255, 130:255]
    assert correlation(result["spectrum"], theory) > 0.95
    assert score(result, pair, theory).signs == 8
    # Left alone, each row would have a mean of zero over the band, or over its mirrored half.
    uncorrected = np.mean(theory.real) / (1 if kind == "binary" else 2)
    assert abs(np.mean((result["spectrum"] - theory).real)) < uncorrected / 2


def test_a_linear_system_with_an_offset_has_no_section():
    x = short_record()[0].astype(complex)
    y = np.convolve(x, (0.9 * np.exp(1j)) ** np.arange(200))[: len(x)] + 5
    assert abs(estimated("third-order", x, y)["spectrum"]).max() < 1e-5 * expected().real.max()


@pytest.mark.parametrize("section", ["correlation", "population", "double-quantum"])
def test_a_region_is_that_part_of_the_whole_band(section):
    x, y = short_record()
    x, shear = np.sign(x.real) + 1j * np.sign(x.imag), {"shear": False} if "qu" in section else {}
    settings = {"section": section, "record": 32, **shear}
    whole = estimated("third-order", x[:30_000], y[:30_000], **settings)
    part = estimated("third-order", x[:30_000], y[:30_000], f1=[-50, -25], f2=[50, 25], **settings)
    assert (part["f1_hz"][0], part["f2_hz"][-1]) == (-50, 50)
    assert relative_error(part["spectrum"], whole["spectrum"][16:25, 40:49]) < 1e-4


def test_blocks_and_units_do_not_matter():
    x, y = short_record()
    other = estimated("third-order", x, y, block=777)
    assert np.array_equal(other["spectrum"], short_result()["spectrum"])
    scaled = estimated("third-order", x * np.float64(1e15), y * np.float64(1e-20))
    assert relative_error(scaled["spectrum"] * 1e65, short_result()["spectrum"]) < 1e-4


def test_no_sum_is_taken_across_a_gap():
    x, y = (one.copy() for one in short_record())
    # Between two gaps, too few pulses for a record: whatever they hold must not count.
    y[[70_000, 70_300]] = y[100_000:140_000] = np.nan
    clean = estimated("third-order", x, y)
    y[70_001:70_300] = 1e6
    spoilt = estimated("third-order", x, y)
    assert np.array_equal(spoilt["spectrum"], clean["spectrum"])
    assert clean.pulses == 170_000 - 40_000 - 301
    assert correlation(clean["spectrum"], expected()) > 0.9


@pytest.mark.parametrize("node_type", ["third-order", "relaxation", "wiener"])
def test_a_restored_node_carries_on_and_its_state_stays_small(node_type):
    x, y = (np.tile(one.real if node_type == "wiener" else one, 2) for one in short_record())
    settings = {"lags": 256} | ({"memory": 4} if node_type == "wiener" else {})
    first, second = (started(node_type, header_for(x, 1 / 200), **settings) for _ in range(2))
    fresh, sizes = second.state(), []
    for start in (0, 100_000, 100_000 + 2**17):
        block = Block(0, excitation=x, response=y).cut(start, start + (2**17 if start else 100_000))
        second.restore(first.state())
        for node in (first, second):
            node.process(block)
        held = first.state()["_sums"]
        sizes.append(held["_held"].nbytes + sum(one.nbytes for one in held["sums"].values()))
    one, other = first.snapshot(True)(), second.snapshot(True)()
    assert all(np.array_equal(one[name], other[name], equal_nan=True) for name in one)
    assert sizes[1] == sizes[0]
    second.restore(fresh)
    second.process(block)
    assert second.snapshot(True)().pulses == block.pulses


def test_a_snapshot_holds_the_pulses_up_to_its_time():
    whole = Block(0, excitation=short_record()[0], response=short_record()[1])
    node = started("third-order", header_for(whole["excitation"], 1 / 200))
    node.process(whole.cut(0, 5000))
    early = node.snapshot(False)
    node.process(whole.cut(5000, 170_000))
    alone = estimated("third-order", whole["excitation"][:5000], whole["response"][:5000])
    assert np.array_equal(early()["spectrum"], alone["spectrum"])


def test_receiver_phase_and_delay_are_taken_out_along_f1():
    x, y = short_record()
    spoilt = estimated("third-order", x, np.roll(y, 2) * np.exp(1j))
    assert correlation(spoilt["spectrum"], short_result()["spectrum"]) < 0.5
    for phase in ({"phase": "-1 rad"}, {"auto_phase": True}):
        mended = estimated("third-order", x, np.roll(y, 2) * np.exp(1j), delay="-10 ms", **phase)
        assert correlation(mended["spectrum"], short_result()["spectrum"]) > 0.998


def test_the_delay_that_the_stream_states_is_taken_out():
    graph = experiment(AX, FLIP, pulse_width="100 us", samples_per_pulse=4)
    graph.add("sampler", "sampler", input="bridge", blanking="4 ms", pick="last")
    result = graph.add("cosy", "third-order", input="sampler").run(300_000)["cosy"]
    assert correlation(result["spectrum"], expected()) > 0.95


@pytest.mark.parametrize("window", ["exponential", "gaussian"])
def test_the_filter_is_a_window_over_both_lags(window):
    found = estimated("third-order", *short_record(), broadening="2 Hz", window=window)
    t = abs(np.fft.fftfreq(256, 1 / 256)) / 200
    decay = np.exp(-2 * np.pi * t if window == "exponential" else -((2 * np.pi * t) ** 2) / 2.77259)
    lags = np.fft.ifft2(short_result()["spectrum"]) * np.outer(decay, decay)
    assert relative_error(found["spectrum"], np.fft.fft2(lags)) < 1e-5
    assert found["row_sigma"].max() < short_result()["row_sigma"].max()


def test_symmetrising_is_marked_nonlinear_and_withholds_the_noise():
    found, plain = estimated("third-order", *short_record(), symmetrise=True), short_result()
    assert np.array_equal(found["spectrum"], found["spectrum"].T)
    ridge = np.s_[plain["row_sigma"].argmax(), :40]
    assert np.std(found["spectrum"][ridge].real) < 0.3 * np.std(plain["spectrum"][ridge].real)
    assert np.isnan(found["row_sigma"]).all()
    steps = sections(experiment(AX, FLIP), 1000, cosy={"symmetrise": True})["cosy"].steps
    assert [step for step in steps if "nonlinear" in step] == ["symmetrised (nonlinear)"]


def test_the_contours_have_f2_across_and_the_first_order_along_their_edges():
    result = estimated("third-order", *short_record(), f1=[-60, -20])
    (contours,) = panels(result)
    assert contours.values.shape == (len(contours.x.values), len(contours.y.values)) == (256, 51)
    assert contours.y.values[contours.side.argmax()] == pytest.approx(-34.5, abs=0.8)
    assert contours.floor == pytest.approx(3.5 * result["row_sigma"].max())
    plain = {name: result[name] for name in ("spectrum", "f1_hz", "f2_hz")}
    (contours,) = panels(Result(plain | {"f2_ppm": result["f2_hz"] / 80}, pulses=0))
    assert (contours.x.label, contours.x.is_reversed) == ("f2 (ppm)", True)
    assert (len(contours.top), len(contours.side)) == (256, 51)


def test_nmrglue_reads_the_export_back(tmp_path):
    result = estimated("third-order", *short_record(), f1=[-60, -20])
    (tmp_path / "cosy.ft2").write_bytes(pipe.files("cosy", result)[".ft2"])
    fields, values = nmrglue.pipe.read(str(tmp_path / "cosy.ft2"))
    assert relative_error(values[::-1, ::-1].real, result["spectrum"].real) < 1e-6
    for axis, name in enumerate(("f1_hz", "f2_hz")):
        hertz = nmrglue.pipe.make_uc(fields, values, axis).hz_scale()[::-1]
        assert np.allclose(hertz, result[name], rtol=0, atol=1e-3)


@pytest.mark.parametrize(("x", "count"), [(0, 9000), (1, 100)])
def test_too_little_gives_no_estimate(x, count):
    noise = complex_noise(np.random.default_rng(0), count)
    with pytest.raises(NoEstimateError, match="that varies, and 147 pulses in a row"):
        estimated("third-order", x * noise, noise)


def warnings_of(node_type, source, **settings):
    graph = Graph(repetition_time=0.005).add("source", "excitation", flip="5 deg", **source)
    graph.add("bridge", "simulator", input="source", lines=[{"offset": 9, "t1": 1, "t2": 1}])
    return " ".join(graph.add("node", node_type, input="bridge", **settings).check())


@pytest.mark.parametrize(
    ("node_type", "source", "settings", "warning"),
    [
        ("third-order", {"kind": "mls"}, {}, "m-sequence"),
        ("relaxation", {"kind": "mls"}, {}, "m-sequence"),
        ("wiener", {"kind": "mls"}, {}, "m-sequence"),
        ("third-order", {"kind": "binary"}, {}, "two levels are too few"),
        ("wiener", {"kind": "binary"}, {"order": 2}, "2 levels are too few"),
        ("third-order", {"kind": "gaussian"}, {}, "mirror image"),
        ("third-order", {"kind": "frank"}, {}, "not random"),
        ("third-order", {"kind": "quadrature", "period": 999}, {}, "repeats after 999"),
        ("third-order", {"kind": "gaussian"}, {"f2": [5, 50]}, None),
        ("third-order", {"kind": "complex-gaussian"}, {}, None),
        ("wiener", {"kind": "four-level"}, {}, None),
    ],
)
def test_check_warns_of_excitation_that_cannot_give_the_kernel(
    node_type, source, settings, warning
):
    found = warnings_of(node_type, source, **settings)
    assert warning in found if warning else not found


def test_the_data_warn_of_coloured_pulses_and_of_too_few_lags():
    x, y = (one[:20_000] for one in short_record())
    for pulses, lags, warning in ((x + np.roll(x, 1), 256, "not white"), (x, 32, "raise 'lags'")):
        node = started("third-order", header_for(x, 1 / 200), lags=lags)
        node.process(Block(0, excitation=pulses, response=y))
        node.snapshot(True)()
        assert warning in " ".join(node.warnings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"record": 4096}, r"key 'record': this would need 8\.\d GB.*choose a region"),
        ({"record": 512, "section": "zero-quantum"}, "whole cube, here 1.6 GB"),
        ({"f1": ["0 Hz", "200 Hz"]}, "key 'f1'.*passes the band of .-100 Hz"),
        ({"f2": ["1 Hz", "1.1 Hz"]}, "key 'f2'.*fewer than two points"),
        ({"f1": ["1 ppm", "2 ppm"]}, "needs 'spectrometer_frequency'"),
        ({"section": "mixing"}, "key 'mixing_time'.*needs it"),
        ({"section": "mixing", "mixing_time": 1, "mixing_width": 2}, "key 'mixing_width'"),
        ({"section": "mixing", "mixing_time": "1 h"}, "GB of memory"),
        ({"offset": 12}, "key 'offset': it applies only to section three-resonance"),
        ({"section": "heteronuclear"}, "transmitters = 2"),
        ({"symmetrise": True, "f1": [0, 50]}, "same region"),
        ({"f1": [0, 50], "multiplets": [[-9, 9]]}, "outside 'f1' or 'f2'"),
        ({"receiver": 2}, "key 'receiver': its input has only 1"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        warnings_of("third-order", {"kind": "quadrature"}, **settings)
