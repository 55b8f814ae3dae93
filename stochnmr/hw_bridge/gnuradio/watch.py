"""Noticing that a radio has slipped, or that it runs at another rate than the graph's."""

from collections import deque
from itertools import pairwise
from statistics import median

from stochnmr.dsp.receiver.probing import Arrival, gain_at
from stochnmr.stream import Block

#: Pulses that are judged together.
WINDOW = 1024

_INTERVALS, _INTERVAL_SECONDS, _RATE_TOLERANCE = 5, 0.5, 0.05


class SlipWatch:
    """Detects a slip: a change in the delay from the transmitter to the receiver.

    It checks that the strongest part of the answer to a pulse stays where the probing pulses found
    it. A slip late in a window shows only in the next one, so each window is held back until the
    next has passed.
    """

    def __init__(self, arrival: Arrival, full_scale_flip: float) -> None:
        self._peak, self._gain = arrival.peak, arrival.gain / full_scale_flip
        self.held: list[Block] = []
        #: True if the latest window was too noisy to have shown a slip.
        self.is_blind = False

    def judge(self, window: Block) -> list[Block] | None:
        """Check `window`, and return the earlier one that it confirms; or None after a slip."""
        samples = window["response"].reshape(window.pulses, -1)
        gain, error = gain_at(self._peak, window["excitation"], samples)
        if abs(gain - self._gain) > abs(self._gain) / 3 + 4 * error:
            return None
        if window.pulses == WINDOW and error < float("inf"):
            self.is_blind = 6 * error > abs(self._gain)
            self._gain += 0.1 * (gain - self._gain)
        cleared, self.held = self.held, [window]
        return cleared


class RateWatch:
    """Times a receiver that should give `rate` samples a second, where no tag states its rate.

    Samples that are held up make one interval slow and the next fast. Only a wrong rate puts
    several in a row on the same side.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._counts: deque[tuple[float, int]] = deque(maxlen=_INTERVALS + 1)

    def wrong_rate(self, now: float, received: int) -> float | None:
        """Note that `received` samples had come by `now`; return their rate if clearly wrong."""
        if self._counts and now < self._counts[-1][0] + _INTERVAL_SECONDS:
            return None
        self._counts.append((now, received))
        rates = [(b - a) / (end - start) for (start, a), (end, b) in pairwise(self._counts)]
        if len(rates) < _INTERVALS:
            return None
        is_off = (
            max(min(rates) - self._rate, self._rate - max(rates)) > _RATE_TOLERANCE * self._rate
        )
        return median(rates) if is_off else None
