"""Time-resolved CIDNP: the second-order cross-kernel of light and rf."""

import contextlib
import copy
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.dsp.cidnp.light_sums import CrossKernel, LightSums
from stochnmr.dsp.framing import Framer, checked_channel
from stochnmr.dsp.linear.correlator import Correlator
from stochnmr.dsp.pairs import KernelEstimate, checked_pair, checked_start
from stochnmr.errors import InputError, NoEstimateError
from stochnmr.state import Stateful


class CidnpEstimate(NamedTuple):
    """The two kernels of a CIDNP experiment: light by rf, and rf alone."""

    cross: CrossKernel
    #: The first-order kernel, under the mean light.
    ordinary: KernelEstimate


class CidnpCorrelator(Stateful):
    """Estimates the cross-kernel of light and rf, for `delays` delays d and `lags` lags m.

        k2(d, m) = sum_n r(n) conj x(n-m) dL(n-m-d) / (sum_n |x(n)|^2 var(L) hold)

    r is the response less its first-order prediction, dL the light less its mean, and d a multiple
    of `delay_step`. Row d is the FID, per radian, of the polarisation that one repetition time of
    light made d pulses earlier. The hold is the number of pulses for which each random bit of light
    lasts, and is found from the light.

    The first order is fitted by least squares at the end of the first frame, and again whenever the
    number of pulses has doubled.

    To split a recording, fit `first_order` to all of it in a first pass, with Correlator(lags).
    Then give each chunk an estimator with that `first_order` and `discard` = the chunk's first
    pulse, feed it from `lead_in` pulses before that (`start` = their index, at least 0), and
    `merge` them. The light's mean needs no first pass: it is taken out of the merged sums.
    """

    saved = ("_framer", "_sums", "_linear", "_first_order", "_fitted_at")

    def __init__(
        self,
        lags: int,
        delays: int,
        delay_step: int = 1,
        *,
        discard: int = 0,
        first_order: ArrayLike | None = None,
    ) -> None:
        if min(lags, delays, delay_step) < 1:
            raise InputError("lags, delays and delay_step must be above zero")
        self._sizes = lags, delays, delay_step
        self._linear = Correlator(lags, discard=discard)
        self._sums = LightSums(lags, delays, delay_step)
        self._framer = Framer(self._sums.history, self._sums.hop, 3, discard)
        #: How many pulses must come before one that is summed.
        self.lead_in = self._sums.history
        self._refits = first_order is None
        self._first_order = np.array(np.zeros(lags) if self._refits else first_order, complex)
        self._fitted_at = 0
        self._is_frozen = False
        if self._first_order.shape != (lags,):
            raise InputError(f"the first-order kernel must have {lags} lags")

    @property
    def pulses(self) -> int:
        """The number of pulses in finished frames."""
        return self._sums.pulses

    @property
    def folded_gaps(self) -> int:
        """The rough number of gaps that the fit of the first order treats approximately."""
        return self._linear.folded_gaps

    def update(
        self, excitation: ArrayLike, response: ArrayLike, light: ArrayLike, start: int | None = None
    ) -> None:
        """Add pulses. `start` is the index of the first, needed only if some were skipped."""
        x, y = checked_pair(excitation, response)
        rows = np.column_stack([x, y, checked_channel("light", light, len(x))])
        start, fed = checked_start(start, self._framer.next), 0
        for frame in self._framer.add(rows, start):
            # The fit may see no pulse beyond the frame, or it would depend on the block's size.
            if (end := frame.stop - start) > fed:
                self._linear.update(x[fed:end], y[fed:end], start + fed)
                fed = end
            if self._refits and self._linear.pulses >= 2 * self._fitted_at:
                with contextlib.suppress(NoEstimateError):
                    self._first_order = self._linear.estimate().kernel.astype(complex)
                    self._fitted_at = self._linear.pulses
            self._sums.add(frame, self._first_order)
        self._linear.update(x[fed:], y[fed:], start + fed)

    def merge(self, other: "CidnpCorrelator") -> None:
        """Add the sums of an estimator that saw other pulses."""
        if other._sizes != self._sizes:
            raise InputError("only estimators of the same lags, delays and step can be merged")
        self._sums.merge(other._completed(other._linear.snapshot())())
        self._linear.merge(other._linear)

    def estimate(self) -> CidnpEstimate:
        """Return both kernels from all pulses so far."""
        return self.snapshot()(True)

    def frozen(self) -> Self:
        """A cheap copy to estimate from while this one takes more pulses. Add none to the copy.

        The two share their solver, so that each live solve starts from the one before.
        """
        twin = copy.copy(self)
        twin._linear, twin._sums = self._linear.frozen(), self._sums.copy()
        twin._framer, twin._is_frozen = self._framer.frozen(), True
        return twin

    def snapshot(self) -> Callable[[bool], CidnpEstimate]:
        """Return a function that solves the present sums, as `Correlator.snapshot` does."""
        linear = self._linear.snapshot()
        completed = self._completed(linear)

        def solve(final: bool) -> CidnpEstimate:
            if not (sums := completed()).pulses:
                raise NoEstimateError(
                    "no pulse is in the sums, which leave out the first 'discard' pulses and"
                    f" {self.lead_in:,} after each gap"
                )
            return CidnpEstimate(sums.read(), linear(final))

        return solve

    def _completed(self, linear: Callable[[bool], KernelEstimate]) -> Callable[[], LightSums]:
        """Return a function that gives a copy of the sums, with the unfinished frame added."""
        present = self._sums if self._is_frozen else self._sums.copy()
        unfinished = self._framer.unfinished()
        known = None if self._refits and not self._fitted_at else self._first_order

        def completed() -> LightSums:
            sums = present.copy()
            for frame in unfinished:
                sums.add(frame, linear(True).kernel if known is None else known)
            return sums

        return completed
