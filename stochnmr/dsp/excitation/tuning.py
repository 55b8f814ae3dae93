"""Finding the flip angle at which the response has its greatest power.

With u = (flip / best)^2, that power is close to 4u / (1 + u)^2 of the greatest, and symmetric in
log u. So two trials, one either side of a guess, tell how far off the guess is.
"""

import math

from stochnmr.state import Stateful

#: Each trial flip is this factor from the guess.
SPREAD = 1.7
_FARTHEST = 3.0
_NEAR = 1.5
_MOST_FAR_ROUNDS = 8
# A trial at this share of the flip hears the receiver's noise alone.
_SILENT = 1e-3


def misjudgement(below: float, above: float) -> float:
    """guess / best, from the powers at guess / SPREAD and at guess * SPREAD."""
    if min(below, above) <= 0:
        return 1.0 if max(below, above) <= 0 else _FARTHEST ** (1 if above <= 0 else -1)
    ratio, k = math.sqrt(above / below), SPREAD**2
    u = (k - ratio) / (ratio * k - 1) if ratio * k > 1 else math.inf
    return math.sqrt(min(max(u, _FARTHEST**-2), _FARTHEST**2))


class FlipSearch(Stateful):
    """Strides towards the best flip, and once near it averages `rounds` pairs of trials."""

    saved = ("guess", "noise", "signal", "_below", "_near", "_far")

    def __init__(self, rounds: int, largest: float) -> None:
        self._rounds, self._largest = rounds, largest
        self.guess = 0.0
        #: The receiver's power, and the mean power above it in the last pair of trials.
        self.noise: float | None = None
        self.signal = 0.0
        self._below: float | None = None
        self._near = self._far = 0

    @property
    def has_settled(self) -> bool:
        return self._near >= self._rounds

    @property
    def is_done(self) -> bool:
        return self.has_settled or self._far >= _MOST_FAR_ROUNDS

    @property
    def flip(self) -> float:
        """The flip of the next trial, or the answer."""
        if self.is_done:
            return self.guess
        if self.noise is None:
            return self.guess * _SILENT
        return self.guess / SPREAD if self._below is None else self.guess * SPREAD

    def begin(self, guess: float) -> None:
        self.guess = min(guess, self._largest / SPREAD)

    def take(self, power: float) -> None:
        """The response's variance in the trial at `flip`."""
        if self.noise is None:
            self.noise = power
        elif self._below is None:
            self._below = power - self.noise
        else:
            below, above, self._below = self._below, power - self.noise, None
            self.signal, error = (below + above) / 2, misjudgement(below, above)
            is_near = self._near or 1 / _NEAR < error < _NEAR
            self._near, self._far = self._near + bool(is_near), self._far + (not is_near)
            self.begin(self.guess / error ** (1 / max(1, self._near)))
