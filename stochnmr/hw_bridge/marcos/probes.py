"""The simulated probe and sample that are wired to the virtual console."""

import contextlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stochnmr.errors import InputError
from stochnmr.hw_bridge.marcos import words as w
from stochnmr.hw_bridge.marcos.boards import BOARDS
from stochnmr.hw_bridge.marcos.sequencer import Outputs
from stochnmr.hw_bridge.simulator.sample import Sample
from stochnmr.hw_bridge.simulator.samples import KINDS
from stochnmr.stream import Array, Block, Header

# Six running means of one sample period each, seen at the middle of each period.
_CIC = np.array([1, 237, 1682, 1682, 237, 1]) / 3840
_STEPS = 16


@dataclass
class Probe:
    """Turns a program's outputs into the receiver's samples, by playing them on simulated spins.

    `key` and `setting` are the sample's entry in a simulator's table, and `header` is that
    simulator's input. Each program finds the spins at equilibrium.
    """

    key: str
    setting: Any
    header: Header
    #: The nutation frequency at full-scale rf, in Hz.
    nutation: float
    #: The Larmor frequency at zero offset, in Hz. If None, it is whatever the console plays.
    frequency: float | None = None
    #: The gradient at full scale, in Hz/m.
    gradient: float = 0.0
    #: Rms of the complex noise in each sample, before the receiver's filter.
    noise: float = 0.0
    #: True for a bitstream whose decimator is the open-source CIC core, and not Xilinx's.
    is_cic_open: bool = False
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def __call__(self, outputs: Outputs) -> Array:
        """The receiver's raw samples."""
        middles = outputs.sample_ticks() - outputs.decimation / 2
        if not len(middles):
            return np.zeros(0, complex)
        centres, width, period = _pulse_train(outputs)
        is_even = len(middles) % len(centres) == 0
        delays = middles.reshape(len(centres), -1) - centres[:, np.newaxis] if is_even else None
        if delays is None or np.any(delays != delays[0]) or np.any(delays[0] < width / 2):
            raise InputError("its spins need the same receive window after each pulse")
        local = outputs.buffers[w.LO_HIGH].final << 16 | outputs.buffers[w.LO_LOW].final
        detuning = (
            2j * np.pi * (local * w.LO_STEP - self.frequency) / w.CLOCK if self.frequency else 0
        )
        flips = outputs.rf(centres) / w.TX_FULL_SCALE * 2 * np.pi * self.nutation * width / w.CLOCK
        flips = flips * np.exp(detuning * centres)
        if "samples_per_pulse" in KINDS[self.key].refuses:
            signal = self._in_steps(outputs, flips, centres[0], period, middles)
        else:
            sample = self._sample(period, delays[0], width)
            channels = self._channels(outputs, centres - period / 2)
            signal = sample.respond(Block(0, excitation=flips, **channels)).ravel()
        signal = signal * np.exp(-detuning * middles)
        if self.noise:
            signal += self.noise / 2**0.5 * self.random.normal(size=2 * len(signal)).view(complex)
        filtered = np.convolve(signal, _CIC)[: len(signal)]
        return np.asarray(filtered * outputs.receiver_gain(self.is_cic_open))

    def warm_up(self) -> None:
        """Compile the sample's code now, or the first reply could come too late for a client."""
        with contextlib.suppress(InputError):
            self._sample(self.header.repetition_time * w.CLOCK, np.ones(1), 1)

    def _sample(self, period: float, delays: Array, width: int) -> Sample:
        header = self.header.replace(repetition_time=period / w.CLOCK)
        sample = KINDS[self.key](self.setting, header)
        sample.start(delays / w.CLOCK, width / w.CLOCK)
        return sample

    def _in_steps(
        self, outputs: Outputs, flips: Array, first: float, period: int, ticks: Array
    ) -> Array:
        """The signal at `ticks`, of a sample that can be read only right after instant pulses.

        Pulses of no flip are put between the real ones, and the readings are interpolated.
        """
        step = period / _STEPS
        grid = first + step * np.arange(_STEPS * len(flips) + 1)
        pulses = np.zeros(len(grid), complex)
        pulses[:-1:_STEPS] = flips
        block = Block(0, excitation=pulses, **self._channels(outputs, grid - step / 2))
        signal = self._sample(step, np.zeros(1), 0).respond(block).ravel()
        # Not across a pulse, which is a jump.
        excess = np.maximum(0, (ticks - first) % period + step - period)
        return np.asarray(np.interp(ticks - excess, grid, signal))

    def _channels(self, outputs: Outputs, ticks: Array) -> dict[str, Array]:
        """Light and gradient, of either TTL bit and either board, before each pulse."""
        is_lit = outputs.buffers[w.GATES].at(ticks) & sum(w.GATE_BITS.values()) != 0
        channels = {"light": is_lit.astype(np.uint8)} if "light" in self.header.channels else {}
        if axes := len(self.header.stated.gradient_peak or ()):
            levels = [
                [board.level(dac.at(ticks)) for dac in outputs.dacs[name][:axes]]
                for name, board in BOARDS.items()
            ]
            channels["gradient"] = self.gradient * np.sum(levels, axis=0).T
        return channels


def _pulse_train(outputs: Outputs) -> tuple[Array, int, int]:
    """The centre of each pulse, their width and their period. Only rf within the gate counts."""
    gates = outputs.buffers[w.GATES].spans(w.TX_GATE, outputs.length)
    if len(gates) < 2 or np.ptp(np.diff(gates, axis=0)):
        raise InputError("its spins need a train of evenly spaced pulses, each with the tx gate")
    on = np.concatenate(
        [outputs.buffers[b].spans(0xFFFF, outputs.length) for b in (w.TX_I, w.TX_Q)]
    )
    first = on[np.argmin(on[:, 0])] if len(on) else gates[0]
    gate = gates[max(0, np.searchsorted(gates[:, 0], first[0], "right") - 1)]
    centres = gates[:, 0] - gate[0] + first.mean()
    return centres, int(first[1] - first[0]), int(gates[1, 0] - gates[0, 0])
