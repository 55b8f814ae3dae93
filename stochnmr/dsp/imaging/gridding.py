"""Sums over the points k(n, m) of k-space, taken to the voxel grid by non-uniform FFTs."""

from collections.abc import Sequence
from typing import NamedTuple

import finufft
import numpy as np
from scipy import fft

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.dsp.imaging.encoding import Encoding, Path
from stochnmr.stream import Array

_ACCURACY = 1e-4


class Points(NamedTuple):
    """Points of k-space: `k` [axis, point] in radians per voxel, and `strengths` [3, point].

    With w the weight of lag m, the three strengths of the point k(n, m) are:

        w y(n) conj x(n-m)
        w x(n) conj x(n-m), or 0 for m = 0
        w^2 |x(n-m)|^2

    Those at k = 0 are summed in `central`: they are by far the largest, and the small errors of
    gridding them would all add up.
    """

    k: Array
    strengths: Array
    central: Array

    @staticmethod
    def joined(parts: Sequence["Points"]) -> "Points":
        """Return the points of all `parts` as one set."""
        k, strengths, central = zip(*parts, strict=True)
        return Points(np.hstack(k), np.hstack(strengths), np.sum(central, axis=0))

    def correlations(self, shape: tuple[int, ...], threads: int) -> list[Array]:
        """Return the images sum strength exp(-i k.r) of the first two strengths."""
        images = _gridded(self.k, self.strengths[:2], shape, threads)
        return [image + central for image, central in zip(images, self.central[:2], strict=True)]

    def spread(self, shape: tuple[int, ...], threads: int) -> Array:
        """Return the point-spread function: the expected correlation image of one voxel.

        It has twice the `shape`, to hold every distance between two voxels.
        """
        (spread,) = _gridded(self.k, self.strengths[2:], tuple(2 * n for n in shape), threads)
        return np.asarray(spread + self.central[2])


def k_points(encoding: Encoding, path: Path, pulses: Array, folds: bool = False) -> Points:
    """Return the points k(n, m) for the rows n of the path in `pulses`, and for all lags m.

    Those beyond half a cycle per voxel are dropped, or are aliased if `folds`.
    """
    most = len(pulses) * len(encoding.lags)
    points = np.empty((len(encoding.shape), most), np.float32)
    strengths = np.empty((3, most), np.complex64)
    bounded = 0 if folds else len(encoding.matrix)
    weights, first = encoding.lag_weights, encoding.lags.start
    count, central = _fill(*path, pulses, first, weights, bounded, points, strengths)
    return Points(points[:, :count], strengths[:, :count], central)


@cached_njit(nogil=True)
def _fill(
    x: Array,
    y: Array,
    at_pulse: Array,
    at_sample: Array,
    pulses: Array,
    first_lag: int,
    weights: Array,
    bounded_axes: int,
    points: Array,
    strengths: Array,
) -> tuple[int, Array]:
    count, central = 0, np.zeros(3, np.complex128)
    for n in pulses:
        for i, weight in enumerate(weights):
            earlier, is_inside, is_central = n - first_lag - i, True, True
            for axis in range(len(points)):
                k = at_sample[n, axis] - at_pulse[earlier, axis]
                is_inside &= axis >= bounded_axes or abs(k) < 0.5
                is_central &= k == 0
                points[axis, count] = 2 * np.pi * (k - np.rint(k))
            reference = weight * np.conj(x[earlier])
            strengths[0, count] = y[n] * reference
            strengths[1, count] = x[n] * reference if earlier < n else 0
            strengths[2, count] = reference.real**2 + reference.imag**2
            if is_central:
                for row in range(3):
                    central[row] += strengths[row, count]
            else:
                count += is_inside
    return count, central


def _gridded(points: Array, strengths: Array, shape: tuple[int, ...], threads: int) -> Array:
    """Return sum_j strength_j exp(-i k_j.r) for each row of `strengths`, with r = 0 at N//2."""
    if not points.shape[1]:
        return np.zeros((len(strengths), *shape), complex)
    if len(shape) > 3:  # more than finufft has
        waves = (np.exp(-1j * (i - shape[3] // 2) * points[3]) for i in range(shape[3]))
        return np.stack(
            [_gridded(points[:3], strengths * w, shape[:3], threads) for w in waves], -1
        )
    # Its own choice of upsampling would depend on the number of points, and so would the errors.
    options = {"nthreads": threads, "upsampfac": 2.0}
    plan = finufft.Plan(1, shape, len(strengths), _ACCURACY, -1, "complex64", **options)
    plan.setpts(*points)
    return np.array(plan.execute(np.ascontiguousarray(strengths)), complex).reshape(-1, *shape)


def density_of(spread: Array) -> Array:
    """Return the sampling density in each cell of k-space, in the order of the image's FFT.

    It is the spectrum of the circulant matrix nearest to the point-spread function `spread`.
    """
    for axis, size in enumerate(spread.shape):
        triangle = 1 - np.abs(np.arange(size) / (size // 2) - 1)
        halves = np.split(np.moveaxis(spread, axis, -1) * triangle, 2, axis=-1)
        spread = np.moveaxis(halves[0] + halves[1], -1, axis)
    return np.asarray(np.maximum(fft.fftn(spread).real, 0))
