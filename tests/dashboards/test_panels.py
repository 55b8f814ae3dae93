"""From a result to its panels, and from those to figures, CSV and advice."""

import csv
import io
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread

import specimens
from stochnmr.dashboards import panels, views
from stochnmr.dashboards.figures import save_figure
from stochnmr.dashboards.kinds import Axis, Contours, Curves, Image, Stack, Table
from stochnmr.dashboards.panels import panels_of
from stochnmr.dashboards.web.advice import advice
from stochnmr.dashboards.web.frames import output_part
from stochnmr.dashboards.web.spreadsheet import csv_pieces
from stochnmr.dashboards.web.thinning import extremes
from stochnmr.errors import InputError
from stochnmr.stream import Result

TWO = Axis("x", np.arange(2))


def view(function):
    return SimpleNamespace(panels=function)


def titles(result):
    return [panel.title for panel in panels_of(result)]


def cells(panel):
    return list(csv.reader(io.StringIO("".join(csv_pieces(panel)), newline="")))


def test_the_kind_chooses_the_view_whatever_the_arrays_are_named():
    image = {"image": np.ones((2, 2)), "fov_m": [1, 1], "coverage": np.ones((2, 2))}
    assert titles(specimens.spectrum_result(**image)) == ["spectrum"]
    assert titles(specimens.spectrum_result(kind="image", **image))[0] == "image"
    assert titles(specimens.spectrum_result(kind=None, **image))[0] == "image"


@pytest.mark.parametrize("kind", ["of-a-later-version", "", "_channels", "...cli"])
def test_a_kind_without_a_view_is_shown_array_by_array(kind):
    result = specimens.spectrum_result(kind=kind, snr=3)
    assert titles(result) == ["spectrum", "frequency_hz", "ppm", "sigma", "values"]


def test_a_new_view_is_one_file_named_after_its_kind(tmp_path, monkeypatch):
    source = "from stochnmr.dashboards.kinds import Table\npanels = lambda _: [Table('new', {})]"
    (tmp_path / "spin_echo.py").write_text(source)
    monkeypatch.setattr(views, "__path__", [*views.__path__, str(tmp_path)])
    monkeypatch.setattr(panels, "_view_modules", panels._view_modules.__wrapped__)
    assert titles(Result({}, pulses=1, kind="spin-echo")) == ["new"]


def test_a_result_without_a_kind_gets_every_view_that_fits_or_else_the_plain_ones():
    assert titles(specimens.spectrum_result(kind=None)) == ["spectrum"]
    assert titles(Result({"a": [1, 2], "b": 3}, pulses=1)) == ["a", "values"]
    endor = {"signal": np.ones(4000), "counts": np.ones(4000), "constant": 0}
    power = {"power": np.ones(4000), "mean_power": 1}
    both = specimens.spectrum_result(kind=None, **endor, **power)
    assert titles(both) == ["ENDOR spectrum", "power spectrum", "pulses at each frequency"]
    incomplete = specimens.spectrum_result(kind=None, integrals=[1])
    assert titles(incomplete) == ["spectrum", "the view 'spectrum' failed"]


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda _: 1 / 0, "ZeroDivisionError"),
        (lambda _: ["text"], "a list of panels"),
        (lambda _: [Curves("c", TWO, "y", {"a": np.zeros(3)})], "its axes need (2,)"),
        (lambda _: [Stack("s", TWO, TWO, np.zeros((2, 2), complex))], "must be real"),
        (lambda _: [Axis("x", np.array([2, 1]))], "ascend"),
    ],
)
def test_a_view_that_fails_is_shown_as_its_error_after_the_arrays(add_view, function, cause):
    add_view("faulty", view(function))
    curve, fault = panels_of(Result({"a": [1, 2]}, pulses=1, kind="faulty"))
    assert (curve.title, fault.title) == ("a", "the view 'faulty' failed")
    assert cause in fault.columns["error"][0]


def test_a_panel_that_cannot_be_drawn_says_so(add_view, tmp_path):
    add_view("specimens", view(lambda _: [Contours("c", TWO, TWO, np.eye(2), floor=object())]))
    assert b"a panel cannot be drawn" in output_part("node", specimens.RESULT)
    save_figure(tmp_path / "a.svg", specimens.RESULT)
    assert "the figure cannot be drawn" in (tmp_path / "a.svg").read_text()


def test_the_tallest_peak_is_not_sought_where_nothing_was_excited():
    hertz = specimens.spectrum_result()["frequency_hz"]
    (spectrum,) = panels_of(specimens.spectrum_result(unexcited=hertz > 0))
    assert hertz[spectrum.tallest()] == -200


def test_a_figure_has_every_kind_of_panel_in_the_format_of_its_name(add_view, tmp_path):
    doubts = {"unexcited": np.arange(4000) > 3000, "sigma_is_receiver_only": True}
    every = panels_of(specimens.spectrum_result(**doubts)) + panels_of(specimens.RESULT)
    add_view("specimens", view(lambda _: every))
    save_figure(tmp_path / "a.svg", specimens.RESULT)
    drawn = (tmp_path / "a.svg").read_text()
    labels = ("polarisation", "delay (s)", "z (mm) 2", "f2 (Hz)", "@home", "\\frac", "not excited")
    for label in (*labels, "receiver noise only"):
        assert label in drawn
    save_figure(tmp_path / "a.PDF", specimens.spectrum_result())
    assert (tmp_path / "a.PDF").read_bytes().startswith(b"%PDF")
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        save_figure(tmp_path / "a.txt", specimens.RESULT)


def test_a_figure_shows_the_chosen_range_with_high_shifts_on_the_left(tmp_path):
    save_figure(tmp_path / "a.png", specimens.spectrum_result(), view_hz=(-100, 150))
    red, _, blue, _ = imread(tmp_path / "a.png")[100:].transpose(2, 0, 1)
    rows, columns = np.nonzero(blue - red > 0.3)
    across = (columns[rows.argmin()] - columns.min()) / np.ptp(columns)
    assert across == pytest.approx((150 - 100) / 250, abs=0.005)


def test_empty_flat_and_undefined_panels_are_drawn(add_view, tmp_path):
    one, none, undefined = Axis("x", np.ones(1)), Axis("x", np.ones(0)), np.full((2, 2), np.nan)
    odd = [
        Curves("c", none, "y", {"a": np.ones(0)}),
        Curves("c", one, "y", {"a": np.ones(1)}, sigmas={"a": np.array([np.nan])}),
        Stack("s", TWO, TWO, undefined),
        Image("i", [TWO, TWO], undefined),
        Image("i", [one, one, one], np.zeros((1, 1, 1))),
        Contours("c", TWO, TWO, undefined),
        Contours("c", one, TWO, np.ones((1, 2))),
        Table("t", {}),
    ]
    add_view("specimens", view(lambda _: odd))
    save_figure(tmp_path / "a.svg", specimens.RESULT)
    assert "cannot be drawn" not in (tmp_path / "a.svg").read_text()
    assert b"cannot be drawn" not in output_part("node", specimens.RESULT)


@given(st.integers(2, 5000), st.integers(2, 200), st.data())
def test_thinning_keeps_a_lone_peak_even_beside_a_nan(length, most, data):
    peak = data.draw(st.integers(1, length - 1))
    values = np.zeros(length)
    values[peak - 1 : peak + 1] = np.nan, data.draw(st.sampled_from([-1, 1]))
    kept = extremes([values], most)
    assert peak in kept
    assert len(kept) <= most + 2


def test_csv_holds_each_kind_of_panel():
    table, curves, stack, image, contours = map(cells, specimens.panels(specimens.RESULT))
    assert table == [["name", "'+value"], ["'=1+1", "-2.5"], [specimens.MARKUP, "'@home"]]
    assert curves[0][:4] == ["delay (s)", "A", "B", "standard deviation of A"]
    assert list(map(float, curves[1])) == [0, 0.02, 0, 0.05, 0.1, 0]
    assert (stack[0][4], stack[101][0]) == ("delay (s) 0.4", "2.0")
    assert float(stack[101][4]) == pytest.approx(0.7364, abs=1e-4)
    assert (len(image), ["4", "2", "0", "2.0"] in image) == (1 + 32 * 16 * 5, True)
    assert (contours[0][151], contours[401][0]) == ("f2 (Hz) -50", "100.0")
    assert float(contours[401][151]) == 1


@given(st.text("=+-@\uff1d \t\r\n;,|\"'a1"))
def test_text_in_a_csv_never_becomes_a_formula(text):
    written = "".join(csv_pieces(Table("t", {"first": ["1"], text: [text]})))
    for delimiter in ",;\t| ":
        for row in csv.reader(io.StringIO(written, newline=""), delimiter=delimiter):
            for cell in row:
                if cell.strip().startswith(tuple("=+-@\uff1d")):
                    assert np.isfinite(float(cell))


def graph_status(flip, bridge, display=()):
    nodes = {
        "source": {"type": "excitation", "input": [], "flip": "0.1 deg"},
        "bridge": {"input": ["source"], **bridge},
        "display": {"type": "dashboard", "input": ["bridge"], **dict(display)},
    }
    graph = {"run": {"repetition_time": 200e-6}, "nodes": nodes}
    return specimens.status(graph=graph, nodes={"source": {"live": {"flip": flip}}})


def test_saturation_is_told_from_the_present_flip_and_a_known_t1():
    """The Ernst angle is 2.864 deg, and twice that leaves 1 / (1 + 2^2) of the magnetisation."""
    simulator = {"type": "simulator", "lines": [{"t1": 0.01}, {"t1": 0.16}]}
    assert advice(graph_status("2.864 deg", simulator)) == []
    (warning,) = advice(graph_status("5.728 deg", simulator))
    assert "about 20%" in warning
    assert "near 2.86 deg" in warning
    hopping = graph_status("5.728 deg", simulator)
    hopping["graph"]["nodes"]["source"]["rf_hz"] = {"order": "random"}
    assert advice(hopping) == []
    assert advice(graph_status("5.728 deg", {"type": "soundcard"})) == []
    assert advice(graph_status("5.728 deg", {"type": "soundcard"}, {"t1": 0.16})) == [warning]
