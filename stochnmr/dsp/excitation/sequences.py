"""Seeded noise sequences of unit mean power. Their values do not depend on the size of blocks."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from stochnmr.state import Stateful
from stochnmr.stream import Array

BINARY = np.array([1, -1], np.float32)
FOUR_LEVEL = (np.array([-3, -1, 1, 3]) / np.sqrt(5)).astype(np.float32)
QUADRATURE = (np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / np.sqrt(2)).astype(np.complex64)
# From this many draws on, it pays to take them from the generator's raw words.
_MANY = 8192


class Sequence(Stateful):
    """An endless sequence drawn from a seed. Equal seeds with unequal `stream` are independent."""

    saved: ClassVar[tuple[str, ...]] = ("position",)

    def __init__(self, seed: int, stream: int = 0) -> None:
        self._random = np.random.default_rng([seed, stream])

    @property
    def position(self) -> Any:
        """The state of the random generator, which a checkpoint saves and restores."""
        return self._random.bit_generator.state

    @position.setter
    def position(self, state: Any) -> None:
        self._random.bit_generator.state = state

    def take(self, count: int) -> Array:
        """Return the next `count` values, and move on past them."""
        raise NotImplementedError


class Levels(Sequence):
    """Independent, equally likely draws from `levels`."""

    def __init__(self, levels: Array, seed: int, stream: int = 0) -> None:
        super().__init__(seed, stream)
        self._levels = levels

    def take(self, count: int) -> Array:
        if count < _MANY or len(self._levels) not in (2, 4):
            return self._levels.take(self._slowly(count))
        # The same draws, quicker: `integers` takes the top bits of each half of a 64-bit word.
        first = self._slowly(self.position["has_uint32"])
        words = self._random.bit_generator.random_raw((count - len(first)) // 2)
        halves = words.astype("<u8", copy=False).view("<u4") >> (32 - len(self._levels) // 2)
        draws = first, halves, self._slowly((count - len(first)) % 2)
        return self._levels.take(np.concatenate(draws, dtype=np.intp), mode="clip")

    def _slowly(self, count: int) -> Array:
        # Narrower integers would be drawn through a buffer that each call discards.
        return self._random.integers(len(self._levels), size=count, dtype="u4")


class Gaussian(Sequence):
    """Independent real normal values."""

    def take(self, count: int) -> Array:
        return self._random.standard_normal(count, dtype=np.float32)


class ComplexGaussian(Gaussian):
    """Independent normal values in both quadratures."""

    def take(self, count: int) -> Array:
        return (super().take(2 * count) * np.float32(np.sqrt(0.5))).view(np.complex64)


class RandomPhase(Sequence):
    """Values of modulus one, whose phases are independent and uniform."""

    def take(self, count: int) -> Array:
        phase = self._random.random(count, dtype=np.float32) * np.float32(2 * np.pi)
        return np.stack([np.cos(phase), np.sin(phase)], axis=-1).view(np.complex64)[:, 0]


class MaximumLength(Sequence):
    """The +-1 output of a shift register of period 2^bits - 1, whose start the seed chooses.

    Bit n is the exclusive-or of the bits n - t for each t of `taps`, the highest being `bits`.
    """

    saved = ("register",)

    def __init__(
        self, bits: int, seed: int, stream: int = 0, taps: Iterable[int] | None = None
    ) -> None:
        # scipy.signal is slow to import, and only this sequence needs it.
        from scipy.signal import max_len_seq

        super().__init__(seed, stream)
        self._shift = max_len_seq
        self._taps = None if taps is None else [bits - tap for tap in taps if tap < bits]
        self.register = (self._random.integers(1, 2**bits) >> np.arange(bits) & 1).astype(np.int8)

    def take(self, count: int) -> Array:
        bits, self.register = self._shift(len(self.register), self.register, count, self._taps)
        values: Array = BINARY.take(bits)
        return values


class Cycle(Sequence):
    """The rows of `table`, repeated without end."""

    saved = ("_next",)

    def __init__(self, table: Array) -> None:
        self._table = table
        self._next = 0

    def take(self, count: int) -> Array:
        rows = np.arange(self._next, self._next + count) % len(self._table)
        self._next = (self._next + count) % len(self._table)
        return self._table.take(rows, axis=0)


class SideBySide(Sequence):
    """Several sequences, as the columns of one."""

    def __init__(self, columns: Iterable[Sequence]) -> None:
        self._columns = list(columns)

    @property
    def position(self) -> Any:
        return [column.state() for column in self._columns]

    @position.setter
    def position(self, states: Any) -> None:
        for column, state in zip(self._columns, states, strict=True):
            column.restore(state)

    def take(self, count: int) -> Array:
        return np.stack([column.take(count) for column in self._columns], axis=-1)
