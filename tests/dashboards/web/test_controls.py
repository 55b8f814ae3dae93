"""The page's controls and warnings in a real browser, on a stand-in for a run."""

import numpy as np
import pytest
from playwright.sync_api import expect

import specimens
from chromium import Plot
from stochnmr.dsp.spectra.spectrum import spectrum_of
from stochnmr.dsp.steps import STEP_TYPES, history
from stochnmr.errors import InputError
from stochnmr.stream import Header, Result
from support import wait_until

KERNEL = np.exp((2j * np.pi * 250 - 10) * np.arange(1000) / 1000)


class StandIn:
    """Takes commands as a run does, and makes its spectrum with the real steps."""

    def __init__(self, serve, steps=("hann", "zero-fill factor=2"), port=0):
        self.commands, self.changes = [], []
        self.live = {"source.flip": "0.0174532925 rad", "spectrum.steps": list(steps)}
        self.state = {"paused": False}
        self.server = serve(port, steer=self.steer)
        self.publish()

    def steer(self, command, **arguments):
        if command == "set":
            key, value = arguments["key"], arguments["value"]
            if key == "spectrum.steps":
                history(value)
            elif float(value.split()[0]) > 180:
                raise InputError("<i>too large</i>")
            self.live[key] = value
            self.changes.append({"pulse": 1000, **arguments})
        self.state["paused"] = {"pause": True, "resume": False}.get(command, self.state["paused"])
        self.state |= {"status": "stopped"} if command == "stop" else {}
        self.commands.append(command)
        self.publish()
        return {"folder": "out/snapshot-1"} if command == "snapshot" else {"pulse": 1000}

    def publish(self):
        flip, steps = self.live.values()
        nodes = {
            "source": {"type": "excitation", "input": [], "live": {"flip": flip}},
            "spectrum": {"type": "spectrum", "input": ["source"], "live": {"steps": steps}},
        }
        arrays = spectrum_of(KERNEL, None, Header(repetition_time=1e-3), steps)
        self.result = Result(arrays, pulses=1000 + len(self.commands), steps=history(steps))
        self.server.show("spectrum", self.result)
        self.server.show_status(
            specimens.status(nodes=nodes, changes=[*self.changes], **self.state)
        )

    def wait_for_steps(self, *steps):
        wait_until(lambda: self.live["spectrum.steps"] == list(steps), f"the steps are {steps}")


def enter(page, label, text):
    field = page.get_by_label(label, exact=True)
    field.fill(text)
    field.press("Enter")
    return field


def height_at_line(plot):
    return float(plot.read(250, 0).split()[-1])


def test_pause_snapshot_reset_flip_and_stop(serve, open_page):
    run = StandIn(serve)
    page = open_page(run.server.control_url)
    status, answer = page.locator("#status"), page.locator("#answer")
    page.get_by_role("button", name="pause").click()
    expect(status).to_have_text("paused")
    assert page.url == run.server.url, "the token is not left on show"
    page.reload()
    page.get_by_role("button", name="resume").click()
    expect(status).to_have_text("running")
    page.get_by_role("button", name="snapshot").click()
    expect(answer).to_have_text("snapshot saved in out/snapshot-1")

    expect(page.get_by_label("flip in degrees")).to_have_value("1")
    flip = enter(page, "flip in degrees", "2.55")
    expect(page.locator("#changes")).to_have_text("pulse 1,000: source.flip = 2.55 deg")
    enter(page, "flip in degrees", "200")
    expect(answer).to_have_text("<i>too large</i>")
    expect(flip).to_have_value("2.55")
    flip.fill("7")
    run.state["pulses"] = 4321
    run.publish()
    expect(page.locator("#totals")).to_contain_text("4,321")
    expect(flip).to_have_value("7")  # what is being typed outlasts an update
    flip.press("Escape")
    expect(flip).to_have_value("2.55")

    page.once("dialog", lambda question: question.dismiss())
    page.get_by_role("button", name="stop").click()
    page.on("dialog", lambda question: question.accept())
    page.get_by_role("button", name="reset").click()
    expect(answer).to_have_text("reset at pulse 1,000")
    page.get_by_role("button", name="stop").click()
    expect(status).to_have_text("stopped")
    expect(page.get_by_role("button", name="pause")).to_have_count(0)
    assert run.commands == ["pause", "resume", "snapshot", "set", "reset", "stop"]


def test_phase_and_window_change_the_steps_of_the_run(serve, open_page):
    run = StandIn(serve)
    page = open_page(run.server.control_url)
    plot = Plot(page, "spectrum/spectrum")
    top = height_at_line(plot)
    box = page.get_by_role("slider", name="zero-order phase").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] + 5, box["y"], steps=4)
    assert plot.peaks[0][1] == pytest.approx(-top, rel=1e-3), "at once, with nothing yet sent"
    assert run.commands == []
    page.mouse.up()
    run.wait_for_steps("hann", "zero-fill factor=2", "phase zero=180 deg first=0 deg")
    expect(plot.card).to_contain_text("1,001 pulses")
    assert height_at_line(plot) == pytest.approx(-top, rel=1e-3), "not turned a second time"

    enter(page, "zero-order phase in degrees", "0")
    page.get_by_label("window", exact=True).select_option("exponential")
    enter(page, "window width in Hz", "2.5")
    run.wait_for_steps("exponential width=2.5 Hz", "zero-fill factor=2")
    page.get_by_label("window", exact=True).select_option("none")
    run.wait_for_steps("zero-fill factor=2")
    page.get_by_label("window", exact=True).select_option("hann")
    run.wait_for_steps("hann", "zero-fill factor=2")

    enter(page, "spectrum.steps", "gaussian width=0.003 kHz; phase zero=0.5 rad")
    expect(page.get_by_label("window width in Hz")).to_have_value("3")
    expect(page.get_by_label("zero-order phase in degrees")).to_have_value("28.6479")
    enter(page, "spectrum.steps", "gausian")
    expect(page.locator("#answer")).to_contain_text("did you mean 'gaussian'")


def test_without_the_token_a_page_only_looks_and_phases_its_own_display(serve, open_page):
    run = StandIn(serve, steps=["phase zero=10 deg"])
    page = open_page(run.server.url)
    plot = Plot(page, "spectrum/spectrum")
    expect(page.locator("#answer")).to_contain_text("#token=")
    for label in ("flip in degrees", "window", "spectrum.steps"):
        expect(page.get_by_label(label, exact=True)).to_be_disabled()
    expect(page.get_by_role("button", name="stop")).to_be_disabled()
    enter(page, "zero-order phase in degrees", "20")
    enter(page, "first-order phase in degrees", "100")
    expect(plot.card).to_contain_text("this display alone")
    steps = ["phase zero=20 deg first=100 deg"]
    by_the_step = spectrum_of(KERNEL, None, Header(repetition_time=1e-3), steps)["spectrum"][750]
    assert height_at_line(plot) == pytest.approx(by_the_step.real, rel=1e-3)
    plot.press("imaginary")
    assert plot.peaks[0][1] > 0
    assert height_at_line(plot) == pytest.approx(by_the_step.imag, rel=1e-3)
    assert run.commands == []


def test_downloads(serve, open_page):
    run = StandIn(serve)
    plot = Plot(open_page(run.server.url), "spectrum/spectrum")
    files = {}
    for name in ("CSV", "npz", "PNG"):
        plot.card.get_by_text("save").click()
        with plot.page.expect_download() as download:
            plot.card.get_by_role("button", name=name).click()
        assert download.value.suggested_filename == f"spectrum-1000.{name.lower()}"
        files[name] = download.value.path()
    hertz, real, imaginary = np.loadtxt(files["CSV"], delimiter=",", skiprows=1).T
    assert np.array_equal(hertz, run.result["frequency_hz"])
    assert np.array_equal(real + 1j * imaginary, run.result["spectrum"])
    with np.load(files["npz"]) as saved:
        assert np.array_equal(saved["spectrum"], run.result["spectrum"])
    assert files["PNG"].read_bytes().startswith(b"\x89PNG")


def test_gaps_restarts_and_a_failure_are_told_plainly(serve, open_page):
    server = serve()
    page = open_page(server.url)
    expect(page.locator("#status")).to_have_text("starting")
    node = {"type": specimens.MARKUP, "input": [], "rate": 10, "restarts": 2, "lag": 5000}
    server.show_status(specimens.status(lost=1200, restarts=2, nodes={specimens.MARKUP: node}))
    expect(page.get_by_role("alert")).to_contain_text("Gaps: 1,200 pulses were lost")
    expect(page.locator(".node")).to_contain_text("5,000 behind, restarted 2")
    expect(page.locator(".node b")).to_have_text(specimens.MARKUP)
    server.show_status(specimens.status(status="failed", error=specimens.MARKUP))
    expect(page.get_by_role("alert")).to_have_text(specimens.MARKUP)
    expect(page.locator("#status")).to_have_text("failed")


def test_a_page_finds_its_way_back_after_a_closed_or_a_silent_link(serve, open_page, monkeypatch):
    monkeypatch.setenv("STOCHNMR_DASHBOARD_TOKEN", "the-same-after-a-restart")
    run = StandIn(serve)
    page = open_page(run.server.control_url)
    plot, status = Plot(page, "spectrum/spectrum"), page.locator("#status")
    plot.press("zoom in")
    zoomed = plot.ranges
    run.server.close()
    expect(status).to_have_text("disconnected")
    expect(page.get_by_role("alert")).to_contain_text("may be old")
    expect(page.get_by_role("button", name="pause")).to_be_disabled()
    wait_until(lambda: not run.server._thread.is_alive(), "the port is free")
    run = StandIn(serve, port=int(run.server.url.split(":")[-1].strip("/")))
    page.get_by_role("button", name="pause").click()
    expect(status).to_have_text("paused")
    expect(page.get_by_role("alert")).to_be_empty()
    assert plot.ranges == zoomed

    # As with a cut cable: the request for the next frame is lost, and nothing is closed.
    page.evaluate("""() => {
      const { send } = WebSocket.prototype;
      WebSocket.prototype.send = () => (WebSocket.prototype.send = send);
      const status = document.getElementById("status");
      new MutationObserver(() => (window.wasDown ||= status.textContent === "disconnected"))
        .observe(status, { childList: true });
    }""")
    page.wait_for_function("() => window.wasDown")
    page.get_by_role("button", name="resume").click()
    expect(status).to_have_text("running")


def test_from_afar_a_page_is_locked_until_it_has_the_token(serve, open_page):
    run = StandIn(serve)
    page = open_page(run.server.url, extra_http_headers={"X-Forwarded-For": "192.0.2.7"})
    expect(page.locator("#status")).to_have_text("locked")
    expect(page.get_by_role("alert")).to_contain_text("needs its token")
    expect(page.locator("canvas")).to_have_count(0)
    page.goto(run.server.control_url)
    expect(page.locator("#status")).to_have_text("running")
    assert Plot(page, "spectrum/spectrum").peaks[0][0] == 250


def test_the_window_control_knows_every_window(serve, open_page):
    """One that it did not know would stay in the steps, unseen, under the one that is chosen."""
    windows = [
        name for name, one in STEP_TYPES.items() if one.function.__module__.endswith("windows")
    ]
    script = """async (names) => {
      const { withWindow } = await import("./static/controls/steps.js");
      return withWindow([...names, "zero-fill"], "hann");
    }"""
    assert "sine" in windows
    assert open_page(serve().url).evaluate(script, windows) == ["hann", "zero-fill"]
