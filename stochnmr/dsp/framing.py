"""Cutting a stream into frames that do not depend on the blocks in which it came."""

import copy
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.dsp.pairs import checked_start
from stochnmr.errors import InputError
from stochnmr.state import Stateful
from stochnmr.stream import Array


class Frame(NamedTuple):
    """The pulses from `start` up to `stop`, which are the last of `rows`, after their history."""

    start: int
    stop: int
    rows: Array


class Framer(Stateful):
    """Cuts a stream of rows, one for each pulse, into frames of `hop` pulses.

    Each frame begins with the `history` rows that came before it, and a gap ends a frame early.
    Rows are taken as zero before pulse 0. The first `discard` pulses, and the first `history` after
    a gap or a late start, serve only as the history of later ones.
    """

    saved = ("_rows", "_filled", "_first_framed", "next")

    def __init__(self, history: int, hop: int, columns: int, discard: int = 0) -> None:
        self.history = history
        self.next = 0
        self._rows = np.zeros((history + hop, columns), complex)
        self._filled = 0
        self._first_framed = discard

    def add(self, rows: Array, start: int | None) -> Iterator[Frame]:
        """Take rows of shape (pulses, columns), and yield the frames that they complete.

        `start` is the index of the first, or None if none were skipped. The caller must exhaust the
        iterator, or rows are lost.
        """
        if not len(rows):
            return
        start, history = checked_start(start, self.next), self.history
        if start > self.next:
            yield from self.flush()
            self.next = start
            self._first_framed = max(self._first_framed, start + history)
        if len(past := rows[: max(self._first_framed - start, 0)]):
            self._rows[:history] = np.vstack([self._rows[:history], past[-history:]])[-history:]
            self.next += len(past)
            rows = rows[len(past) :]
        while len(rows):
            room = self._rows[history + self._filled :]
            count = min(len(room), len(rows))
            room[:count], rows = rows[:count], rows[count:]
            self._filled += count
            self.next += count
            if count == len(room):
                yield from self.flush()

    def flush(self) -> list[Frame]:
        """End the frame that is being filled, and return it in a list, unless it is empty."""
        frames = self.unfinished()
        for frame in frames:
            self._rows[: self.history], self._filled = frame.rows[-self.history :], 0
        return frames

    def frozen(self) -> Self:
        """A copy that holds only the rows in use, for `unfinished`. Add no pulses to it."""
        twin = copy.copy(self)
        twin._rows = self._rows[: self.history + self._filled].copy()
        return twin

    def unfinished(self) -> list[Frame]:
        """Return a copy of the frame that is being filled in a list, unless it is empty."""
        if not self._filled:
            return []
        rows = self._rows[: self.history + self._filled].copy()
        return [Frame(self.next - self._filled, self.next, rows)]


def checked_channel(name: str, values: ArrayLike, pulses: int, is_table: bool = False) -> Array:
    """Return a further channel as floats of shape (pulses,), or (pulses, columns) if `is_table`.

    Any other shape, or a value that is not real and finite, raises an InputError that quotes
    `name`.
    """
    array = np.asarray(values)
    if is_table and array.ndim == 1:
        array = array[:, np.newaxis]
    if array.ndim != 1 + is_table or len(array) != pulses or array.dtype.kind not in "biuf":
        raise InputError(
            f"{name!r} must be real, with an entry for each of the {pulses:,} pulses, not"
            f" {array.dtype} of shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name!r} is not finite throughout")
    return array.astype(float)
