"""The sliced-record estimate: averaged products of windowed FFTs of overlapping records."""

import numpy as np
from numpy import fft
from numpy.typing import ArrayLike

from stochnmr.dsp.pairs import KernelEstimate, checked_pair, require_excitation
from stochnmr.dsp.partial_sums import PARTS, error_samples
from stochnmr.dsp.records import RecordSums
from stochnmr.stream import Array


class SlicedRecords(RecordSums):
    """H(f) = sum Y conj X / sum |X|^2 over Hann-windowed records of `record` pulses.

    No record spans a gap, and an unfinished one waits for its remaining pulses. The window damps
    late lags, so a record should be several times longer than the response lasts.
    """

    saved = ("_records", "_cross", "_power", "_heard")

    def __init__(self, record: int, overlap: float = 0.5) -> None:
        super().__init__(record, overlap, signals=2)
        self._cross = np.zeros((PARTS, record), complex)
        self._power = np.zeros((PARTS, record))
        self._heard = np.zeros(record)

    @property
    def pulses(self) -> int:
        """How many pulses the full records hold."""
        return self._records.pulses

    @property
    def waiting(self) -> int:
        """How many pulses wait for their first record to fill."""
        return self._records.waiting

    def update(self, excitation: ArrayLike, response: ArrayLike, start: int | None = None) -> None:
        """Add pulses. `start` is the index of the first, needed only if some were skipped."""
        for (x, y), parts in self._records.cut(np.array(checked_pair(excitation, response)), start):
            self._cross[parts] += y * x.conj()
            self._power[parts] += np.abs(x) ** 2
            self._heard += np.sum(np.abs(y) ** 2, axis=0)

    def merge(self, other: "SlicedRecords") -> None:
        """Add the sums of an estimator that saw other pulses."""
        shift = self._records.merge(other._records)
        self._cross += np.roll(other._cross, shift, axis=0)
        self._power += np.roll(other._power, shift, axis=0)
        self._heard += other._heard

    def _sums(self) -> tuple[Array, Array, Array]:
        """The parts of Y conj X and of |X|^2 that are in use, and the sum of |Y|^2."""
        if (used := self._records.counts > 0).any():
            return self._cross[used], self._power[used], self._heard
        x, y = self._records.unfinished()[:, np.newaxis]
        return y * x.conj(), np.abs(x) ** 2, np.abs(y[0]) ** 2

    def estimate(self) -> KernelEstimate:
        """Return the kernel of `record` lags whose FFT is H, in response per unit of excitation.

        Before a record is full, it comes from the pulses so far, without a window or errors.
        """
        crosses, powers, _ = self._sums()
        power = powers.sum(axis=0)
        require_excitation(power.sum())
        power += np.finfo(float).eps * power.mean()
        transfer = crosses.sum(axis=0) / power
        rows: Array = fft.ifft(np.vstack([transfer, error_samples(crosses, powers, total=power)]))
        rows = rows.real if self._records.held.dtype.kind == "f" else rows
        # The power in a few records is near zero here and there by chance.
        measured = fft.fftshift(power / power.mean()) if len(powers) >= 8 else None
        return KernelEstimate(rows[0], rows[1:], self.pulses or self.waiting, measured)

    def coherence(self) -> Array:
        """Return |sum Y conj X|^2 / (sum |X|^2 sum |Y|^2), at `record` ascending frequencies.

        It is the share of the response's power, from 0 to 1, that the excitation explains linearly.
        """
        crosses, powers, heard = self._sums()
        both = powers.sum(axis=0) * heard
        shared = np.abs(crosses.sum(axis=0)) ** 2
        coherence: Array = fft.fftshift(shared / np.where(both > 0, both, 1))
        return coherence
