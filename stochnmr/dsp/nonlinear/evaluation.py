"""From the sums of a section to its spectrum: phase, baseline, filter, shear and symmetry.

A stack is an array whose first axis holds the section and then samples of its error. Linear steps
treat all of them alike. Bins are those of the `Grid`.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import fft

from stochnmr.dsp.nonlinear.grid import Grid
from stochnmr.dsp.nonlinear.third_order import SectionEstimate
from stochnmr.dsp.spectra.sampling import sampling_response
from stochnmr.stream import Array, Header

# Below this share of a Gaussian's variance in power, the terms with b = c are too weak.
_FEW_MODULI = 0.8
# The median modulus of a real normal variable, in standard deviations.
_MEDIAN_DEVIATION = 0.6745


@dataclass(frozen=True)
class Evaluation:
    """Turns the estimate of a section into a phased and broadened spectrum.

    `phase` in rad is added, and None finds it from the first order. `delay` in s is removed beside
    the header's. `broadening` is the full width in Hz of the line that `window` gives.
    """

    grid: Grid
    header: Header
    phase: float | None = 0.0
    delay: float = 0.0
    broadening: float = 0.0
    window: Literal["exponential", "gaussian"] = "exponential"

    def hertz(self, bins: Array) -> Array:
        """Return the frequency in Hz of each signed bin."""
        return np.asarray(bins / (self.grid.size * self.header.repetition_time))

    def correction(self, kernel: Array) -> Array:
        """Return the factor that phases each bin and divides out the sampling, by signed bin."""
        hertz = fft.fftfreq(self.grid.size, self.header.repetition_time)
        factor = np.exp(-2j * np.pi * hertz * self.delay) / sampling_response(hertz, self.header)
        if self.phase is not None:
            return np.asarray(factor * np.exp(1j * self.phase))
        # Weighted by power, each line's dispersion cancels and the baseline hardly counts.
        spectrum = self._first_order(kernel) * factor
        return np.asarray(factor * np.exp(-1j * np.angle(np.sum(spectrum * abs(spectrum) ** 2))))

    def first_order(self, kernel: Array) -> Array:
        """Return the phased spectrum of the first-order `kernel`, indexed by signed bin."""
        return np.asarray(self._first_order(kernel) * self.correction(kernel))

    def _first_order(self, kernel: Array) -> Array:
        return np.asarray(fft.fft(self.grid.causal(kernel), self.grid.size))

    def lines(self, found: SectionEstimate) -> Array:
        """Return the stack [:, f1] of a one-dimensional section, with its peaks positive."""
        rows = self.grid.rows
        return self._filtered(-found.values * self.correction(found.kernel)[rows], rows)

    def planes(self, found: SectionEstimate, has_equal_lags: bool) -> Array:
        """Return the stack [:, f1, f2] of a plane, with the sign that makes its diagonal positive.

        `has_equal_lags` is that of the Section.
        """
        grid = self.grid
        stack = grid.unpacked(found.values) * -self.correction(found.kernel)[grid.rows, None]
        if has_equal_lags and found.power_variance < _FEW_MODULI:
            # Without the terms with b = c each row has a mean of zero, not a baseline of zero.
            spread = stack[..., np.searchsorted(grid.summed_columns, grid.baseline_columns)]
            stack -= (np.median(spread.real, -1) + 1j * np.median(spread.imag, -1))[..., None]
        stack = stack[..., np.searchsorted(grid.summed_columns, grid.columns)]
        stack = self._filtered(stack, grid.columns)
        return self._filtered(stack.swapaxes(1, 2), grid.rows).swapaxes(1, 2)

    def _filtered(self, stack: Array, bins: Array) -> Array:
        """Broaden along the last axis. The section is taken as zero outside its region."""
        if not self.broadening:
            return stack
        size = self.grid.size
        decay = (
            np.pi * self.broadening * self.header.repetition_time * abs(fft.fftfreq(size, 1 / size))
        )
        window = np.exp(-decay if self.window == "exponential" else -(decay**2) / np.log(16))
        lags = fft.ifft(stack, size)
        lags *= window
        return np.asarray(fft.fft(lags, overwrite_x=True)[..., : len(bins)])


def row_sigma(stack: Array) -> Array:
    """Return the standard deviation of a plane's real part for each f1, or NaN if it is not known.

    One value serves a row, since the noise varies far more with f1 than with f2.
    """
    if len(stack) < 2:
        return np.full(stack.shape[1], np.nan)
    # The median passes over the diagonal, where the sample holds first order that the sum does not.
    return np.asarray(np.median(abs(stack[1].real), axis=1) / _MEDIAN_DEVIATION)


def sheared(plane: Array, grid: Grid, quanta: int) -> tuple[Array, Array]:
    """Return the plane sheared onto a multiple-quantum axis, and the bins of its new columns.

    That axis is f1 + f2 for two `quanta`, and f1 - f2 for zero.
    """
    bins = grid.rows[:, None] + (grid.columns if quanta else -grid.columns)
    columns = np.arange(bins.min(), bins.max() + 1)
    result = np.zeros((len(plane), len(columns)), plane.dtype)
    np.put_along_axis(result, bins - columns[0], plane, axis=1)
    return result, columns


def symmetrised(plane: Array) -> Array:
    """Replace each point and its mirror image by the one whose real part is nearer zero.

    The plane must be square. This is not linear, so it cannot be applied to samples of the error.
    """
    return np.where(abs(plane.real) <= abs(plane.real.T), plane, plane.T)


def multiplet_means(stack: Array, rows: list[slice], columns: list[slice]) -> tuple[Array, Array]:
    """Return the mean real part in each box [rows, columns] of a plane, and its standard deviation.

    That comes from the first sample of the error, in boxes of the same rows and width all along f2.
    """
    means, sigmas = np.full((2, len(rows), len(columns)), np.nan)
    for i, band in enumerate(rows):
        profile, *errors = stack[:, band].real.mean(axis=1)
        for j, box in enumerate(columns):
            means[i, j], width = profile[box].mean(), box.stop - box.start
            if errors:
                slid = np.convolve(errors[0], np.ones(width) / width, "valid")
                sigmas[i, j] = np.sqrt(np.mean(slid**2))
    return means, sigmas
