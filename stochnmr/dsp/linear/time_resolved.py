"""Correlators for a changing sample, whose partial sums each cover a fixed span of time."""

import sys
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from math import exp
from typing import Any, ClassVar

import numpy as np

from stochnmr.dsp.linear.correlator import Correlator
from stochnmr.dsp.linear.lag_sums import LagSums, total
from stochnmr.dsp.pairs import KernelEstimate
from stochnmr.dsp.partial_sums import PARTS
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.stream import Array

_SPANS_IN_A_WINDOW = 16
# Forgetting takes this many spans for each time constant, and drops sums after as many constants.
_SPANS_IN_A_MEMORY = 8
SPANS_IN_A_ROW = 4


class _Spans(Correlator):
    """A correlator that keeps one partial sum for each span of `step` pulses.

    Pulse n lies in span n // `_step`. `_spans` holds the span of each closed part.
    """

    saved: ClassVar[tuple[str, ...]] = (*Correlator.saved, "_step", "_span", "_spans")
    _is_steady = False

    def __init__(self, step: int, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._step, self._span = max(step, 1), 0
        self._spans: list[int] = []

    def merge(self, other: Correlator) -> None:
        """Raise InputError, since sums that follow a changing sample do not add."""
        raise InputError("an estimate that follows a changing sample cannot be merged with another")

    def _enter(self, span: int) -> None:
        """Move on to a later span, once the part of the last one is closed."""
        self._span = span

    def _weighted(self, values: Array, start: int) -> Array:
        return values

    def _take(self, x: Array, y: Array, start: int) -> None:
        while len(x):
            if start // self._step > self._span:
                self._close_part()
                self._enter(start // self._step)
            count = self._step - start % self._step
            super()._take(self._weighted(x[:count], start), self._weighted(y[:count], start), start)
            x, y, start = x[count:], y[count:], start + count

    def _part_size(self) -> int:
        return sys.maxsize

    def _thinned(self, parts: list[LagSums]) -> list[LagSums]:
        """Join the part that has just been closed to the one before, if they share a span."""
        if len(parts) == len(self._spans):
            return parts
        if self._spans[-1:] == [self._span]:
            return [*parts[:-2], total(parts[-2:])]
        self._spans = [*self._spans, self._span]
        return parts

    def _drop_before(self, span: int) -> None:
        old = sum(earlier < span for earlier in self._spans)
        self._spans, self._parts = self._spans[old:], self._parts[old:]
        # The count of pulses no longer grows, so it cannot tell the solver when errors are stale.
        self._solve = self._new_solver()


def _grouped(keys: list[int], parts: list[LagSums]) -> dict[int, list[LagSums]]:
    pairs = groupby(zip(keys, parts, strict=False), lambda pair: pair[0])
    return {key: [part for _, part in group] for key, group in pairs}


class SlidingCorrelator(_Spans):
    """Estimates the kernel from the latest `window` pulses, and up to a sixteenth more.

    The other arguments are those of Correlator.
    """

    def __init__(self, window: int, *arguments: Any, **options: Any) -> None:
        super().__init__(-(-window // _SPANS_IN_A_WINDOW), *arguments, **options)

    def _enter(self, span: int) -> None:
        super()._enter(span)
        self._drop_before(span - _SPANS_IN_A_WINDOW)


class ForgettingCorrelator(_Spans):
    """Estimates the kernel with the weight exp(-d / `memory`) on the pulse d before the latest.

    That is the plain estimate from x(n) g^n and y(n) g^n, with g = exp(1 / (2 memory)), but for a
    factor g^m at lag m. So the normal equations keep their form, and stay exact. The other
    arguments are those of Correlator.
    """

    def __init__(self, memory: int, *arguments: Any, **options: Any) -> None:
        super().__init__(-(-memory // _SPANS_IN_A_MEMORY), *arguments, **options)
        self._growth = 1 / (2 * memory)

    def _weighted(self, values: Array, start: int) -> Array:
        weights = np.exp(self._growth * (start % self._step + np.arange(len(values))))
        return np.asarray((values.T * weights.astype(values.real.dtype)).T)

    def _enter(self, span: int) -> None:
        fading = exp(-self._growth * self._step * (span - self._span))
        super()._enter(span)
        self._drop_before(span - _SPANS_IN_A_MEMORY**2)
        self._parts = [part.scaled(fading) for part in self._parts]
        self._open_head = fading * self._open_head
        self._open.remember(self._open_head)

    def _estimate(self, parts: list[LagSums], final: bool) -> KernelEstimate:
        held = sum(part.pulses for part in parts)
        # Weighted pulses determine a kernel as well as (sum w)^2 / sum w^2 plain ones would.
        worth = min(1, 1 / (self._growth * held))
        parts = [total(parts[: 1 - PARTS]), *parts[1 - PARTS :]] if len(parts) > PARTS else parts
        found = self._solve([p._replace(pulses=round(p.pulses * worth) or 1) for p in parts], final)
        sign = -1 if self.method == "least-squares" else 1
        tilt = np.exp(sign * self._growth * np.arange(self.lags))
        return replace(found, kernel=found.kernel * tilt, errors=found.errors * tilt, pulses=held)


class KernelSeries(_Spans):
    """Estimates a kernel for every `interval` pulses, as the rows of a waterfall.

    The interval doubles whenever there would be more than `rows` of them. The other arguments are
    those of Correlator.
    """

    saved = (*_Spans.saved, "_first")

    def __init__(self, interval: int, rows: int, *arguments: Any, **options: Any) -> None:
        super().__init__(round(interval / SPANS_IN_A_ROW), *arguments, **options)
        self._rows = rows
        self._first = -1
        self._solved: dict[bytes, KernelEstimate] = {}

    def _take(self, x: Array, y: Array, start: int) -> None:
        if self._first < 0:
            self._first = max(self._first_summed, start and start + self.lags - 1)
        super()._take(x, y, start)

    def _enter(self, span: int) -> None:
        super()._enter(span)
        while self._spans and (
            self._span // SPANS_IN_A_ROW - self._spans[0] // SPANS_IN_A_ROW >= self._rows
        ):
            self._step, self._span = 2 * self._step, self._span // 2
            groups = _grouped([earlier // 2 for earlier in self._spans], self._parts)
            self._spans, self._parts = list(groups), [total(one) for one in groups.values()]

    def series(self) -> Callable[[bool], dict[float, KernelEstimate]]:
        """Return a function, as `snapshot` does, that gives each row's kernel by its middle pulse.

        Rows with too few pulses are left out.
        """
        numbers = [span // SPANS_IN_A_ROW for span in (*self._spans, self._span)]
        rows = _grouped(numbers, self._all_parts())
        interval, first, stop, real = (
            SPANS_IN_A_ROW * self._step,
            self._first,
            self._next,
            self._real,
        )

        def solve(final: bool) -> dict[float, KernelEstimate]:
            series, solved = {}, {}
            for row, parts in rows.items():
                # Fewer pulses give mostly noise, which would drown the rest; one part, no errors.
                if len(parts) < 2 or sum(part.pulses for part in parts) < 2 * self.lags:
                    continue
                key = np.concatenate([part.energies for part in parts]).tobytes()
                if final or (row + 1) * interval <= stop:
                    found = solved[key] = self._solved.get(key) or self._new_solver()(parts, True)
                else:
                    found = self._solve(parts, False)
                ends = max(row * interval, first), min((row + 1) * interval, stop)
                series[sum(ends) / 2] = found.plain(real)
            self._solved.clear()  # in place, since frozen copies share it
            self._solved.update(solved)
            if not series:
                raise NoEstimateError("no row is half full, with twice as many pulses as 'lags'")
            return series

        return solve
