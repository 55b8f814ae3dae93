"""The two gradient boards, and the 32-bit words that set their DACs."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from stochnmr.stream import Array

RELEASED, SEND_ON_HIGH_HALF = 1 << 8, 1 << 9
DIVIDER = 10
CHANNELS = 4


class Board(ABC):
    """A gradient board: its bits in the console's registers, its timing and its DAC's format."""

    #: Its bit in the gradient control buffer.
    select: ClassVar[int]
    #: Its bit in the status register, which is set while it takes a word.
    busy: ClassVar[int]
    #: Its bit in the latched status, which is set once a word has come while it was busy.
    collided: ClassVar[int]
    #: The DAC code of no gradient.
    zero: ClassVar[int]
    #: Words that prepare it after power-on, and the clock divider to send them with.
    setup: ClassVar[tuple[int, ...]]
    setup_divider: ClassVar[int]

    def control(self, divider: int = DIVIDER) -> int:
        """The control buffer's value that selects this board, with this serial clock divider."""
        return RELEASED | divider << 2 | self.select

    @abstractmethod
    def latency(self, divider: int) -> int:
        """Ticks from the write that sends a word to the change of the output."""

    @abstractmethod
    def write_ticks(self, axes: int) -> list[int]:
        """The tick at which to write each axis, for the outputs to change nearest to tick 0."""

    @abstractmethod
    def word(self, level: Array, channel: int, is_last: bool) -> Array:
        """The words that set `channel` to each `level`, from -1 to 1.

        `is_last` marks the last channel of one update.
        """

    @abstractmethod
    def level(self, code: Array) -> Array:
        """The output, from -1 to 1, for a DAC code."""


class GpaFhdo(Board):
    """The GPA-FHDO, whose channels share one serial line and so change one after another."""

    select, busy, collided, zero = 2, 1 << 17, 1 << 2, 0x8000
    setup = (
        *(0x0005000A, 0x00030100, 0x40850000),
        *(0x400B0600 + (channel << 17) for channel in range(CHANNELS)),
        *(0x00088000 + (channel << 16) for channel in range(CHANNELS)),
    )
    setup_divider = 30

    def latency(self, divider: int) -> int:
        return 25 * (divider + 1) + 2

    def write_ticks(self, axes: int) -> list[int]:
        spacing = 30 * (DIVIDER + 1)
        first = -self.latency(DIVIDER) - spacing * (axes - 1) // 2
        return [first + spacing * axis for axis in range(axes)]

    def word(self, level: Array, channel: int, is_last: bool) -> Array:
        code = np.rint(level * 32767).astype(np.int64) + self.zero
        return np.asarray(code | 0x80000 | channel << 16 | channel << 25)

    def level(self, code: Array) -> Array:
        return np.asarray((code - self.zero) / 32767)


class Ocra1(Board):
    """The OCRA1, which holds its words until one says "send", and then changes all channels."""

    select, busy, collided, zero = 1, 1 << 16, 1 << 1, 0
    setup = tuple(
        top << 24 | payload for payload in (0x400004, 0x200002, 0x100000) for top in (0, 2, 4, 7)
    )
    setup_divider = DIVIDER

    def latency(self, divider: int) -> int:
        return 24 * (divider + 1) + 5

    def write_ticks(self, axes: int) -> list[int]:
        return [-self.latency(DIVIDER) - 16 * (axes - 1 - axis) for axis in range(axes)]

    def word(self, level: Array, channel: int, is_last: bool) -> Array:
        code = np.rint(level * 131071).astype(np.int64) & 0x3FFFF
        return np.asarray(code << 2 | 0x100000 | channel << 25 | is_last << 24)

    def level(self, code: Array) -> Array:
        return np.asarray(np.where(code < 2**17, code, code - 2**18) / 131071)


BOARDS: dict[str, Board] = {"gpa-fhdo": GpaFhdo(), "ocra1": Ocra1()}
