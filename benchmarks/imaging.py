"""Imaging: similarity to the truth at 32 x 32, and correlation at real sizes on a 10 kHz stream."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from benchmarks.tools import best_seconds, print_table
from experiment_support import FOV, heard, imaging, letter_truth, likeness, replayed, started
from stochnmr import Block, Graph

RATE = 1e4
REAL_SIZES = ([128, 128], [32, 32, 32])


def simulated(matrix, pulses):
    """A record with receiver noise of 5% of the signal, and the CPU time that a pulse took."""
    nodes = started("imaging", imaging(matrix, method="correlation"))
    began = time.process_time()
    record = dict(heard(nodes, pulses))
    cost = (time.process_time() - began) / pulses
    noise = np.random.default_rng(0).normal(size=(pulses, 2)) @ [1, 1j] / np.sqrt(2)
    return record | {"response": record["response"] + 0.05 * record["response"].std() * noise}, cost


def settings(matrix, method):
    return {"matrix": matrix, "fov": [FOV] * len(matrix), "t2": 0.005, "method": method}


def peak_memory():
    """In GB. Where the system keeps no peak, the present size."""
    if (status := Path("/proc/self/status")).exists():
        return 1024e-9 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return 1e-9 * psutil.Process().memory_info().rss


def in_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def paced(record, matrix):
    """Replay at 10 kHz: when each image came, the peak memory, and the last image."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "record.npz"), rate_hz=RATE, **record)
        graph = Graph(realtime=True).add("source", "replay", path=path)
        graph.add("image", "image", input="source", **settings(matrix, "correlation"))
        graph.run(1000)  # compiles
        began, times = time.perf_counter(), []
        for results in graph.stream():
            times.append(time.perf_counter() - began)
            image = results["image"]["image"]
    return times, peak_memory(), image


def small_sizes():
    record, _ = simulated([32, 32], 2**17)
    with tempfile.TemporaryDirectory() as folder:
        for method in ("correlation", "least-squares"):
            row = [method]
            for power in (11, 13, 15, 17):
                first = {name: values[: 2**power] for name, values in record.items()}
                result = replayed(Path(folder), first, RATE, "image", **settings([32, 32], method))
                row.append(f"{likeness(result['image'], letter_truth([32, 32])):.3f}")
            yield row


def real_size(matrix, pulses=2**16):
    record, simulator = simulated(matrix, pulses)
    node = started("imaging", imaging(matrix, method="correlation"))[-1]
    block = Block(0, **record).cut(0, 2**14)
    jobs = {"update": lambda: node.process(block), "solve": lambda: node.snapshot(False)()}
    seconds = best_seconds(jobs, rounds=1)
    times, memory, image = in_fresh_process(paced, record, matrix)
    return (
        " x ".join(map(str, matrix)),
        f"{1e6 * seconds['update'] / block.pulses:.0f}",
        f"{seconds['solve']:.2f}",
        f"{np.diff(times[:-1]).max():.2f}",
        f"{times[-1] - pulses / RATE:.1f}",
        f"{memory:.2f}",
        f"{likeness(image, letter_truth(matrix)):.3f}",
        f"{1e6 * simulator:.0f}",
    )


def accuracy():
    print_table(("similarity after", "2^11 pulses", "2^13", "2^15", "2^17"), *small_sizes())


def speed():
    head = ("matrix", "CPU per pulse, us", "live solve, s", "longest wait for an image, s")
    head += ("last pulse to final image, s", "peak memory, GB", "similarity")
    print_table((*head, "simulator's CPU per pulse, us"), *map(real_size, REAL_SIZES))


PARTS = (accuracy, speed)
