"""The running correlator: the impulse response of a sample from its excitation and response."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.dsp.linear.folding import folded, most_gaps
from stochnmr.dsp.linear.kernels import LeastSquares, by_correlation
from stochnmr.dsp.linear.lag_sums import LagSums, pooled, total
from stochnmr.dsp.linear.overlap_save import OverlapSave
from stochnmr.dsp.linear.overlap_save_matrix import OverlapSaveMatrix
from stochnmr.dsp.pairs import KernelEstimate, checked_pair, checked_start
from stochnmr.dsp.partial_sums import PARTS
from stochnmr.errors import InputError, NoEstimateError, suggest
from stochnmr.state import Stateful
from stochnmr.stream import Array

Method = Literal["least-squares", "correlation"]
Solver = Callable[[Sequence[LagSums], bool], KernelEstimate]


def _with_nothing_folded(state: dict[str, Any]) -> dict[str, Any]:
    """Migrate a state from before gaps were folded."""
    parts = [part | {"toeplitz": 0.0, "folded_gaps": 0} for part in state["_closed"]]
    return state | {"_closed": parts}


class Correlator(Stateful):
    """Estimates the kernel k in y(n) = sum_m k(m) x(n-m), m = 0 .. lags-1, from sums of fixed size.

    x is the excitation and y the response, so k is in units of response per unit of excitation. The
    `method` "correlation" gives k(m) = sum_n y(n) conj x(n-m) / sum_n |x(n)|^2, which needs white
    excitation. "least-squares" minimises the residual, whatever the excitation's spectrum, and is
    exact while `folded_gaps` is zero. Where that spectrum is weak, a ridge holds the kernel towards
    zero. Its size comes from the data, unless `ridge` gives it as a fraction of the mean power.

    The excitation is taken as zero before pulse 0. The first `discard` pulses, and the `lags` - 1
    pulses after a gap, only supply the excitation that later pulses are correlated with. Several
    `transmitters` or `receivers` are the columns of x or y. If x repeats after `period` pulses, the
    errors come from whole cycles, and show only the noise that does not repeat.
    """

    saved: ClassVar[tuple[str, ...]] = (
        "_open",
        "_open_pulses",
        "_open_head",
        "_closed",
        "_next",
        "_first_summed",
        "_real",
    )
    migrations = (_with_nothing_folded,)
    #: Whether the sample is taken not to change, so that all partial sums have the same kernel.
    _is_steady: ClassVar[bool] = True

    def __init__(
        self,
        lags: int,
        method: Method = "least-squares",
        *,
        discard: int = 0,
        ridge: float | None = None,
        transmitters: int = 1,
        receivers: int = 1,
        period: int | None = None,
    ) -> None:
        if method not in get_args(Method):
            raise InputError(f"method {method!r} is not known; {suggest(method, get_args(Method))}")
        if lags < 1 or discard < 0 or (ridge is not None and ridge <= 0):
            raise InputError("lags and ridge must be above zero, and discard not below it")
        if min(transmitters, receivers, 1 if period is None else period) < 1:
            raise InputError("transmitters, receivers and period must be above zero")
        #: The length of the kernel, in pulses.
        self.lags = lags
        #: "correlation" or "least-squares".
        self.method = method
        self._ridge, self._period, self._channels = ridge, period, (transmitters, receivers)
        self._solve, self._solve_cycles = self._new_solver(), self._new_solver()
        self._has_edges = method == "least-squares"
        self._open = (
            OverlapSave(lags, self._has_edges)
            if transmitters == receivers == 1
            else OverlapSaveMatrix(lags, self._has_edges, transmitters, receivers)
        )
        self._open_pulses = 0
        self._open_head = self._open.history()
        self._parts: list[LagSums] = []
        self._next = 0
        self._first_summed = discard
        self._real = True

    def _new_solver(self) -> Solver:
        return LeastSquares(self._ridge) if self.method == "least-squares" else by_correlation

    @property
    def pulses(self) -> int:
        """The number of pulses in the sums."""
        return self._open_pulses + sum(part.pulses for part in self._parts)

    @property
    def folded_gaps(self) -> int:
        """The rough number of gaps that least squares treats approximately, to bound its memory."""
        return sum(part.folded_gaps for part in self._parts)

    def update(self, excitation: ArrayLike, response: ArrayLike, start: int | None = None) -> None:
        """Add pulses, as arrays of shape (pulses,), or (pulses, channels) if there are several.

        `start` is the index of the first, needed only if some were skipped.
        """
        x, y = checked_pair(excitation, response, *self._channels)
        if len(x):
            self._take(x, y, checked_start(start, self._next))

    def merge(self, other: "Correlator") -> None:
        """Add the sums of a correlator that saw other pulses."""
        if (other.lags, other.method, other._channels) != (self.lags, self.method, self._channels):
            raise InputError("only correlators of the same lags, method and channels can be merged")
        self._close_part()
        self._parts = pooled([*self._parts, *other._all_parts()], PARTS)
        self._limit_gaps()
        self._real = self._real and other._real

    def estimate(self) -> KernelEstimate:
        """Return the kernel from all pulses so far, or raise NoEstimateError if there are none."""
        return self.snapshot()(True)

    def frozen(self) -> Self:
        """A cheap copy to estimate from while this one takes more pulses. Add none to the copy.

        The two share their solver, so that each live solve starts from the one before.
        """
        twin = copy.copy(self)
        twin._parts, twin._open_pulses = self._all_parts(), 0
        return twin

    def snapshot(self) -> Callable[[bool], KernelEstimate]:
        """Return a function that solves the present sums, and may run while more pulses are added.

        Its argument says whether the answer must be converged, or is only for a live display.
        """
        parts, real = self._all_parts(), self._real

        def solve(final: bool) -> KernelEstimate:
            if not parts:
                raise NoEstimateError(
                    "no pulse is in the sums, which leave out the first 'discard' pulses and as"
                    " many as 'lags' after each gap"
                )
            return self._estimate(parts, final).plain(real)

        return solve

    def _estimate(self, parts: list[LagSums], final: bool) -> KernelEstimate:
        cycles = [part for part in parts if self._period and not part.pulses % self._period]
        if len(cycles) < 2 or len(cycles) == len(parts):
            return self._solve(parts, final)
        found, of_cycles = self._solve([total(parts)], final), self._solve_cycles(cycles, final)
        return replace(found, errors=of_cycles.errors * (of_cycles.pulses / found.pulses) ** 0.5)

    def _take(self, x: Array, y: Array, start: int) -> None:
        if start > self._next:
            self._close_part()
            self._open.remember(np.zeros_like(self._open_head))
            self._first_summed = max(self._first_summed, start + self.lags - 1)
            self._open_head = self._open.history()
        self._next = start + len(x)
        self._real = self._real and x.dtype.kind == y.dtype.kind == "f"
        if (lead_in := self._first_summed - start) > 0:
            self._open.remember(x[:lead_in])
            self._open_head = self._open.history()
            x, y = x[lead_in:], y[lead_in:]
        while len(x):
            room = self._part_size() - self._open_pulses
            self._open.add(x[:room], y[:room])
            self._open_pulses += min(room, len(x))
            if room <= len(x):
                self._close_part()
            x, y = x[room:], y[room:]

    def _part_size(self) -> int:
        """Return how many pulses the open partial sum may hold.

        The size grows with the pulses so far. It is a whole number of cycles if x repeats, and
        otherwise of frames, once it exceeds one.
        """
        closed = self.pulses - self._open_pulses
        size = max(closed // (PARTS * 2 // 3), self.lags // 2, 32)
        if self._period and closed >= self._period:
            return max(size - size % self._period, self._period)
        size -= size % self._open.hop if size > self._open.hop else 0
        return min(size, self._period - closed) if self._period else size

    def _close_part(self) -> None:
        parts = self._with_open(*self._open.take()) if self._open_pulses else self._parts
        self._parts = self._thinned(parts)
        self._limit_gaps()
        self._open_pulses = 0
        self._open_head = self._open.history()

    def _limit_gaps(self) -> None:
        gaps = sum([len(part.heads) - 1 for part in self._parts])  # far quicker than `part.gaps`
        if gaps > most_gaps(self.lags * self._channels[0]):
            self._parts = folded(
                self._parts, self._ridge, is_steady=self._is_steady, is_cyclic=bool(self._period)
            )

    def _thinned(self, parts: list[LagSums]) -> list[LagSums]:
        return pooled(parts, 1 if self.pulses == self._period else PARTS)

    def _all_parts(self) -> list[LagSums]:
        return self._with_open(*self._open.read()) if self._open_pulses else list(self._parts)

    def _with_open(self, products: Array, energies: Array) -> list[LagSums]:
        products = products.reshape(len(products), -1, self.lags)
        edges = ((self._open_head,), (self._open.history(),)) if self._has_edges else ((), ())
        return [*self._parts, LagSums(self._open_pulses, products, energies, *edges)]

    @property
    def _closed(self) -> list[dict[str, Any]]:
        return [part._asdict() for part in self._parts]

    @_closed.setter
    def _closed(self, parts: list[dict[str, Any]]) -> None:
        self._parts = [LagSums(**part) for part in parts]
        self._solve, self._solve_cycles = self._new_solver(), self._new_solver()
