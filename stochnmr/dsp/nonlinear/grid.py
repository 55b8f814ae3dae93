"""The frequencies at which a section is summed."""

import numpy as np

from stochnmr.stream import Array

_BASELINE_COLUMNS = 128


class Grid:
    """The bins at which a section is summed: `rows` along f1, and `columns` along f2.

    Bins are signed and ascending. Bin j stands for j / (2 `record`) cycles per pulse.
    """

    def __init__(self, record: int, rows: Array, columns: Array, delay: float = 0.0) -> None:
        """`delay` is the time from each pulse to its sample, in repetition times."""
        self.record, self.size = record, 2 * record
        self.rows, self.columns, self._delay = rows, columns, delay
        #: Columns all over the band, which give each row's baseline even for a small region.
        self.baseline_columns = np.arange(-record, record, max(self.size // _BASELINE_COLUMNS, 1))
        self.summed_columns = np.union1d(self.columns, self.baseline_columns)
        # A causal signal has half as many lags as frequencies, so wide regions are summed as lags.
        self._keeps_lags = len(self.rows) >= record
        #: The shape of the sums, which have f2 first.
        self.shape = len(self.summed_columns), min(len(self.rows), record)

    def causal(self, lags: Array) -> Array:
        """Weight each lag, on the last axis, by the share of its interval that follows the pulse.

        With no delay that is a half for lag 0, and 1 for the others. Any other weight would lift
        the baseline, and leave ridges along f1.
        """
        shares = np.clip(np.arange(lags.shape[-1]) + self._delay + 0.5, 0, 1)
        return np.ascontiguousarray(lags * shares.astype(lags.real.dtype))

    def packed(self, lags: Array) -> Array:
        """Convert `record` lags on the last axis to the form in which f1 is summed.

        That is the spectrum at `rows`, or the lags themselves if `rows` is at least as long.
        """
        return self.causal(lags) if self._keeps_lags else self._at_rows(self.causal(lags))

    def unpacked(self, sums: Array) -> Array:
        """Convert packed sums to planes [..., rows, summed_columns]."""
        return (self._at_rows(sums) if self._keeps_lags else sums).swapaxes(-1, -2)

    def _at_rows(self, lags: Array) -> Array:
        from scipy import fft  # not needed to check a graph

        return np.asarray(fft.fft(lags, self.size).take(self.rows, axis=-1))
