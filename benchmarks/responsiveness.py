"""How long a paced run takes to start, to reach the browser and to stop."""

import re
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
from websockets.sync.client import connect

from benchmarks import bare_browser
from benchmarks.tools import command_line, print_table
from support import is_alive, wait_until

PERIOD = 200e-6
WATCH_SECONDS = 10

_PLOT = """document.querySelector('[data-panel="spectrum/spectrum"][data-pulses]')"""
# The spectrum is drawn in an animation frame; a timer set there fires once that frame is painted.
_NOTE_PAINTS = """plot => {
  window.paints = [];
  new MutationObserver(() => {
    const pulses = Number(plot.dataset.pulses);
    setTimeout(() => paints.push([pulses, Date.now() / 1000]));
  }).observe(plot, { attributeFilter: ["data-pulses"] });
}"""


def first_spectrum(cli, out):
    """The run, and the seconds from its command to the first spectrum on the page's socket."""
    began = time.perf_counter()
    run = cli.start("run", "ethanol", "--headless", out=out)
    url = run.wait_for_pulses(0)["dashboard"]
    with connect(url.replace("http", "ws") + "frames", max_size=None) as frames:
        frames.send("next")
        while b'"kind": "spectrum"' not in frames.recv():
            frames.send("next")
    return run, time.perf_counter() - began


def cpu_seconds(pids):
    return sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in set(pids) if is_alive(pid))


def with_load(run, job):
    """What the job gives, and the share of a core that the run's processes took meanwhile."""
    pids = run.process.pid, *run.pids.values()
    before, began = cpu_seconds(pids), time.monotonic()
    found = job()
    return found, (cpu_seconds(pids) - before) / (time.monotonic() - began)


def help_seconds():
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "stochnmr", "--help"], check=True, capture_output=True)
    return time.perf_counter() - began


def ages(run, sightings):
    """Median and 99th percentile, over all pulses, of the ms from playing to the first sighting."""
    held, seen = np.array(sightings).T
    pulses = np.arange(held[0], held[-1])
    played = run.record["nodes"]["bridge"]["first_pulse_time"] + PERIOD * pulses
    delays = seen[np.searchsorted(held, pulses, "right")] - played
    return "{:.0f} ms, {:.0f} ms".format(*1000 * np.percentile(delays, [50, 99]))


def arrivals(run):
    """Pulses and time of each spectrum on the page's socket, with no browser."""
    found, until = [], time.monotonic() + WATCH_SECONDS
    with connect(run.record["dashboard"].replace("http", "ws") + "frames", max_size=None) as frames:
        while time.monotonic() < until:
            frames.send("next")
            if held := re.search(rb'"source": "spectrum", "pulses": (\d+)', frames.recv()):
                found.append((int(held[1]), time.time()))
    return [one for one in found if one[1] > found[0][1] + 1]  # once the run knows it is watched


def paints(run):
    """Pulses and time of each paint, and the CPU time for each of the browser and of the server."""
    with bare_browser.opened(run.record["dashboard"]) as (evaluate, browser):
        wait_until(lambda: evaluate(f"Boolean({_PLOT})"), "the spectrum is drawn")
        time.sleep(3)
        groups = [one.pid for one in (browser, *browser.children(True))], [run.pids["display"]]
        evaluate(f"({_NOTE_PAINTS})({_PLOT})")
        before = np.array([cpu_seconds(pids) for pids in groups])
        time.sleep(WATCH_SECONDS)
        used = [cpu_seconds(pids) for pids in groups] - before
        found = evaluate("paints")
    return found, used / len(found)


def seconds_to_end(run, number):
    pids, began = run.pids.values(), time.perf_counter()
    run.process.send_signal(number)
    wait_until(lambda: run.process.poll() is not None and not any(map(is_alive, pids)), "all end")
    return time.perf_counter() - began


def main():
    with command_line() as cli:
        run, _ = first_spectrum(cli, "first")
        orphaned = seconds_to_end(run, signal.SIGKILL)
        run, start = first_spectrum(cli, "second")
        run.wait_for_pulses(15_000)
        _, idle = with_load(run, lambda: time.sleep(WATCH_SECONDS))
        arrived, load = with_load(run, lambda: arrivals(run))
        to_socket = ages(run, arrived)
        painted, costs = paints(run)
        to_paint = ages(run, painted)
        stop = seconds_to_end(run, signal.SIGINT)
    print_table(
        ("the ethanol example, paced at 5 kHz", "measured"),
        ("`--help`", f"{min(help_seconds() for _ in range(3)):.2f} s"),
        ("second start to first spectrum", f"{start:.1f} s"),
        ("pulse to the page's socket: median, 99th percentile", to_socket),
        ("pulse to paint in Chromium: median, 99th percentile", to_paint),
        ("paints of the spectrum", f"{len(painted) / WATCH_SECONDS:.0f} a second"),
        (
            "CPU for each: all of Chromium, dashboard node",
            "{:.1f} ms, {:.1f} ms".format(*1000 * costs),
        ),
        ("all processes together: watched, unwatched", f"{load:.0%}, {idle:.0%} of one core"),
        ("Ctrl-C to the last process's exit", f"{stop:.1f} s"),
        ("supervisor killed to the last node's exit", f"{orphaned:.1f} s"),
    )
