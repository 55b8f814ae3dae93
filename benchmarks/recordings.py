"""How fast a long recording of two channels is read in each format, and in how much memory."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.tools import print_table

IS_LONG = True
PIECE = 10**5
# A process of its own, so that the peak is the reader's alone.
_SURVEY = """
import pathlib, sys, time
from stochnmr.formats.recordings.recording import Recording
began = time.process_time()
pulses = Recording(pathlib.Path(sys.argv[1])).survey().pulses
peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(pulses, time.process_time() - began, peak)
"""


def write_npy(path, piece, count):
    header = {"descr": piece.dtype.str, "fortran_order": False, "shape": (count * PIECE, 2)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(count):
            piece.tofile(file)


def write_wav(path, piece, count):
    with soundfile.SoundFile(path, "w", 48_000, 2, "PCM_24") as file:
        for _ in range(count):
            file.write(piece)


def write_csv(path, piece, count, label=""):
    rows = "".join(f"{x:.7f},{y:.7f}{label}\n" for x, y in piece)
    with path.open("w") as file:
        file.write(f"excitation,response{label and ',label'}\n")
        file.writelines([rows] * count)


def write_labelled_csv(path, piece, count):
    write_csv(path, piece, count, ",first")


def row(name, suffix, write, count):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"recording.{suffix}")
        write(path, np.random.default_rng(0).uniform(-0.9, 0.9, (PIECE, 2)), count)
        printed = subprocess.check_output([sys.executable, "-c", _SURVEY, path])
        size = path.stat().st_size
    pulses, seconds, kilobytes = map(float, printed.split())
    assert pulses == count * PIECE
    return f"{name}, {size / 1e6:.0f} MB", f"{pulses / seconds / 1e6:.1f}", round(kilobytes / 1024)


def main():
    print_table(
        ("file", "million rows a CPU-second", "peak memory, MB"),
        row("NPY", "npy", write_npy, 500),
        row("24-bit WAV", "wav", write_wav, 500),
        row("CSV", "csv", write_csv, 100),
        row("CSV with a column of labels", "csv", write_labelled_csv, 10),
    )
