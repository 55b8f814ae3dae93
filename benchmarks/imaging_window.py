"""Imaging by least squares at real sizes, over a window of 2^16 pulses."""

import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.imaging import RATE, REAL_SIZES, in_fresh_process, peak_memory, simulated
from benchmarks.tools import print_table
from experiment_support import FOV, letter_truth, likeness
from stochnmr.dsp.imaging.encoding import Encoding
from stochnmr.dsp.imaging.imager import Imager

IS_LONG = True
PULSES = 2**16
BLOCK = 200


def solved_while_fed(record, matrix):
    """The converged solve runs in a thread, while blocks go on arriving at 10 kHz."""
    encoding = Encoding(tuple(matrix), (FOV,) * len(matrix), 0.005, 1 / RATE)
    imager = Imager(encoding, "least-squares", window=PULSES)
    imager.compile()
    arrays = [record[name] for name in ("excitation", "response", "gradient")]
    imager.update(*arrays)
    began, delay = time.process_time(), 0
    with ThreadPoolExecutor(1) as thread:
        solve = thread.submit(imager.snapshot(), True)
        while not solve.done():
            due = time.perf_counter() + BLOCK / RATE
            time.sleep(BLOCK / RATE)
            imager.update(*(array[:BLOCK] for array in arrays))
            delay = max(delay, time.perf_counter() - due)
    return time.process_time() - began, delay, peak_memory(), solve.result().image


def real_size(matrix):
    record, _ = simulated(matrix, PULSES)
    seconds, delay, memory, image = in_fresh_process(solved_while_fed, record, matrix)
    name, alike = " x ".join(map(str, matrix)), likeness(image, letter_truth(matrix))
    return name, f"{seconds:.0f}", f"{1e3 * delay:.0f}", f"{memory:.2f}", f"{alike:.3f}"


def main():
    head = ("matrix", "last solve, CPU s", "longest delay of a block, ms", "peak memory, GB")
    print_table((*head, "similarity"), *map(real_size, REAL_SIZES))
