"""The virtual console's registers, which the server reads and writes between programs.

They follow marga's mardecode.sv and its two gradient interfaces. Time passes only with each access,
as in MaRCoS's own HDL emulation, so a client cannot count on a slow network to space its words.
"""

import numpy as np

from stochnmr.hw_bridge.marcos import words as w
from stochnmr.hw_bridge.marcos.boards import BOARDS, SEND_ON_HIGH_HALF
from stochnmr.hw_bridge.marcos.sequencer import Sequencer

_STATUS, _LATCHED_STATUS, _BUFFERS_EMPTY = 5, 6, 9
# In ticks: one access on the bus, and the pipeline from a write to the status register.
_ACCESS, _PIPELINE = 4, 10
_BUSY_BITS = {"ocra1": 1 << 16, "gpa-fhdo": 1 << 17}
_ERROR_BITS = {"ocra1": 1 << 1, "gpa-fhdo": 1 << 2}


class Registers:
    """The status registers, and the direct writes to the output buffers that affect them.

    A word for a gradient board that is busy is lost, and latches an error until that is read.
    """

    def __init__(self, sequencer: Sequencer) -> None:
        self._sequencer = sequencer
        self._now = self._latched = 0
        #: The ticks of each board's latest transfer.
        self._transfers = dict.fromkeys(BOARDS, range(0))

    def read(self, index: int) -> int:
        """Return the value of one register. Reading the latched status clears it."""
        self._now += _ACCESS
        if index == _STATUS:
            shown = self._now - _PIPELINE
            return sum(_BUSY_BITS[name] for name in BOARDS if shown in self._transfers[name])
        if index == _LATCHED_STATUS:
            latched, self._latched = self._latched, 0
            return latched
        return 0xFFFFFF if index == _BUFFERS_EMPTY else 0

    def write(self, buffer: int, value: int) -> None:
        """Put 16 bits into an output buffer at once, as the command `direct` does."""
        self._now += _ACCESS
        sequencer, dacs = self._sequencer, self._sequencer.dacs
        sequencer.run(np.array([w.WRITE | buffer << 24 | value, w.FINISH]))
        control, _, high = sequencer.buffers[:3]
        is_strobed = buffer == w.GRADIENT_HIGH and control & SEND_ON_HIGH_HALF
        if not (is_strobed or buffer == w.GRADIENT_LOW):
            return
        for name in (name for name, board in BOARDS.items() if control & board.select):
            if self._now in self._transfers[name]:
                self._latched |= _ERROR_BITS[name]
                sequencer.dacs[name] = dacs[name]
            elif name == "gpa-fhdo" or high & 1 << 8:  # an OCRA1 only holds a word without "send"
                ticks = BOARDS[name].latency(control >> 2 & 63)
                self._transfers[name] = range(self._now, self._now + ticks)

    def errors_after(self, ticks: int) -> list[str]:
        """Let a program of `ticks` ticks pass; return the latched errors, as the server does."""
        self._now += ticks
        latched = self.read(_LATCHED_STATUS)
        names = [name for name, bit in _ERROR_BITS.items() if latched & bit]
        return [f"{name} gradient error: a word came while it was busy" for name in names]
