"""Finding the flip angle at which the response has its greatest power.

With u = (flip / best)^2, that power is close to 4u / (1 + u)^2 of the greatest, and symmetric in
log u. So two trials, one either side of a guess, tell how far off the guess is.
"""

import math

from stochnmr.state import Stateful

#: Each trial flip is this factor from the guess.
SPREAD = 1.7
# A pair of trials moves the guess by no more than this factor.
_FARTHEST = 3.0
# Once the guess is within this factor of the best flip, pairs of trials are averaged.
_NEAR = 1.5
_MOST_FAR_ROUNDS = 8
# A trial at this share of the flip hears the receiver's noise alone.
_SILENT = 1e-3


def guess_over_best(below: float, above: float) -> float:
    """Return guess / best flip, from the signal's powers at guess / SPREAD and at guess * SPREAD.

    The answer is limited to a factor of `_FARTHEST` either way.
    """
    if min(below, above) <= 0:
        return 1.0 if max(below, above) <= 0 else _FARTHEST ** (1 if above <= 0 else -1)
    ratio, k = math.sqrt(above / below), SPREAD**2
    u = (k - ratio) / (ratio * k - 1) if ratio * k > 1 else math.inf
    return math.sqrt(min(max(u, _FARTHEST**-2), _FARTHEST**2))


class FlipSearch(Stateful):
    """Searches for the flip of greatest power, with no trial above `largest`. Flips are in rad.

    Call `begin` with a guess. Then play `flip` and pass the response's power to `take`, until
    `is_done`. The first trial measures the receiver's noise. Pairs of trials then move the guess,
    and once it is near the best flip, `rounds` pairs are averaged.
    """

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
        """Whether all `rounds` pairs of trials near the best flip have been made."""
        return self._near >= self._rounds

    @property
    def is_done(self) -> bool:
        """Whether the search has settled, or has given up after too many poor guesses."""
        return self.has_settled or self._far >= _MOST_FAR_ROUNDS

    @property
    def flip(self) -> float:
        """The flip of the next trial, or the answer once the search is done."""
        if self.is_done:
            return self.guess
        if self.noise is None:
            return self.guess * _SILENT
        return self.guess / SPREAD if self._below is None else self.guess * SPREAD

    def begin(self, guess: float) -> None:
        """Set the guess, lowered if need be so that no trial exceeds the largest flip."""
        self.guess = min(guess, self._largest / SPREAD)

    def take(self, power: float) -> None:
        """Take in the response's variance during the trial at `flip`, and move on to the next."""
        if self.noise is None:
            self.noise = power
        elif self._below is None:
            self._below = power - self.noise
        else:
            below, above, self._below = self._below, power - self.noise, None
            self.signal, error = (below + above) / 2, guess_over_best(below, above)
            is_near = self._near or 1 / _NEAR < error < _NEAR
            self._near, self._far = self._near + bool(is_near), self._far + (not is_near)
            self.begin(self.guess / error ** (1 / max(1, self._near)))
