"""Flowgraphs: the shipped one in real GNU Radio, and stand-ins for a radio with its own clock."""

import contextlib
import functools
import shutil
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import zmq
from scipy.signal import lfilter

from stochnmr.conformance import Rig
from support import ROOT, need

SYSTEM_PYTHON = "/usr/bin/python3"
SAFE = {"amplifier": True, "limits": {"amplitude": 0.5, "duty_cycle": 1}}
PULSED = {"delay": "measure", "samples_per_pulse": 8, "pulse_width": "25 us"}
LINE = {"repetition_time": 200e-6, "offset": 500, "t2": 0.002, "flip": 0.05}


@functools.cache
def has_gnu_radio():
    command = [SYSTEM_PYTHON, "-I", "-c", "import gnuradio"]
    return Path(SYSTEM_PYTHON).exists() and not subprocess.run(command, check=False).returncode


@contextlib.contextmanager
def addresses():
    """A bridge's table, with sockets in a private folder whose path is short enough."""
    with tempfile.TemporaryDirectory() as folder:
        ends = {end: f"ipc://{folder}/{end}" for end in ("transmit", "receive")}
        yield {"type": "gnuradio", "input": "source"} | ends


def build_soapy_radio(folder):
    """Compiles the stand-in, and gives the environment in which SoapySDR finds no other driver."""
    has_headers = Path("/usr/include/SoapySDR/Device.hpp").exists()
    need(has_headers and shutil.which("g++"), "g++ and SoapySDR's headers")
    source = Path(__file__).with_name("soapy_radio.cpp")
    command = ["g++", "-O1", "-ffast-math", "-fPIC", "-c", source, "-o", folder / "radio.o"]
    subprocess.run(command, check=True)
    # Linked apart, or -ffast-math would change the arithmetic of the process that loads it.
    command = ["g++", "-shared", folder / "radio.o", "-lSoapySDR", "-o", folder / "radio.so"]
    subprocess.run(command, check=True)
    return {"SOAPY_SDR_ROOT": str(folder), "SOAPY_SDR_PLUGIN_PATH": str(folder)}


def folder_of(table):
    return Path(table["transmit"].removeprefix("ipc://")).parent


@contextlib.contextmanager
def flowgraph_process(table, *options, **environment):
    """Starts the shipped flowgraph. Its complaints go to the file "log" beside its sockets."""
    need(has_gnu_radio(), "GNU Radio")
    command = [SYSTEM_PYTHON, "-I", ROOT / "docs" / "instruments" / "gnuradio_flowgraph.py"]
    command += ["--transmit", table["transmit"], "--receive", table["receive"], *options]
    environment["HOME"] = str(folder_of(table))
    with (
        (folder_of(table) / "log").open("w") as log,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def flowgraph(table, *options, **environment):
    """Runs the shipped flowgraph, and gives a function for all that it was sent."""
    record = folder_of(table) / "record"
    with flowgraph_process(table, "--record", record, *options, **environment) as process:
        assert any("runs" in line for line in process.stdout), record.with_name("log").read_text()
        yield lambda: np.fromfile(record, np.complex64)


@contextlib.contextmanager
def flowgraph_rig():
    with addresses() as table, flowgraph(table, "--tags", "--delay", "37") as sent:
        yield Rig(
            table=table | SAFE | {"tags": True, "delay": "measure", "buffer": 1},
            pulses=6000,
            pause=0.7,
            transmitted=lambda: np.count_nonzero(sent()),
            is_at_rest=lambda: not sent()[-1:].any(),
            **LINE,
        )


class Peer(threading.Thread):
    """Stands where a flowgraph would. Subclasses give `turn`, which is called again and again."""

    def __init__(self, table):
        super().__init__(daemon=True)
        self.table = table
        self.is_done = threading.Event()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.is_done.set()
        self.join()

    def run(self):
        with zmq.Context() as context:
            self.source, self.sink = context.socket(zmq.PULL), context.socket(zmq.PUSH)
            with self.source, self.sink:
                self.source.linger, self.sink.linger, self.sink.sndtimeo = 0, 200, 200
                self.source.connect(self.table["transmit"])
                self.sink.bind(self.table["receive"])
                while not self.is_done.is_set():
                    with contextlib.suppress(zmq.Again):
                        self.turn()

    def take(self, milliseconds):
        messages = [b""]
        while self.source.poll(0 if len(messages) > 1 else milliseconds):
            messages.append(self.source.recv())
        return np.frombuffer(b"".join(messages), np.complex64)


class Radio(Peer):
    """Its receiver never waits, and hears the pulses leak. Run dry, it holds its last sample."""

    def __init__(self, table, samples_per_pulse):
        super().__init__(table)
        self.transmitted, self.level, self.to_drop = 0, 0, 0
        self._step = 100 * samples_per_pulse
        self._pole = np.exp((0.2j * np.pi - 0.1) / samples_per_pulse)
        self._queue, self._state = np.zeros(0, np.complex64), np.zeros(1, complex)
        self._cable = np.zeros(123, complex)
        self._due = time.monotonic()

    def turn(self):
        # After a long stall it does not catch up, which would run its transmitter dry.
        self._due = max(self._due, time.monotonic() - 0.1) + 0.02
        time.sleep(max(0, self._due - time.monotonic()))
        self._queue = np.concatenate([self._queue, self.take(0)])
        played, self._queue = self._queue[: self._step], self._queue[self._step :]
        self.transmitted += np.count_nonzero(played)
        self.level = played[-1] if len(played) else self.level
        played = np.concatenate([played, np.full(self._step - len(played), self.level)])
        line, self._state = lfilter([1], [1, -self._pole], played, zi=self._state)
        self._cable = np.concatenate([self._cable, line + 30 * played])
        heard, self._cable = self._cable[: self._step], self._cable[self._step :]
        dropped, self.to_drop = self.to_drop, 0
        self.sink.send(heard[dropped:].astype(np.complex64).tobytes(), zmq.NOBLOCK)

    def is_at_rest(self):
        return not (self.level or len(self._queue))


@contextlib.contextmanager
def radio_rig():
    with addresses() as table, Radio(table, 8) as radio:
        yield Rig(
            table=table | SAFE | PULSED,
            pulses=6000,
            pause=0.8,
            transmitted=lambda: radio.transmitted,
            is_at_rest=radio.is_at_rest,
            overrun=lambda: setattr(radio, "to_drop", 3),
            **LINE,
        )
