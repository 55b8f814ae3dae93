import numpy as np
import pytest

from dephased import KINDS, KINDS_2D, cross_peaks, outcome
from fids import RATE, fid_of, lines_at, rows_of, transformed, write_bruker
from stochnmr import Graph
from stochnmr.dsp.spectra.fid_spectrum import default_steps, spectrum_of_fid
from stochnmr.dsp.steps.phasing.doubts import Doubt, phase_warning
from stochnmr.fid import Dimension, Fid
from support import complex_noise, relative_error, standard_graph

# Half a point late. With first = +194 deg in place of -180, all three would be upright.
DEPT = lines_at((np.arange(4096) + 0.5) / RATE, [(-266, -1, 1), (-262, -1, 1), (217, 0.6, 1)])


def phased(values, *steps, stored=None):
    fid = Fid(values, Dimension(RATE, stored_phases=stored), "test")
    return spectrum_of_fid(fid, ["first-point", "zero-fill", *steps, "auto-phase"])


@pytest.mark.parametrize(
    "kind",
    [
        "a lone line",
        "stale stored phases",
        "a rolling baseline",
        "up to 4 spoilt first points",
        "0.5 to 2 points late",
        "2 to 10 points late",
        "5 to 80 points early",
    ],
)
def test_it_is_right_and_does_not_warn(kind):
    for seed in range(4):
        error, is_doubted = outcome(seed, **KINDS[kind])
        assert error < 3
        assert not is_doubted


@pytest.mark.parametrize("kind", ["nothing but noise", "20 to 40 points late"])
def test_what_it_cannot_phase_it_doubts(kind):
    assert all(outcome(seed, **KINDS[kind]).is_doubted for seed in range(6))


def test_a_crowded_spectrum_whose_baseline_a_late_start_has_bent():
    errors, doubts = zip(*(outcome(seed, crowded=True) for seed in range(8)), strict=True)
    assert np.median(errors) < 5
    assert not any(doubts)


def test_spoilt_first_points_do_not_turn_a_lone_line():
    fid = 1j * fid_of(4096, [(-40, 1, 1)], noise=1e-3)
    fid[:3] = [-30, 20j, 25]
    found = phased(fid)
    assert found["phase_zero_deg"] - 0.04 * found["phase_first_deg"] == pytest.approx(-90, abs=2)


def test_signs_that_the_data_leave_open_are_doubted_unless_stored_phases_settle_them():
    assert phased(DEPT)["phase_doubt"] == Doubt.AMBIGUOUS
    found = phased(DEPT, stored=(0.1, -3.0))
    assert found["phase_doubt"] == Doubt.NONE
    assert (found["phase_zero_deg"], found["phase_first_deg"]) == pytest.approx((0, -180), abs=3)
    assert phased(DEPT, stored=(0.0, 0.0))["phase_doubt"] == Doubt.AMBIGUOUS


def test_stored_phases_reach_beyond_the_search_and_never_invert_a_plain_spectrum():
    late = lines_at((np.arange(4096) + 30) / RATE)
    found = phased(late, stored=(0.1, -60 * np.pi + 0.2))
    assert found["phase_first_deg"] == pytest.approx(-30 * 360, abs=10)
    assert phased(fid_of(4096), stored=(np.pi, 0.0))["phase_zero_deg"] == pytest.approx(0, abs=1)


@pytest.mark.parametrize(
    "step", ["mirror", "shift by=50", "band from=0 to=400", "phase", "predict-backward add=1"]
)
def test_a_step_that_outdates_stored_phases_drops_them(step):
    def first(stored, *steps):
        fid = Fid(fid_of(512, [(100, 1, 9)], 1e-3), Dimension(RATE, stored_phases=stored), "test")
        return spectrum_of_fid(fid, [*steps, "auto-phase"])["phase_first_deg"]

    assert first((1.0, -10.0), step) == first(None, step)
    assert first((1.0, -10.0)) != first(None)


def test_echo_and_antiecho_are_phased_as_states_rows_are():
    def spectrum(scheme):
        peaks = [(125, -250), (-300, 100), (310, 330)]
        rows = sum(rows_of(scheme, *peak, 64, 128) for peak in peaks) * np.exp(0.7j)
        fid = Fid(rows, Dimension(RATE), "test", Dimension(RATE, scheme))
        return spectrum_of_fid(fid, default_steps(fid))

    found = spectrum("echo-antiecho")
    assert (found["f2_phase_zero_deg"] + 90) % 180 - 90 == pytest.approx(-40.1, abs=1)
    assert relative_error(found["spectrum"], spectrum("states")["spectrum"]) < 1e-3
    assert phase_warning(found) is None


@pytest.mark.parametrize("kind", KINDS_2D)
def test_both_dimensions_are_phased(kind):
    error, is_doubted = cross_peaks(0, **KINDS_2D[kind])
    assert error < 8
    assert not is_doubted


def test_python_and_the_command_warn(cli, tmp_path):
    with pytest.warns(UserWarning, match="automatic phase is doubtful, as another first order"):
        transformed(DEPT, "auto-phase")
    noise = complex_noise(np.random.default_rng(0), (16, 128))
    run = cli(
        "process", write_bruker(tmp_path / "noise", noise, second={"FnMODE": 4}), "--out", "out"
    )
    (warning,) = run.record["warnings"]
    assert "doubtful in F1, as the lines do not stand" in warning
    assert "doubtful in F1" in run.stderr


def graph_of(noise, kind, **keys):
    graph = Graph(repetition_time="200 us").add("source", "excitation", flip="1 deg")
    lines = [{"offset": 500, "t1": 0.02, "t2": 0.01}]
    graph.add("bridge", "simulator", input="source", lines=lines, noise=noise)
    graph.add("sampler", "sampler", input="bridge")
    return graph.add("phased", kind, input="sampler", steps=["auto-phase"], **keys)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("spectrum", {"record": 256}),
        ("resolutions", {"records": [128, 256]}),
        ("waterfall", {"lags": 256, "interval": "0.5 s"}),
    ],
)
def test_every_node_with_steps_warns(kind, keys):
    graph_of(0.001, kind, **keys).run(5000)
    with pytest.warns(UserWarning, match="'phased': the automatic phase is doubtful, as the lines"):
        graph_of(100, kind, **keys).run(5000)


def test_a_live_warning_is_withdrawn_when_the_doubt_passes(cli):
    line = "lines = [{ offset = 500, t1 = 0.02, t2 = 0.01 }]\nnoise = 0.01"
    graph = standard_graph(
        "realtime = true",
        bridge=f'type = "simulator"\ninput = "source"\n{line}',
        spectrum='type = "spectrum"\ninput = "correlator"\n'
        'steps = ["first-point scale=0", "exponential width=1e9", "auto-phase"]',
        display="",
    )
    run = cli.start("run", cli.graph(graph), "--headless")
    run.wait_for(lambda record: "phase is doubtful" in str(record["warnings"]), "the warning")
    cli("ctl", "out", "set", 'spectrum.steps=["auto-phase"]')
    run.wait_for(lambda record: "phase is doubtful" not in str(record["warnings"]), "its end")
    run.stop()
    assert "phase is doubtful" in run.stderr
