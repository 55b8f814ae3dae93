"""ENDOR by hopping and by sweeping."""

import numpy as np
import pytest

from experiment_support import example, heard, line_shape, replayed, started
from stochnmr import Graph, InputError
from stochnmr.dashboards.views.endor import panels
from stochnmr.dsp.endor import FrequencyAverager
from support import relative_error

LINES = [(11.9e6, 4e5, 0.6), (14e6, 3e5, 1), (15.8e6, 3e5, 1), (17.9e6, 4e5, 0.6)]
TABLE = np.linspace(10e6, 19.95e6, 200)


@pytest.fixture(scope="module")
def hopped():
    return example("endor", 2**20)


def theory():
    """The signal and the constant term, from the mean saturation that hopping settles to."""
    signal, constant, kept = 0, 0, np.exp(-2e-4 / 5e-3)
    for centre, width, amplitude in LINES:
        hit = (1 - np.cos(np.radians(25))) * np.exp(
            -4 * np.log(2) * ((TABLE - centre) / width) ** 2
        )
        before = kept * hit.mean() / (1 - kept * (1 - hit.mean()))
        signal, constant = signal + amplitude * (1 - before) * hit, constant + amplitude * before
    return signal, constant


def test_hopping_gives_the_predicted_spectrum_within_its_error_bars(hopped):
    signal, constant = theory()
    assert hopped["frequency_hz"] == pytest.approx(TABLE)
    assert relative_error(hopped["signal"], signal) < 0.05
    assert hopped["constant"] == pytest.approx(constant, rel=0.01)
    assert np.std((hopped["signal"] - signal) / hopped["sigma"]) == pytest.approx(1, abs=0.15)
    assert np.array_equal(panels(hopped)[0].sigmas["signal"], hopped["sigma"])


def test_a_sweep_skews_and_shifts_the_lines_that_hopping_leaves_in_place(hopped):
    changes = {"source.rf_hz.order": "sweep", "endor.baseline": [["11 MHz", "11.3 MHz"]]}
    swept = example("endor", 2**18, changes)
    for centre, _, _ in LINES:
        near = np.abs(TABLE - centre) < 5e5
        peaks = [TABLE[near][result["signal"][near].argmax()] for result in (hopped, swept)]
        assert abs(peaks[0] - centre) <= 5.01e4
        assert peaks[1] - centre > 1.4e5
        assert abs(line_shape(hopped, centre)[0]) < 0.5
        assert line_shape(hopped, centre)[1] == pytest.approx(1, abs=0.1)
        assert line_shape(swept, centre)[1] > 1.5


def test_without_a_line_in_the_table_there_is_only_noise():
    line = {"frequency": "30 MHz", "width": "300 kHz", "t1": "5 ms"}
    result = example("endor", 2**16, {"bridge.endor": [line], "bridge.receiver_offset": 1000})
    assert result["constant"] == pytest.approx(1000)
    assert np.sqrt(np.mean((result["signal"] / result["sigma"]) ** 2)) == pytest.approx(1, abs=0.15)


def test_a_lorentzian_line_has_its_width():
    line = {"frequency": 2e6, "width": 2e5, "t1": 1e-6, "shape": "lorentzian"}
    table = {"table": [2e6, 2.1e6, 2.3e6], "order": "sweep"}
    changes = {"bridge.endor": [line], "source.rf_hz": table, "source.flip": "60 deg"}
    block = heard(started("endor", changes | {"bridge.noise": 0}), 3)
    assert block["response"] == pytest.approx([0.5, 0.25, 0.05])


def test_merged_halves_equal_the_plain_means_and_their_errors():
    random = np.random.default_rng(0)
    hertz, values = random.choice([5.0, 1, 3, 9], 400), 1e9 + random.normal(size=400)
    first, second = FrequencyAverager(), FrequencyAverager()
    first.update(hertz[:3], values[:3])
    second.update(hertz[3:], values[3:])
    first.merge(second)
    found, groups = first.estimate([(0, 2)]), [values[hertz == f] for f in (1, 3, 5, 9)]
    variances = np.array([group.var(ddof=1) / len(group) for group in groups])
    assert found.signal == pytest.approx(
        [one.mean() - groups[0].mean() for one in groups], abs=1e-5
    )
    assert found.sigma[1:] == pytest.approx(np.sqrt(variances[1:] + variances[0]), rel=1e-4)


def test_a_recording_gives_what_the_live_run_gave_and_its_faults_are_named(tmp_path):
    record = dict(heard(started("endor"), 70000))
    live = example("endor", 70000)["signal"]
    assert relative_error(replayed(tmp_path, record, 5000, "endor")["signal"], live) < 1e-9
    turned = record | {"response": 1j * record["response"]}
    with pytest.warns(UserWarning, match="imaginary part"):
        replayed(tmp_path, turned, 5000, "endor")
    rephased = replayed(tmp_path, turned, 5000, "endor", phase="-90 deg")
    assert relative_error(rephased["signal"], live) < 1e-6
    unstated = record | {"excitation": np.zeros(70000)}
    assert relative_error(replayed(tmp_path, unstated, 5000, "endor")["signal"], live) < 1e-9
    measured = record | {"rf_hz": record["rf_hz"][:900] + np.linspace(0, 1, 900)}
    with pytest.warns(UserWarning, match="900 of the 900 frequencies came only once"):
        replayed(tmp_path, {name: a[:900] for name, a in measured.items()}, 5000, "endor")
    for hertz, message in [(np.full(70000, 1e7), "is constant"), (np.arange(70000), "a table")]:
        with pytest.raises(InputError, match=message):
            replayed(tmp_path, record | {"rf_hz": hertz}, 5000, "endor")
    with pytest.raises(InputError, match="holds none of the frequencies"):
        replayed(tmp_path, record, 5000, "endor", baseline=[[10, 11]])
    del record["rf_hz"]
    with pytest.raises(InputError, match="no 'rf_hz'"):
        replayed(tmp_path, record, 5000, "endor")
    with pytest.raises(InputError, match="needs the channel 'rf_hz'"):
        Graph.load("endor").set("source.rf_hz", None).check()
