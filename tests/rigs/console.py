"""A virtual MaRCoS console that keeps what it was asked, and fails on request."""

import numpy as np

from stochnmr import Header
from stochnmr.conformance import Rig
from stochnmr.hw_bridge.marcos import words
from stochnmr.hw_bridge.marcos.boards import BOARDS
from stochnmr.hw_bridge.marcos.console import VirtualConsole
from stochnmr.hw_bridge.marcos.probes import Probe
from stochnmr.hw_bridge.simulator.settings import SimulatorSettings

TABLE = {
    "type": "marcos",
    "input": "source",
    "frequency": "2 MHz",
    "pulse_width": "25 us",
    "full_scale_flip": "9 deg",
    "limits": {"amplitude": 0.5, "duty_cycle": 0.2},
    "t1": "10 ms",
    "lags": 64,
}


def one_line(offset=500, t1=0.01, t2=0.002, **hardware):
    lines = SimulatorSettings(lines=[{"offset": offset, "t1": t1, "t2": t2}]).lines
    return Probe("lines", lines, Header(repetition_time=1), nutation=1000, **hardware)


class Console(VirtualConsole):
    """Each of `faults` is given the reply to one program, to spoil it. None leaves one alone."""

    def __init__(self, probe, realtime=False, port=0):
        super().__init__(probe, port, realtime)
        self.faults, self.commands = [], []
        self.table = TABLE | {"port": self.port}

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.close()

    def answer(self, request):
        reply = super().answer(request)
        self.commands += request[4]
        if "run_seq" in request[4] and self.faults and (fault := self.faults.pop(0)):
            fault(self, reply)
        return reply

    def is_at_rest(self):
        buffers = self.sequencer.buffers
        rf = buffers[words.TX_I : words.TX1_Q + 1]
        zeroed = all(set(self.sequencer.dacs[name]) == {b.zero} for name, b in BOARDS.items())
        return zeroed and not any([*rf, buffers[words.GATES]])

    def rig(self):
        return Rig(
            table=self.table,
            repetition_time=200e-6,
            offset=500,
            t2=0.002,
            flip=np.radians(1),
            pulses=2500,
            transmitted=lambda: self.commands.count("run_seq"),
            is_at_rest=self.is_at_rest,
            overrun=lambda: self.faults.append(full_fifo),
        )


def full_fifo(console, reply):
    reply[5]["errors"] = ["rx FIFO full"]
