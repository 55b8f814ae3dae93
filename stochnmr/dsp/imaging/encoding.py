"""How pulses and gradients encode an image.

For small flips y(n) = sum_r image(r) sum_m x(n-m) E2^m exp(2 pi i k.r), where k = K(n) - K(n-m) and
K is the gradient's running integral. Chemical shift is one more axis, under a constant gradient.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochnmr.stream import Array
from stochnmr.units import format_length

# In units of T2: the lags that hold 98% of the information, and the time to forget a pulse.
_USEFUL_LAGS = 2
_MEMORY = 12
# Lags fill only this much of the shift axis's period, so that its end does not meet its start.
_SHIFT_PERIOD_USED = 0.8
# The reach in k, over what the matrix needs, below which an image blurs and above which k folds.
_LEAST_REACH = 0.75
_MOST_REACH = 1.6
# Beyond this reach, correlation drops nearly all of its points as finer than the matrix.
_WASTEFUL_REACH = 20
# The least rms of k in its narrowest direction, over what independent gradients would give.
_LEAST_BREADTH = 0.3


class Path(NamedTuple):
    """The trajectory through k-space, with a row for each pulse.

    It holds the excitation x and the response y, and K [pulse, axis] in cycles per voxel, both at
    the pulse and at its sample.
    """

    x: Array
    y: Array
    at_pulse: Array
    at_sample: Array


@dataclass(frozen=True)
class Encoding:
    """The geometry and timing of an image. Lengths are in m, and times in s.

    `matrix` gives the voxels along each axis, and `fov` the field of view. Voxel i of N lies at
    (i - N//2) fov/N. `t2` is the decay time that the model assumes.
    """

    matrix: tuple[int, ...]
    fov: tuple[float, ...]
    t2: float
    repetition_time: float
    sample_delay: float = 0.0
    #: The times after a pulse that correlation uses: from the first, up to but not the second.
    lag_range: tuple[float, float] | None = None
    #: For a spectrum in each voxel: its number of points, and its width in Hz.
    shifts: tuple[int, float] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the image: the matrix, and then any axis of chemical shift."""
        return (*self.matrix, self.shifts[0]) if self.shifts else self.matrix

    @property
    def decay(self) -> float:
        """E2 = exp(-repetition_time / T2), the decay of the signal from one pulse to the next."""
        return math.exp(-self.repetition_time / self.t2)

    @property
    def lags(self) -> range:
        """The lags that correlation uses: `lag_range` in pulses, or by default those up to 2 T2.

        A spectrum in each voxel may shorten the default, to fit its resolution.
        """
        longest = _USEFUL_LAGS * self.t2
        if self.shifts:
            longest = min(longest, _SHIFT_PERIOD_USED * self.shifts[0] / self.shifts[1])
        first, stop = (round(t / self.repetition_time) for t in self.lag_range or (0, longest))
        return range(first, stop if self.lag_range else max(stop, 2))

    @property
    def lag_weights(self) -> Array:
        """The weight of each of `lags`: the decay since the first, which is the matched filter."""
        return np.asarray(self.decay ** np.arange(len(self.lags)))

    @property
    def memory(self) -> int:
        """The number of pulses after which the response to one has died away: 12 T2."""
        return math.ceil(_MEMORY * self.t2 / self.repetition_time) + 2

    @property
    def voxel(self) -> Array:
        """The size of a voxel along each axis, in m."""
        return np.asarray(np.divide(self.fov, self.matrix))

    def path(self, rows: Array) -> Path:
        """Return the trajectory of `rows`, with K counted from the first of them.

        Their columns are x, y, the gate's state, and the gradient in Hz/m along each axis.
        """
        steps = rows[:, 3:].real * self.voxel * self.repetition_time
        if self.shifts:
            step = self.repetition_time * self.shifts[1] / self.shifts[0]
            steps = np.pad(steps, [(0, 0), (0, 1)], constant_values=step)
        # A delayed sample lies in the next interval, whose gradient is extrapolated.
        coming = steps + np.diff(steps, axis=0, prepend=steps[:1])
        at_pulse = np.cumsum(steps, axis=0)
        at_sample = at_pulse + coming * (self.sample_delay / self.repetition_time)
        return Path(rows[:, 0].copy(), rows[:, 1].copy(), at_pulse, at_sample)

    def k_squares(self, path: Path, pulses: Array) -> Array:
        """Return the matrix sum k_a k_b over `pulses` for spatial axes a, b, in (cycles/voxel)^2.

        Each term is averaged over the lags, by the square of their weights.
        """
        power = np.cumsum(self.lag_weights**2)
        lags = self.lags.start + np.searchsorted(power, power[-1] * (np.arange(32) + 0.5) / 32)
        k = path.at_sample[pulses] - path.at_pulse[pulses - lags[:, np.newaxis]]
        k = k.reshape(-1, k.shape[-1])[:, : len(self.matrix)]
        return np.asarray(k.T @ k / len(lags))


def gradient_fault(encoding: Encoding, reach: Array, folds: bool) -> tuple[str | None, bool]:
    """Return what is wrong with the gradients' strength or None, and whether it leaves no image.

    `reach` is that of an ImageEstimate. `folds` says that the method aliases details finer than a
    voxel, as least squares does, where correlation drops them.
    """
    matrix = np.array(encoding.matrix)
    reach = np.where(matrix > 1, reach, 1)
    weakest, strongest = reach.argmin(), reach.argmax()
    if (is_lost := (matrix > 1) & (reach * matrix < 1)).any():
        return (
            f"the gradient along {'xyz'[is_lost.argmax()]} is too weak to resolve anything within"
            " the field of view; gradients are in Hz/m, and a bare 'fov' is in m"
        ), True
    if reach[weakest] < _LEAST_REACH:
        voxel = encoding.voxel[weakest]
        return (
            f"the gradient along {'xyz'[weakest]} is too weak for voxels of {format_length(voxel)}:"
            f" it resolves only {format_length(voxel / reach[weakest])}; make it"
            f" {1 / reach[weakest]:.2g} times as strong, or lower 'matrix'"
        ), False
    if folds and reach[strongest] > _MOST_REACH:
        return (
            f"the gradient along {'xyz'[strongest]} resolves details {reach[strongest]:.2g} times"
            " finer than the voxels, which least squares cannot fit; raise 'matrix', or use"
            " correlation"
        ), False
    if reach[strongest] > _WASTEFUL_REACH:
        return (
            f"the gradient along {'xyz'[strongest]} is {reach[strongest]:,.0f} times as strong as"
            " these voxels need, so nearly all of the signal is left out; gradients are in Hz/m,"
            " and a bare 'fov' is in m"
        ), False
    return None, False


def direction_fault(encoding: Encoding, k_squares: Array) -> str | None:
    """Return a warning if the gradients vary together and leave k-space empty, or else None.

    `k_squares` is that of an ImageEstimate.
    """
    axes = np.flatnonzero(np.array(encoding.matrix) > 1)
    if len(axes) < 2:
        return None
    squares = k_squares[np.ix_(axes, axes)]
    rms = np.sqrt(squares.diagonal())
    variances, directions = np.linalg.eigh(squares / np.outer(rms, rms))
    if variances[0] > _LEAST_BREADTH**2:
        return None
    names = " and ".join("xyz"[axis] for axis in axes[np.abs(directions[:, 0]) > 0.1])
    return (
        f"the gradients along {names} vary together, which leaves most of k-space empty and smears"
        " the image; give each axis a waveform of its own"
    )
