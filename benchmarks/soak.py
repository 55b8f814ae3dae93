"""Twenty minutes of the ethanol example in real time, recorded: memory, loss and restarts."""

import psutil

from benchmarks.tools import command_line, print_table
from stochnmr import examples
from stochnmr.formats.recordings.sigmf.reader import SigmfRecording
from support import wait_until

IS_LONG = True
PULSES_A_MINUTE = 300_000


def main():
    rows = []
    text = (
        examples.paths()["ethanol"].read_text()
        + '[nodes.tape]\ntype = "recorder"\ninput = "sampler"'
    )
    with command_line() as cli:
        run = cli.start("run", cli.graph(text), "--headless")
        run.wait_for_pulses(1)
        for minute in (2, 5, 10, 15, 20):
            wait_until(
                lambda m=minute: run.record["pulses"] >= m * PULSES_A_MINUTE, "it is time", 600, 1
            )
            processes = map(psutil.Process, [run.process.pid, *run.pids.values()])
            memory = sum(one.memory_info().rss for one in processes) / 1e6
            record = run.record
            rows.append((minute, f"{memory:.0f}", record["lost"], record["restarts"]))
        pulses = run.stop().record["pulses"]
        assert (
            SigmfRecording(run.out / "tape.sigmf-meta").stop
            == run.result("spectrum")["pulses"]
            == pulses
        )
    print_table(("minute", "resident memory of all processes, MB", "lost", "restarts"), *rows)
