"""Nodes as a user would write them. Tests copy this file beside their graph files."""

import ctypes
import os
import threading
import time
from pathlib import Path

import numpy as np

import stochnmr


class Gain(stochnmr.Node):
    class Settings(stochnmr.Node.Settings):
        gain: float = 1.0

    def process(self, block):
        return block.replace(response=self.settings.gain * block["response"])


class Difference(stochnmr.Node):
    inputs = ("signal", "reference")

    def process(self, signal, reference):
        return signal.replace(response=signal["response"] - reference["response"])


class Drop(stochnmr.Node):
    """Loses the pulses from `start` to `stop`."""

    class Settings(stochnmr.Node.Settings):
        start: int
        stop: int

    def process(self, block):
        index = np.arange(block.start, block.stop)
        is_lost = (index >= self.settings.start) & (index < self.settings.stop)
        return block.replace(response=np.where(is_lost, np.nan, block["response"]))


class Counter(stochnmr.Source):
    """Sends each pulse's index, from one buffer that it keeps overwriting."""

    def blocks(self, size):
        buffer = np.arange(size)
        while True:
            yield stochnmr.Block(buffer[0], index=buffer)
            buffer += size


class Keep(stochnmr.Estimator):
    """Keeps all that it is sent."""

    def start(self):
        self.blocks = []

    def process(self, block):
        self.blocks.append(block)

    def estimate(self):
        return {name: np.concatenate([b[name] for b in self.blocks]) for name in self.blocks[0]}


class Gate(stochnmr.Node):
    """Holds up pulse `at` until a file exists, as a slow node would."""

    class Settings(stochnmr.Node.Settings):
        until: str
        at: int = 0

    def process(self, block):
        while block.stop > self.settings.at and not Path(self.settings.until).exists():
            time.sleep(0.01)
        return block


class LateKeep(Keep):
    """Takes until a file exists to start, and says that it has begun to wait."""

    def start(self):
        Path("waiting").touch()
        while not Path("late").exists():
            time.sleep(0.01)
        super().start()


class SlowSolve(stochnmr.Estimator):
    """Cannot finish an estimate until a file exists."""

    def process(self, block):
        pass

    def estimate(self):
        while not Path("solved").exists():
            time.sleep(0.01)
        return {"answer": 1}


class Fault(stochnmr.Node):
    class Settings(stochnmr.Node.Settings):
        at: int
        how: str

    def process(self, block):
        if block.stop <= self.settings.at:
            return block
        match self.settings.how:
            case "raise":
                raise ZeroDivisionError("the preamplifier caught fire")
            case "exit":
                os._exit(3)
            case "hang":
                threading.Event().wait()
            case "write":
                block["response"][0] = 0
            case "scribble":
                ctypes.memset(block["response"].ctypes.data, 0, 8)
            case "repeat":
                return stochnmr.Block(0, **block)
            case "refuse":
                raise stochnmr.InputError("this sample is not for me")
        return block["response"]


class FaultOnce(Fault):
    """Fails in its first life only."""

    def process(self, block):
        if block.stop > self.settings.at and not Path(self.name).exists():
            Path(self.name).touch()
            return super().process(block)
        return block


class Energy(stochnmr.Estimator):
    """Keeps sums, and does not say so."""

    def start(self):
        self.energy, self.indices = 0.0, 0

    def process(self, block):
        self.energy += np.sum(np.abs(block["response"].astype(complex)) ** 2)
        self.indices += sum(range(block.start, block.stop))

    def estimate(self):
        return {"energy": self.energy, "indices": self.indices}


class Instrument(stochnmr.Node):
    """Stands for a real device: a filter that plays by the clock, and logs what it has played."""

    plays = is_live = True
    KERNEL = (1, 0.5, -0.25)

    def start(self):
        self.history = np.zeros(2)

    def process(self, block):
        time.sleep(block.pulses * self.run.repetition_time)
        with Path("played").open("a") as log:
            print(block.start, block.stop, file=log)
        pulses = np.append(self.history, block["excitation"])
        self.history = pulses[-2:]
        return block.replace(response=np.convolve(pulses, self.KERNEL, "valid"))


class NeverEnds(Gain):
    def finish(self):
        threading.Event().wait()


class SlowLastSolve(Energy):
    """Its converged estimate takes until a file exists."""

    def snapshot(self, final):
        arrays = self.estimate() | {"is_final": final}

        def solve():
            while final and not Path("solved").exists():
                time.sleep(0.01)
            return arrays

        return solve


class NeverStarts(Gain):
    def start(self):
        raise stochnmr.RunError("the amplifier is switched off")


class Logs(Gain):
    files = ("log.txt",)

    def start(self):
        (self.folder / "log.txt").write_text("starting")
        if self.settings.gain == 0:
            raise stochnmr.RunError("the amplifier is switched off")
