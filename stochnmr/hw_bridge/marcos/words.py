"""The sequencer's instruction words, and the output buffers that they write to."""

from collections.abc import Iterable
from math import floor, log2
from typing import NamedTuple

import numpy as np

from stochnmr.stream import Array

CLOCK = 122.88e6

NO_OPERATION, FINISH, WAIT, WAIT_FOR_TRIGGER = (code << 24 for code in range(4))
WRITE = 1 << 31
#: A wait for n takes this many ticks more than n.
WAIT_TICKS = 3
LONGEST_DELAY = 127

BUFFERS = 17
GRADIENT_CONTROL, GRADIENT_LOW, GRADIENT_HIGH, RX_RATE = range(4)
TX_I, TX_Q, TX1_I, TX1_Q = range(5, 9)
LO_LOW, LO_HIGH = 9, 10
GATES, RX_CONTROL = 15, 16

TX_FULL_SCALE = 32767
TX_GATE = 1
GATE_BITS = {"rx-gate": 2, "trigger": 4}
RATE_VALID, RX_RELEASED, RX_ENABLED = 1 << 4, 1 << 6, 1 << 8
LO_CLEAR = 1 << 15
LO_STEP = CLOCK / 2**31
#: Marks a word for the open-source decimator as its bit shift, and not its ratio.
CIC_SHIFT = 1 << 14


class Write(NamedTuple):
    """One write: `buffer` takes `value` at `tick`. An array has a value for each repetition."""

    tick: int
    buffer: int
    value: int | Array


def schedule(writes: Iterable[Write], length: int, repetitions: int = 1) -> Array:
    """Return the words that make `writes`, `repetitions` times over, in `length` ticks each.

    The sequencer issues one word a tick, so writes that crowd each other are issued early, with a
    delay. That is worked out once, and only the values differ between repetitions.
    """
    ordered = sorted(writes, key=lambda write: write[:2])
    issued = [length]
    for write in reversed(ordered):
        issued.insert(0, min(write.tick, issued[0] - 1))
    columns: list[int | Array] = []
    now, busy_until = 0, dict[int, int]()
    for (tick, buffer, value), issue in zip(ordered, issued, strict=False):
        is_free = issue > busy_until.get(buffer, -1)
        if not (is_free and tick < length and tick - issue <= LONGEST_DELAY):
            raise ValueError(f"there is no room to write to buffer {buffer} at tick {tick}")
        word = WRITE | buffer << 24 | (tick - issue) << 16
        columns += [*_idle(issue - now), word | (np.asarray(value, np.int64) & 0xFFFF)]
        now, busy_until[buffer] = issue + 1, tick
    columns += _idle(length - now)
    words = np.empty((repetitions, len(columns)), "<u4")
    for number, column in enumerate(columns):
        words[:, number] = column
    return words.ravel()


def _idle(ticks: int) -> list[int]:
    words = []
    while ticks >= WAIT_TICKS:
        count = min(ticks - WAIT_TICKS, 2**24 - 1)
        words.append(WAIT | count)
        ticks -= count + WAIT_TICKS
    return words + [NO_OPERATION] * ticks


def cic_scaling(decimation: int) -> tuple[int, float]:
    """The six-stage decimator's bit shift, and the factor that evens out its gain.

    With x = 6 log2(4096 / `decimation`), they are floor(x) and 2^(x - floor(x) - 24).
    """
    bits = 6 * log2(4096 / decimation)
    return floor(bits), 2 ** (bits - floor(bits)) / 2**24
