"""Each kind of panel and each way of handling a plot, in a real browser."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import expect

import specimens
from chromium import BLUE, ORANGE, Plot
from stochnmr.dashboards.kinds import Axis, Curves
from stochnmr.stream import Result
from support import wait_until

WHITE = (255, 255, 255)


@pytest.fixture
def server(serve, add_view):
    server = serve()
    server.show_status(specimens.status())
    return server


@pytest.fixture
def show(server, open_page):
    def show(result, name, **options):
        server.show("spectrum", result)
        return Plot(open_page(server.url, **options), f"spectrum/{name}")

    return show


def test_a_spectrum_has_labelled_peaks_a_read_out_and_a_held_reference(show, server):
    plot = show(specimens.spectrum_result(), "spectrum")
    assert [shift for shift, _ in plot.peaks] == pytest.approx([4, 1], abs=0.003)
    top = specimens.spectrum_result()["spectrum"].real.max()
    assert plot.read(100, 0) == f"4.0000 ppm, 100.00 Hz, real {top:.4g} ± 0.005"
    assert plot.shows((28, 33, 40), 100, 1.1, reach=8), "its label"
    plot.press("peaks")
    assert not plot.shows((28, 33, 40), 100, 1.05, reach=4)

    plot.press("hold")
    server.show("spectrum", specimens.spectrum_result(pulses=2000, height=0.4))
    expect(plot.card).to_contain_text("2,000 pulses")
    expect(plot.card).to_contain_text("held at 1,000 pulses")
    assert plot.shows(ORANGE, 102, 0.5)
    assert plot.shows(BLUE, 102, 0.2)
    assert ", held " in plot.read(100, 0)
    plot.press("imaginary")
    assert plot.shows(ORANGE, 102, -0.5), "the reference follows the part that is shown"
    plot.press("hold")
    assert not plot.shows(ORANGE, 101, -0.2, reach=6)

    server.show("spectrum", specimens.spectrum_result(pulses=3000, height=0))
    expect(plot.card).to_contain_text("3,000 pulses")
    assert plot.peaks == [], "noise gets no label"


def test_doubtful_parts_of_a_spectrum_are_marked(show, server):
    plain = specimens.spectrum_result()
    unexcited = plain["frequency_hz"] > 300
    wild = np.where(unexcited, 1e6, plain["spectrum"])
    marks = {"spectrum": wild, "unexcited": unexcited, "sigma_is_receiver_only": True}
    plot = show(specimens.spectrum_result(**marks), "spectrum")
    expect(plot.card).to_contain_text("receiver noise only")
    assert plot.ranges[3] < 2
    assert plot.read(400, 0).endswith("not excited")
    assert (plot.colours(430, 0.7) == (248, 238, 217)).all(axis=1).any()
    assert (plot.colours(230, 0.7) == WHITE).all(axis=1).any()
    server.show("spectrum", specimens.spectrum_result(sigma=np.full(4000, np.nan)))
    expect(plot.card).to_contain_text("standard deviation withheld")
    assert len(plot.peaks) == 2
    assert "±" not in plot.read(100, 0)


@pytest.mark.parametrize("points", [2**17, 2**20], ids=["by the page", "by the server too"])
def test_thinning_keeps_peaks_one_point_wide(show, points):
    values = np.zeros(points, complex)
    up, down = points // 3, points // 2 + 7
    values[[up, down]] = 1, -0.6
    plot = show(
        Result({"spectrum": values, "frequency_hz": np.arange(points)}, pulses=1), "spectrum"
    )
    assert plot.shows(BLUE, up, 0.95)
    assert plot.shows(BLUE, down, -0.55)
    assert not plot.shows(BLUE, points // 4, 0.5)
    assert plot.read(up, 0) == f"{up}.0 Hz, real 1"


def test_mouse_and_keyboard_zoom_pan_and_read(show):
    plot = show(specimens.spectrum_result(), "spectrum")
    page = plot.page
    plot.press("Hz")
    whole = plot.ranges
    plot.drag((0, 0.5), (200, 0.5))
    assert plot.ranges[:2] == pytest.approx([0, 200], abs=1)
    page.keyboard.down("Shift")
    plot.drag((100, 0.5), (150, 0.5))
    page.keyboard.up("Shift")
    assert plot.ranges[:2] == pytest.approx([-50, 150], abs=1)
    page.mouse.move(*plot.place(100, 0.5))
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    wait_until(lambda: plot.ranges[0] > -40, "the wheel zooms")
    assert (100 - plot.ranges[0]) / (plot.ranges[1] - 100) == pytest.approx(3, rel=0.03)
    plot.press("all")
    assert plot.ranges == pytest.approx(whole)
    plot.press("zoom in")
    assert plot.ranges[:2] == pytest.approx([-250, 250], abs=0.5)
    plot.press("zoom out")

    plot.keys("n")
    expect(plot.readout).to_contain_text("-200.00 Hz")
    plot.keys("n", *"++++++")
    expect(plot.readout).to_contain_text(" 100.00 Hz")
    plot.keys("ArrowRight", "ArrowRight")
    expect(plot.readout).to_contain_text(" 100.50 Hz")
    left, right, _, top = plot.ranges
    assert right - left == pytest.approx(1000 / 64, rel=0.01)
    plot.keys("Shift+ArrowRight", "PageUp", "PageUp")
    assert plot.ranges[0] == pytest.approx(left + (right - left) / 8)
    assert plot.ranges[3] == pytest.approx(top / 2, rel=0.1)
    plot.keys("0", "h", "Escape")
    assert plot.ranges == pytest.approx(whole)
    expect(plot.card).to_contain_text("held at")
    expect(plot.readout).to_be_empty()


def test_tab_reaches_every_control_and_each_has_a_name(show):
    page = show(specimens.spectrum_result(), "spectrum").page
    controls = page.locator(":is(button, input, select, summary, canvas):visible:not(:disabled)")
    controls.evaluate_all("all => all.forEach((one) => (one.onfocus = () => (one.met = true)))")
    for _ in range(controls.count() + 1):
        page.keyboard.press("Tab")
    found = controls.evaluate_all(
        "all => all.map((one) => [one.met, one.ariaLabel ?? one.innerText])"
    )
    assert len(found) > 15
    assert [name for is_met, name in found if not (is_met and name)] == []
    page.get_by_role("button", name="help").press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("next or previous peak")


def test_curves_waterfall_image_contours_and_table(show):
    curves = show(specimens.RESULT, "build-up")
    page = curves.page
    assert curves.labels == ["delay (s)", "polarisation"]
    assert curves.read(0.8, 1) == "delay (s) 0.800, A 0.9505 ± 0.05"
    assert curves.read(0.8, -1 / 2) == "delay (s) 0.800, B -0.4653 ± 0.1"
    assert curves.shows(BLUE, 1.2, 0.963), "the fit"
    assert curves.shows(ORANGE, 1.2, -0.481)
    curves.press("B")
    assert curves.ranges[2] > -0.3, "a hidden curve no longer sets the scale"

    stack = Plot(page, "spectrum/waterfall")
    assert stack.ranges[:2] == pytest.approx([10, 0])
    assert stack.read(2, 3) == "chemical shift (ppm) 2.00, delay (s) 0.4, value 0.7364"
    assert stack.shows(ORANGE, 4.5, 3), "the row under the cursor"
    assert stack.shows(BLUE, 7, 5 - 0.74)
    stack.press("lower")
    assert not stack.shows(BLUE, 7, 5 - 0.74)

    image = Plot(page, "spectrum/volume")
    assert image.read(8, 3) == "x (mm) 8.00, y (mm) 3.00, value 2"
    greys = [image.colours(x, y, 0)[0, 0] for x, y in ((8, 3), (-8, 3), (8, -3), (-10, -5))]
    assert greys == [255, 0, 0, 0]
    corner, diagonal = image.place(0, 0), image.place(5, 5)
    assert diagonal[0] - corner[0] == pytest.approx(corner[1] - diagonal[1], abs=1)
    image.card.get_by_role("slider", name="z (mm)").press("End")
    assert [image.colours(x, y, 0)[0, 0] for x, y in ((8, 3), (-10, -5))] == [0, 128]
    image.press("brighter")
    assert image.colours(-10, -5, 0)[0, 0] == 180

    contours = Plot(page, "spectrum/map")
    radius = np.sqrt(200 * np.log(20))  # at which a spot of height one falls to the floor
    assert contours.shows(BLUE, 100 + radius, -50)
    assert not contours.shows(BLUE, 100 + 1.3 * radius, -50)
    assert contours.shows(ORANGE, -150, 120 + np.sqrt(200 * np.log(10)))
    for _ in range(2):
        contours.press("more")
    expect(contours.card).to_contain_text("above 0.025")
    contours.drag((50, 0), (150, -100))
    assert contours.ranges == pytest.approx([50, 150, -100, 0], abs=2)
    assert contours.read(100, -50) == "f1 (Hz) 100.0, f2 (Hz) -50.0, value 1"
    contours.keys("ArrowUp")
    expect(contours.readout).to_contain_text("49.0")

    table = page.get_by_role("region", name=specimens.MARKUP)
    expect(table.get_by_role("cell")).to_have_text(["=1+1", "-2.5", specimens.MARKUP, "@home"])
    expect(page.locator("img")).to_have_count(0)


def test_a_main_curve_has_peak_labels_and_a_reference_that_outlasts_its_title(
    show, server, add_view
):
    x = Axis("rf (MHz)", np.linspace(10, 20, 201))
    curve = {"signal": specimens.line(x.values, 14, 0.2).real}
    main = Curves("main", x, "signal", curve, sigmas={"signal": np.full(201, 0.01)}, is_main=True)
    counting = SimpleNamespace(panels=lambda one: [replace(main, title=f"{one.pulses} cycles")])
    add_view("main", counting)
    plot = show(Result({}, pulses=5, kind="main"), "5 cycles")
    assert plot.peaks == [(14, 1)]
    plot.press("hold")
    server.show("spectrum", Result({}, pulses=1200, kind="main"))
    expect(Plot(plot.page, "spectrum/1200 cycles").card).to_contain_text("held at 5 pulses")


def test_signal_to_noise_is_drawn_on_logarithmic_axes(server, open_page):
    history = [[100, 3], [400, 6]]
    node = {"type": "spectrum", "input": [], "snr": 6, "snr_history": history}
    server.show_status(specimens.status(nodes={"spectrum": node}))
    plot = Plot(open_page(server.url), "snr")
    assert plot.shows(BLUE, 200, 3 * np.sqrt(2))
    assert plot.read(380, 5) == "400 pulses, 6"


def test_odd_results_are_drawn_without_an_error(show, server):
    plot = show(specimens.spectrum_result(), "spectrum")
    odd = ([np.nan] * 5, [np.inf, 1, -np.inf, 1e300, 0], [0.0] * 5, [1.0], [])
    for pulses, values in enumerate(odd):
        axis = np.arange(len(values))
        arrays = {"spectrum": values, "frequency_hz": axis, "sigma": values, "ppm": axis}
        arrays |= {"kernel": np.array(values, complex), "lag_s": axis}
        server.show("spectrum", Result(arrays, pulses=pulses))
        expect(plot.card).to_have_attribute("data-pulses", str(pulses))
        plot.canvas.hover()
        plot.keys("+", "ArrowLeft", "n", "0")
    server.show("spectrum", Result({"count": 3}, pulses=9))
    expect(plot.card).to_have_count(0)
    expect(plot.page.get_by_role("cell")).to_have_text(["count", "3"])


def test_a_phone_in_the_dark_fits_everything_and_zooms_by_pinching(show, server):
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "color_scheme": "dark"}
    server.show("others", specimens.RESULT)
    plot = show(specimens.spectrum_result(), "spectrum", **phone)
    page = plot.page
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert plot.colours(-330, 0.7, 0).max() < 50
    page.get_by_role("button", name="theme").tap()
    wait_until(lambda: plot.colours(-130, 0.7, 0).min() > 200, "it is light")
    page.touchscreen.tap(*plot.place(100, 0.5))
    expect(plot.readout).to_contain_text("100.00 Hz")
    x, y = plot.place(0, 0.5)
    screen = page.context.new_cdp_session(page)
    for kind, reach in (("touchStart", 30), ("touchMove", 45), ("touchMove", 60), ("touchEnd", 0)):
        fingers = [{"x": x + side * reach, "y": y, "id": 1 + side} for side in (-1, 1) if reach]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    wait_until(lambda: plot.ranges[0] < 6, "it zooms")
    assert plot.ranges[:2] == pytest.approx([5.5, 0.5], abs=0.1)


# Machado, Oliveira and Fernandes (2009): linear RGB as seen with no L, M or S cones.
COLOUR_BLINDNESS = [
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.3039]],
]


def least_distance(colours):
    """Between any two, in any kind of colour blindness, in RGB from 0 to 1."""
    linear = (np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255) ** 2.2
    seen = np.clip(linear @ np.transpose(COLOUR_BLINDNESS, (0, 2, 1)), 0, 1) ** (1 / 2.2)
    pairs = itertools.combinations(seen.transpose(1, 0, 2), 2)
    return min(np.linalg.norm(one - other, axis=1).min() for one, other in pairs)


def test_the_colours_that_carry_meaning_stay_distinct_in_colour_blindness(server, open_page):
    page = open_page(server.url)
    script = "name => getComputedStyle(document.documentElement).getPropertyValue(name)"
    for _ in ("light", "dark"):
        colours = [page.evaluate(script, name) for name in ("--curve-0", "--curve-1", "--card")]
        assert least_distance(colours) > 0.5
        page.get_by_role("button", name="theme").click()
    assert least_distance(["#d62728", "#2ca02c"]) < 0.2, "the usual red and green would fail"
