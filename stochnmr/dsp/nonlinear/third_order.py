"""The running estimate of one section through the third-order spectrum."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stochnmr.dsp.nonlinear.batches import Batches, Sums, batch_size
from stochnmr.dsp.nonlinear.first_order import mean_kernel, subtract_first_order, warnings_of
from stochnmr.dsp.nonlinear.sections import Section
from stochnmr.dsp.pairs import checked_pair
from stochnmr.errors import NoEstimateError
from stochnmr.stream import Array


@dataclass(frozen=True, eq=False)
class SectionEstimate:
    """A section through the third-order spectrum, with the first-order `kernel` and warnings."""

    #: Along the first axis: the section, as its grid packs it, and then samples of its error.
    values: Array
    kernel: Array
    #: The variance of the preparing pulses' power, as a share of what Gaussian pulses have.
    power_variance: float
    pulses: int
    warnings: list[str]


class ThirdOrder(Batches):
    """Subtracts each batch's own first order, of `lags` lags, and sums `section` of the rest."""

    def __init__(self, section: Section, lags: int, *, inputs: int = 1, discard: int = 0) -> None:
        super().__init__(inputs + 1, batch_size(lags + section.span), discard)
        self.section, self.lags = section, lags

    def update(
        self,
        excitation: ArrayLike,
        response: ArrayLike,
        start: int | None = None,
        partner: ArrayLike | None = None,
    ) -> None:
        """Add pulses. `partner` is the second input, if there are two."""
        second = () if partner is None else checked_pair(partner, response)[:1]
        self._hold([*checked_pair(excitation, response), *second], start)

    def _sums_of(self, runs: list[Array]) -> Sums:
        section = self.section
        if not (fit := subtract_first_order(runs, self.lags, section.span)):
            return {}
        # At unit power nothing overflows in single precision.
        rms = np.sqrt(np.where(fit.powers > 0, fit.powers, 1))
        preparing = 2 if len(rms) > 2 else 0
        gain = rms[0] * rms[preparing] ** 2
        totals = np.zeros((section.groups, *section.shape), np.complex64)
        records, moments = np.zeros(section.groups), np.zeros(3)
        for run in fit.runs:
            stretch = (run * (1 / rms[:, None])).astype(np.complex64)
            count = (run.shape[1] - section.span) // section.hop + 1
            edges = np.linspace(0, count, section.groups + 1).astype(int)
            records += np.diff(edges)
            for total, first, stop in zip(totals, edges, edges[1:], strict=False):
                for record in range(first, stop, section.chunk):
                    end = (min(record + section.chunk, stop) - 1) * section.hop + section.span
                    total += section.total(stretch[:, record * section.hop : end])
            squares = stretch[preparing] ** 2
            moments += len(squares), abs(squares.sum()), np.vdot(squares, squares).real
        return fit.sums | {
            "totals": totals * (rms[1] * gain),
            "weights": records * section.weight * gain**2,
            "moments": moments,
        }

    def estimate(self) -> SectionEstimate:
        """Return the section from all pulses so far."""
        if not (sums := self.closed().sums):
            least = self.section.span + min(self.lags, self.section.span // 7 + 1)
            raise NoEstimateError(
                f"the section needs an excitation that varies, and {least:,} pulses in a row;"
                f" where there are gaps, {self.section.span + self.lags:,}"
            )
        totals, weights = sums["totals"], sums["weights"]
        values = [totals.sum(axis=0)]
        for i in range(0, len(weights), 2):
            if weights[i] and weights[i + 1]:
                balance = np.sqrt(weights[i + 1] / weights[i])
                values.append(totals[i] * balance - totals[i + 1] / balance)
        _, realness, fourth = sums["moments"] / sums["moments"][0]
        return SectionEstimate(
            np.array(values) / weights.sum(),
            mean_kernel(sums),
            power_variance=(fourth - 1) / (1 + realness**2),
            pulses=int(sums["pulses"]),
            warnings=warnings_of(sums),
        )
