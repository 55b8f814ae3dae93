"""Executing instruction words: what every output does, tick by tick."""

from dataclasses import dataclass

import numpy as np

from stochnmr.hw_bridge.marcos import words as w
from stochnmr.hw_bridge.marcos.boards import BOARDS, CHANNELS, SEND_ON_HIGH_HALF
from stochnmr.stream import Array

_TX_BUFFERS = (w.TX_I, w.TX_Q, w.TX1_I, w.TX1_Q)
_DECIMATION_AT_POWER_ON = 600


@dataclass(frozen=True)
class Steps:
    """An output that is `initial` at first, and takes each of `values` at one of `ticks`."""

    initial: int
    ticks: Array
    values: Array

    def at(self, ticks: Array | int) -> Array:
        """The output's value at each of `ticks`."""
        levels = np.concatenate([[self.initial], self.values])
        return np.asarray(levels[np.searchsorted(self.ticks, ticks, "right")])

    @property
    def final(self) -> int:
        """The value at which the output is left."""
        return int(self.values[-1]) if len(self.values) else self.initial

    def spans(self, bits: int, end: int) -> Array:
        """A row of first tick and end for each span in which one of `bits` is set, up to `end`."""
        is_set = np.concatenate([[self.initial], self.values, [0]]) & bits != 0
        ticks = np.concatenate([[0], self.ticks, [end]])
        return np.asarray(ticks[np.diff(is_set, prepend=False)].reshape(-1, 2))


@dataclass(frozen=True)
class Outputs:
    """What the outputs did during one program, which lasted `length` ticks.

    `buffers` has the values of each output buffer, and `dacs` the codes of each channel of each
    gradient board. `errors` are those that the reply should carry.
    """

    buffers: list[Steps]
    dacs: dict[str, list[Steps]]
    length: int
    errors: list[str]

    def codes(self, ticks: Array) -> Array:
        """The first transmitter's I + iQ, as they were written to its buffers."""
        real, imaginary = (self.buffers[b].at(ticks).astype(np.int16) for b in (w.TX_I, w.TX_Q))
        return np.asarray(real + 1j * imaginary.astype(float))

    def rf(self, ticks: Array) -> Array:
        """The envelope e of what the first transmitter sends, Re[e exp(iwt)], in DAC codes.

        The board's oscillator has a negative sine, exp(-iwt), and its DAC takes the real part of
        that times I + iQ (marcos_fpga, tx.tcl). So the envelope is I - iQ. The receiver multiplies
        by the same oscillator (rx.tcl), which gives an envelope as it is.
        """
        return self.codes(ticks).conj()

    @property
    def decimation(self) -> int:
        """Ticks for each sample of the first receiver."""
        return self._decimator_setting(0) or _DECIMATION_AT_POWER_ON

    def receiver_gain(self, is_cic_open: bool) -> float:
        """The raw sample that a steady signal of 1 gives.

        The six-stage decimator's gain falls as the sixth power of its ratio. Xilinx's core makes up
        for that by whole bits itself. The open-source core shifts by as many bits as it was told.
        """
        loss = (4096 / self.decimation) ** 6
        shift = self._decimator_setting(1) if is_cic_open else int(loss).bit_length() - 1
        return 2.0 ** (24 + shift % 256) / loss

    def _decimator_setting(self, address: int) -> int:
        """The last value written to `address`, which is bits 15:14 of a word (cic_d.sv), or 0."""
        words = self.buffers[w.RX_RATE]
        is_valid = self.buffers[w.RX_CONTROL].at(words.ticks) & w.RATE_VALID != 0
        taken = words.values[is_valid & (words.values >> 14 == address)]
        return int(taken[-1]) & 0x3FFF if len(taken) else 0

    def sample_ticks(self) -> Array:
        """When the first receiver gives a sample. Its counter pauses between windows."""
        windows = self.buffers[w.RX_CONTROL].spans(w.RX_ENABLED, self.length)
        counted = np.cumsum(windows[:, 1] - windows[:, 0])
        total = counted[-1] if len(counted) else 0
        due = self.decimation * np.arange(1, total // self.decimation + 1)
        window = np.searchsorted(counted, due)
        return np.asarray(windows[window, 1] - (counted[window] - due))


class Sequencer:
    """A model of the console's sequencer. Its outputs keep their values between programs."""

    def __init__(self) -> None:
        self.buffers = [0] * w.BUFFERS
        self.dacs = {name: [board.zero] * CHANNELS for name, board in BOARDS.items()}
        self._staged = [0] * CHANNELS

    def run(self, program: Array) -> Outputs:
        """Execute the instruction words of `program`, and return what the outputs did."""
        errors = []
        words = program.astype(np.int64)
        kinds = words & 0xFF000000
        if not len(ends := np.flatnonzero(kinds == w.FINISH)):
            errors.append("the program has no end")
        words, kinds = (values[: min(ends, default=None)] for values in (words, kinds))
        is_write = (words & w.WRITE != 0) & (words >> 24 & 0x7F < w.BUFFERS)
        # No trigger ever comes, so a wait for one lasts as long as it may.
        is_wait = (kinds == w.WAIT) | (kinds == w.WAIT_FOR_TRIGGER)
        if len(unknown := words[~(is_write | is_wait | (kinds == w.NO_OPERATION))]):
            errors.append(f"the virtual console cannot execute the word {unknown[0]:#010x}")
        durations = np.where(is_wait, (words & 0xFFFFFF) + w.WAIT_TICKS, 1)
        issued, writes = (np.cumsum(durations) - durations)[is_write], words[is_write]
        targets, due = writes >> 24 & 0x7F, issued + (writes >> 16 & w.LONGEST_DELAY)
        buffers = []
        for buffer, initial in enumerate(self.buffers):
            own = targets == buffer
            if np.any(issued[own][1:] <= due[own][:-1]):
                errors.append(f"the virtual console cannot queue writes, as to buffer {buffer}")
            buffers.append(Steps(initial, due[own] + (buffer in _TX_BUFFERS), writes[own] & 0xFFFF))
        dacs = {name: self._dacs(name, buffers, errors) for name in BOARDS}
        self.buffers = [steps.final for steps in buffers]
        self.dacs = {name: [steps.final for steps in each] for name, each in dacs.items()}
        return Outputs(buffers, dacs, int(durations.sum()), errors)

    def _dacs(self, name: str, buffers: list[Steps], errors: list[str]) -> list[Steps]:
        board = BOARDS[name]
        control, low, high = buffers[:3]
        ticks = np.union1d(low.ticks, high.ticks[control.at(high.ticks) & SEND_ON_HIGH_HALF != 0])
        ticks = ticks[control.at(ticks) & board.select != 0]
        words, dividers = high.at(ticks) << 16 | low.at(ticks), control.at(ticks) >> 2 & 63
        is_sent = np.ones(len(words), bool) if name == "gpa-fhdo" else words >> 24 & 1 != 0
        if np.any(np.diff(ticks[is_sent]) < 24 * (dividers[is_sent][:-1] + 1) + 2):
            errors.append("gradient words collided on the serial line")
        arrivals = ticks + np.array([board.latency(divider) for divider in range(64)])[dividers]
        dacs = []
        for channel, initial in enumerate(self.dacs[name]):
            if name == "gpa-fhdo":
                own = words & 0x40FF0000 == 0x80000 | channel << 16
                dacs.append(Steps(initial, arrivals[own], words[own] & 0xFFFF))
            else:
                own = words & 0x06F00000 == 0x100000 | channel << 25
                staged = Steps(self._staged[channel], ticks[own], words[own] >> 2 & 0x3FFFF)
                self._staged[channel] = staged.final
                dacs.append(Steps(initial, arrivals[is_sent], staged.at(ticks[is_sent])))
        return dacs
