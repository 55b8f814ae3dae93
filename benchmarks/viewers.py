"""What ten viewers, one of them stalled, cost an acquisition.

Spells with and without viewers alternate within one run, so that both meet the same load. The
viewers ask as often as a browser does, but draw nothing: they stand for pages on other machines.
"""

import contextlib
import threading
import time

import numpy as np
import psutil
from websockets.sync.client import connect

from benchmarks.tools import command_line, print_table

VIEWERS = 10
SPELL_SECONDS = 2.5
PACED_ROUNDS, FLAT_OUT_ROUNDS = 12, 40  # one round scatters by up to 10%
PAINT_SECONDS = 1 / 60


@contextlib.contextmanager
def watched(url):
    """Gives a list that holds the frames of all viewers but the stalled one."""
    frames, is_over = [], threading.Event()

    def view(is_stalled):
        address = url.replace("http", "ws") + "frames"
        with connect(address, max_size=None, max_queue=1, close_timeout=0) as link:
            while not is_over.wait(PAINT_SECONDS):
                link.send("next")
                if not is_stalled and b'"kind": "spectrum"' in link.recv():
                    frames.append(time.monotonic())

    threads = [threading.Thread(target=view, args=[number == 0]) for number in range(VIEWERS)]
    for thread in threads:
        thread.start()
    try:
        yield frames
    finally:
        is_over.set()
        for thread in threads:
            thread.join()


def spell(run):
    """Pulses per second, and the dashboard's share of a core."""
    dashboard = psutil.Process(run.pids["display"])

    def counts():
        seen = run.record["seconds"]
        record = run.wait_for(lambda record: record["seconds"] > seen, "it reports")
        cpu = sum(dashboard.cpu_times()[:2])
        return np.array([record["pulses"], cpu, record["seconds"]])

    before = counts()
    time.sleep(SPELL_SECONDS)
    *used, seconds = counts() - before
    return np.array(used) / seconds


def measure(cli, name, rounds, *options):
    run = cli.start("run", "ethanol", "--headless", *options, out=name)
    url = run.wait_for_pulses(10_000)["dashboard"]
    alone, viewed, frame_rates = [], [], []
    for _ in range(rounds):
        alone.append(spell(run))
        with watched(url) as frames:
            viewed.append(spell(run))
        frame_rates.append(len(frames) / np.ptp(frames) / (VIEWERS - 1))
    run.process.terminate()
    lost = run.ends_with(0).record["lost"]
    slowing = 1 - np.array(viewed)[:, 0] / np.array(alone)[:, 0]
    (rate, idle), (_, busy) = np.mean(alone, axis=0), np.mean(viewed, axis=0)
    return (
        name,
        f"{rate:,.0f}",
        f"{slowing.mean():.1%} ± {slowing.std(ddof=1) / np.sqrt(rounds):.1%}",
        lost,
        f"{idle:.1%}, {busy:.1%}",
        f"{np.mean(frame_rates):.1f}",
    )


def main():
    with command_line() as cli:
        rows = [
            measure(cli, "paced", PACED_ROUNDS),
            measure(cli, "flat out", FLAT_OUT_ROUNDS, "--set=run.realtime=false"),
        ]
    print_table(
        (
            "ethanol",
            "pulses/s, unwatched",
            "slower with ten viewers by",
            "lost",
            "dashboard's share of a core: unwatched, watched",
            "spectra/s to each",
        ),
        *rows,
    )
