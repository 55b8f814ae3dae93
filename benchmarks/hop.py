"""One lossless hop beside bare pyzmq and ezmsg, and the whole graph beside ezmsg."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.correlator import BLOCK, GRAPH_PULSES, run_graph
from benchmarks.tools import command_line, print_table
from support import graph_text, relative_error

MESSAGES = {4096: 20_000, 65536: 4000}


def peer(cli, program, *arguments):
    command = [sys.executable, program, *map(str, arguments)]
    subprocess.run(command, cwd=cli.folder, check=True, capture_output=True, timeout=300)


def hop_rates(cli, size, count):
    """Million samples for each second of the two processes' CPU time."""
    text = graph_text(
        f"pulses = {size * count}\nblock = {size}",
        a='type = "_hop_ends:Sending"',
        b='type = "_hop_ends:Receiving"\ninput = "a"',
    )
    for job in (
        lambda: cli("run", cli.graph(text), "--force"),
        lambda: peer(cli, "_hop_ends.py", "edge", size, count),
        lambda: peer(cli, "_hop_ends.py", "bare", size, count),
        lambda: peer(cli, "_in_ezmsg.py", "hop", size, count),
    ):
        job()
        files = [cli.folder / f"{end}.seconds" for end in ("sent", "received")]
        yield 0.8 * size * count / sum(float(file.read_text()) for file in files) / 1e6
        for file in files:
            file.unlink()


def graph_seconds(cli, pulses):
    """By the clock. Only ours also serves a dashboard, solves live, and saves checkpoints."""
    began = time.perf_counter()
    run = run_graph(cli, pulses, "correlation")
    seconds = [time.perf_counter() - began]
    for program in (["_in_ezmsg.py", "graph"], ["_maths.py"]):
        began = time.perf_counter()
        peer(cli, *program, pulses)
        seconds.append(time.perf_counter() - began)
        theirs = np.load(saved := cli.folder / "spectrum.npy")
        saved.unlink()
        assert relative_error(theirs, run.result("spectrum")["spectrum"]) < 1e-4
    return seconds


def main():
    with command_line() as cli:
        for name in ("_hop_ends.py", "_in_ezmsg.py", "_maths.py"):
            shutil.copy(Path(__file__).with_name(name), cli.folder)
        rates = [
            np.max([list(hop_rates(cli, size, count)) for _ in range(3)], axis=0)
            for size, count in MESSAGES.items()
        ]
        names = ("stochnmr, node to node", "stochnmr, the edge alone", "bare pyzmq", "ezmsg")
        print_table(
            ("million samples a CPU-second", *(f"blocks of {size}" for size in MESSAGES)),
            *(
                (name, *(f"{rate:.0f}" for rate in row))
                for name, *row in zip(names, *rates, strict=True)
            ),
        )
        short, whole = (
            np.min([graph_seconds(cli, pulses) for _ in range(3)], axis=0)
            for pulses in (BLOCK, GRAPH_PULSES)
        )
    print()
    names = ("stochnmr", "ezmsg", "the maths alone, in one process")
    print_table(
        ("seconds, start-up included", "one block", "2^27 pulses", "stochnmr is faster by"),
        *(
            (name, f"{least:.1f}", f"{most:.1f}", f"{most / whole[0]:.2f}")
            for name, least, most in zip(names, short, whole, strict=True)
        ),
    )
