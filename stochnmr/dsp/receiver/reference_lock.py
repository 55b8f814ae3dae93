"""Aligning the input with the output, by a known noise that is looped back on a second channel."""

from typing import NamedTuple

import numpy as np

from stochnmr.stream import Array

#: The samples in a span, which is aligned and verified as one.
SPAN = 1024
# The check runs on past a span, or a slip in its last samples would pass.
_OVERLAP = 64
# No piece of a span may differ from the reference by more than this share of its power.
_PIECE, _MISMATCH = 32, 0.25
# A change of the offset between two spans, in samples: less is drift, and more is a slip.
_LARGEST_DRIFT = 0.4
# The taps of the interpolating filter to each side.
_HALF_TAPS = 24
# The correlation coefficient from which the reference counts as found.
_LEAST_MATCH = 0.5
# The mean product of the reference's derivative and its central difference.
_SLOPE = 0.75


class Lock(NamedTuple):
    """A point at which the reference was found. All three numbers are in samples.

    The sample played at `position` was heard `offset` later. `jump` is the change of the offset
    since the reference was lost, or None the first time.
    """

    position: int
    offset: float
    jump: float | None


class ReferenceLock:
    """Makes the reference noise, and resamples the signal onto the clock of the output.

    A sample is NaN unless the reference that was heard beside it matches what was played. So is one
    that has still not been heard when `horizon` more have been played.
    """

    def __init__(self, horizon: int, random: np.random.Generator) -> None:
        #: How many samples have been returned, and up to which one the latest verified span went.
        self.position = 0
        self.verified = 0
        #: Each time that the reference was found, at first and after it was lost.
        self.locks: list[Lock] = []
        self._horizon = horizon
        self._random = random
        self._played = np.zeros(0)
        self._heard, self._heard_from = np.zeros((2, 0)), 0
        self._offset: float | None = None
        self._good_offset: float | None = None
        self._is_following = False
        self._scan = self._found_until = 0
        self._drifted, self._followed = 0.0, 0

    @property
    def drift(self) -> float:
        """The fraction by which the input's clock is faster than the output's; 0 until known."""
        return self._drifted / self._followed if self._followed > 64 * SPAN else 0.0

    def reference(self, count: int) -> Array:
        """Return the next samples to play: +-1, each twice, so that audio filters let them pass."""
        is_half_done = (self.position + len(self._played)) % 2
        values = np.repeat(self._random.choice([-1.0, 1.0], count // 2 + 1), 2)
        if is_half_done:
            values = np.concatenate([self._played[-1:], values])
        self._played = np.concatenate([self._played, values[:count]])
        return values[:count]

    def align(self, heard: Array) -> Array:
        """Take in `heard`, and return the aligned signal from `position` on, in whole spans.

        `heard` has the shape (samples, 2): the signal, and the reference beside it.
        """
        self._heard = np.concatenate([self._heard, heard.T], axis=1)
        spans = [np.zeros(0)]
        while len(self._played) >= SPAN + _OVERLAP and (span := self._next_span()) is not None:
            spans.append(span)
            self.position += SPAN
            self._played = self._played[SPAN:]
        stale = max(0, self._scan - 3 * SPAN - self._heard_from)
        stale = min(stale, self._heard.shape[1])
        self._heard, self._heard_from = self._heard[:, stale:], self._heard_from + stale
        return np.concatenate(spans)

    def _next_span(self) -> Array | None:
        end = self._heard_from + self._heard.shape[1]
        while True:
            if self._offset is None:
                if self._scan + SPAN > end:
                    break
                self._search()
            elif self.position + self._offset + SPAN + _OVERLAP + 2 * _HALF_TAPS > end:
                break
            elif (signal := self._verify(self._offset)) is not None:
                return signal
            elif self.position < self._found_until:
                return np.full(SPAN, np.nan)
            else:
                self._scan = max(self._scan, round(self.position + self._offset))
                self._offset = None
        if len(self._played) <= self._horizon:
            return None
        self._is_following = False
        return np.full(SPAN, np.nan)

    def _search(self) -> None:
        """Look for the next span of the input among all that is played and not yet returned."""
        first = self._scan - self._heard_from
        window = self._heard[1, first : first + SPAN]
        if power := window @ window:
            size = 1 << (len(self._played) + SPAN).bit_length()
            product = np.fft.rfft(self._played, size) * np.fft.rfft(window, size).conj()
            match = np.abs(np.fft.irfft(product)[: len(self._played)]) / np.sqrt(power * SPAN)
            if match.max() > _LEAST_MATCH:
                found = self.position + int(np.argmax(match))
                self._offset, self._found_until = self._scan - found, found + SPAN
        self._scan += SPAN

    def _verify(self, guess: float) -> Array | None:
        """Return the next span's signal if its reference is found at about the offset `guess`."""
        was_following, self._is_following = self._is_following, False
        if self.position + guess - 2 * _HALF_TAPS < self._heard_from:
            return None
        reference = self._played[: SPAN + _OVERLAP]
        slope, offset = np.gradient(reference), guess
        for _ in range(3):
            heard = self._read(1, offset)
            if not abs(gain := heard @ reference / len(reference)) > 0:
                return None
            error = heard / gain - reference
            offset -= float(np.clip(error @ slope / (_SLOPE * len(reference)), -1, 1))
        worst = np.square(error).reshape(-1, _PIECE).mean(axis=1).max()
        if worst > _MISMATCH or (was_following and abs(offset - guess) > _LARGEST_DRIFT):
            return None
        if was_following:
            self._drifted, self._followed = self._drifted + offset - guess, self._followed + SPAN
        else:
            jump = None if self._good_offset is None else offset - self._good_offset
            self.locks.append(Lock(self.position, offset, jump))
        self._offset = self._good_offset = offset
        self._is_following, self.verified = True, self.position + SPAN
        self._scan = max(self._scan, round(self.position + offset))
        signal = self._read(0, offset)[:SPAN]
        if not was_following:
            signal[:_OVERLAP] = np.nan  # a slip among these may have passed the check
        return signal

    def _read(self, channel: int, offset: float) -> Array:
        """Return a span of the input at a fractional offset, interpolated by a windowed sinc."""
        whole = round(offset)
        times = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - (offset - whole)
        taps = np.sinc(times) * np.cos(np.pi * times / (2 * _HALF_TAPS + 2)) ** 2
        first = self.position + whole - _HALF_TAPS - self._heard_from
        samples = self._heard[channel, first : first + SPAN + _OVERLAP + 2 * _HALF_TAPS]
        return np.correlate(samples, taps)
