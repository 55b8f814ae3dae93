"""The dashboard of real runs, in a real browser."""

import re
import signal

import numpy as np
import pytest
from playwright.sync_api import expect

from chromium import Plot
from support import standard_graph, wait_until


def url_of(run):
    return wait_until(lambda: re.search(r"Dashboard: (\S+)", run.stdout), "it has a URL")[1]


def wait_for_more_pulses(plot, count):
    shown = plot.pulses
    wait_until(lambda: plot.pulses > shown + count, "it updates")


def test_the_spectrum_rises_live_and_keeps_its_zoom(cli, open_page):
    run = cli.start("run", "ethanol", "--headless")
    page = open_page(url_of(run))
    plot = Plot(page, "spectrum/spectrum")
    first_picture = plot.canvas.screenshot()
    wait_for_more_pulses(plot, 15_000)
    assert plot.canvas.screenshot() != first_picture
    assert plot.peaks[0][0] == pytest.approx(1.22, abs=0.01)
    assert plot.ranges[:2] == pytest.approx([4.7, 0.3])
    assert plot.labels == ["chemical shift (ppm)", "signal"]
    assert Plot(page, "spectrum/kernel").labels == ["lag (s)", "response"]
    assert Plot(page, "snr").labels == ["pulses", "peak / noise"]
    expect(page.locator(".node")).to_have_count(6)
    expect(page.locator(".node", has_text="sampler")).to_contain_text(re.compile(r"\d/s, queue \d"))

    plot.drag((-40, 700), (-140, 0))
    zoomed = plot.ranges
    assert zoomed[:2] == pytest.approx([2.0, 0.75], abs=0.01)
    wait_for_more_pulses(plot, 3000)
    assert plot.ranges == zoomed
    plot.press("Hz")
    assert plot.ranges == pytest.approx(
        [80 * (zoomed[1] - 2.5), 80 * (zoomed[0] - 2.5), *zoomed[2:]]
    )
    plot.canvas.dblclick()
    assert plot.ranges[0] == -2500

    run.process.send_signal(signal.SIGINT)
    expect(page.locator("#status")).to_have_text("stopped")
    assert run.ends_with(0).result("spectrum")["pulses"] == plot.pulses


def test_a_run_is_steered_from_its_page(cli, open_page):
    run = cli.start("run", cli.graph(standard_graph("realtime = true")), "--headless")
    url = url_of(run)
    page = open_page(url)
    plot, answer = Plot(page, "spectrum/spectrum"), page.locator("#answer")
    page.on("dialog", lambda question: question.accept())
    wait_for_more_pulses(plot, 10_000)
    page.get_by_role("button", name="pause").click()
    expect(answer).to_contain_text("pause at pulse")
    paused_at = int(re.sub(r"\D", "", answer.inner_text()))
    wait_until(lambda: plot.pulses == paused_at, "the plot holds every pulse")

    page.get_by_label("zero-order phase in degrees").fill("180")
    page.get_by_label("window", exact=True).focus()
    page.get_by_label("window", exact=True).select_option("hann")
    page.get_by_label("flip in degrees").fill("1.5")
    page.keyboard.press("Enter")
    expect(answer).to_contain_text("source.flip was set")
    page.get_by_role("button", name="reset").click()
    page.get_by_role("button", name="resume").click()
    wait_until(lambda: 1000 < plot.pulses < paused_at, "the sums have started afresh")
    page.get_by_role("button", name="stop").click()
    expect(page.locator("#status")).to_have_text("stopped")

    record, saved = run.ends_with(0).record, run.result("spectrum")
    keys = ["spectrum.steps", "spectrum.steps", "source.flip", "reset"]
    assert [change["key"] for change in record["changes"]] == keys
    assert record["changes"][1]["value"] == ["phase zero=180 deg first=0 deg", "hann"]
    assert saved["pulses"] == record["pulses"] - paused_at - 127  # which only fill the 128 lags
    assert plot.peaks[0][1] == pytest.approx(saved["spectrum"].real.min(), rel=1e-5)
    assert url.partition("#token=")[2] not in (run.out / "run.json").read_text()


def test_view_shows_each_part_of_a_saved_spectrum_without_losing_its_peak(cli, open_page):
    steps = '--set=spectrum.steps=["zero-fill factor=64"]'
    saved = cli("run", "one-line", "--pulses", 50_000, steps, "--in-process").result("spectrum")
    viewer = cli.start("view", "out")
    page = open_page(url_of(viewer))
    plot = Plot(page, "spectrum/spectrum")
    expect(page.locator("#status")).to_have_text("complete")
    for absent in ("ppm", "pause"):
        expect(page.get_by_role("button", name=absent)).to_have_count(0)
    for name, part in (("imaginary", np.imag), ("magnitude", np.abs), ("real", np.real)):
        plot.press(name)
        values = part(saved["spectrum"])
        top = np.abs(values).argmax()
        hertz, height = plot.peaks[0]
        assert hertz == pytest.approx(saved["frequency_hz"][top], abs=0.5)
        assert height == pytest.approx(values[top], rel=1e-6)
    viewer.process.send_signal(signal.SIGINT)
    viewer.ends_with(0)


def test_names_stay_text_and_any_node_can_be_shown(cli, open_page):
    text = standard_graph(
        "realtime = true",
        sliced='type = "spectrum"\ninput = "sampler"\nrecord = 256',
        kept='type = "user_nodes:Keep"\ninput = "source"',
        display='type = "dashboard"\ninput = ["spectrum", "sliced", "sampler", "kept"]',
    )
    name = "<b>a & b"
    (cli.folder / cli.graph(text)).rename(cli.folder / f"{name}.toml")
    faults = "--set=bridge.full_scale=0.01", "--set=source.flip=9 deg"
    page = open_page(
        url_of(cli.start("run", f"{name}.toml", *faults, "--headless", "--in-process"))
    )
    expect(page.locator("#name")).to_have_text(name)
    expect(page.locator("#warnings")).to_contain_text("ADC samples were clipped")
    expect(page.locator("#warnings")).to_contain_text("Saturation: a flip of 9 deg")
    assert Plot(page, "sliced/coherence").labels == ["frequency (Hz)", "coherence"]
    assert Plot(page, "sampler/response").labels == ["pulse", "response"]
    assert Plot(page, "kept/excitation").labels == ["index", "excitation"]
