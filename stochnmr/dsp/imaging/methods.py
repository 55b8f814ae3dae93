"""The three ways from pulses to an image's equations.

They are correlation, least squares from sums, and least squares over a window of kept pulses.
`counted` marks the pulses of a path that enter the sums. U is the model's matrix in `recursion`.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from scipy import fft
from scipy.linalg.blas import cherk

from stochnmr.dsp.imaging.encoding import Encoding, Path
from stochnmr.dsp.imaging.gridding import Points, density_of, k_points
from stochnmr.dsp.imaging.recursion import Recursion
from stochnmr.dsp.imaging.solver import Equations
from stochnmr.progress import report_progress
from stochnmr.stream import Array

#: Named arrays that add.
Sums = dict[str, Array]

# Enough points of k-space to know its density, which only steers the iteration.
_DENSITY_POINTS = 2**20


def added(*parts: Sums) -> Sums:
    """Return the sum of `parts`, name by name."""
    return {name: np.asarray(reduce(np.add, (part[name] for part in parts))) for name in parts[0]}


def basic_sums(encoding: Encoding, path: Path, counted: Array) -> Sums:
    """Return the sums that every method needs: the pulses, x^H x, y^H y, x^H y, and k_a k_b."""
    x, y = path.x[counted], path.y[counted]
    return {
        "pulses": np.array(len(x)),
        "products": np.array([np.vdot(x, x), np.vdot(y, y), np.vdot(x, y)]),
        "k_squares": encoding.k_squares(path, np.flatnonzero(counted)),
    }


def correlation_sums(encoding: Encoding, path: Path, counted: Array, threads: int) -> Sums:
    """Return the images of the three strengths of `Points`, as `cross`, `echo` and `spread`."""
    points = k_points(encoding, path, np.flatnonzero(counted))
    cross, echo = points.correlations(encoding.shape, threads)
    return {"cross": cross, "echo": echo, "spread": points.spread(encoding.shape, threads)}


def correlation_equations(encoding: Encoding, sums: Sums) -> Equations:
    """Return the equations that deconvolve the correlation image by its point-spread function.

    That corrects for the uneven density in k-space. The whole sample answers each pulse at once,
    with c x(n). That is most of the response, and at any other lag it is only noise, so its image,
    c times `echo`, is taken out.
    """
    of_x, of_y, of_both = sums["products"]
    prompt = of_both / of_x
    symbol = fft.fftn(fft.ifftshift(sums["spread"])).real

    def times(image: Array) -> Array:
        # An axis at a time, which spares the transforms of the padding.
        for axis, size in enumerate(symbol.shape):
            image = fft.fft(image, size, axis)
        image *= symbol
        for axis, size in reversed(list(enumerate(encoding.shape))):
            image = fft.ifft(image, axis=axis, overwrite_x=True)[
                (slice(None),) * axis + (slice(size),)
            ]
        return image

    density = density_of(sums["spread"])
    energy = max(of_y.real - abs(prompt) ** 2 * of_x.real, 1e-6 * of_y.real)
    right = sums["cross"] - prompt * sums["echo"]
    return Equations(
        right, times, density, int(sums["pulses"]), energy, False, 1e-3 * density.mean()
    )


def normal_sums(encoding: Encoding, path: Path, counted: Array, threads: int) -> Sums:
    """Return the sums of least squares: one `triangle` of U^H U [voxel, voxel], and U^H y."""
    rows = Recursion(encoding, path, counted).rows()
    # One triangle of U^H U, transposed so that it lies in C's order.
    triangle = cherk(1.0, rows.T).T.astype(complex)
    return {
        "triangle": triangle,
        "right": (path.y[counted].conj().astype(rows.dtype) @ rows).conj().astype(complex),
    }


def normal_equations(encoding: Encoding, sums: Sums) -> Equations:
    """Return the equations U^H U image = U^H y, from `normal_sums` and `basic_sums` together."""
    shape, dimensions = encoding.shape, len(encoding.shape)
    matrix = sums["triangle"] + np.tril(sums["triangle"], -1).conj().T
    in_k = fft.fftn(matrix.reshape(shape + shape), axes=range(dimensions))
    in_k = fft.ifftn(in_k, axes=range(dimensions, 2 * dimensions), overwrite_x=True)
    density = np.maximum(in_k.reshape(matrix.shape).diagonal().real, 0).reshape(shape)
    right = sums["right"].reshape(shape)
    return _fit(right, lambda image: (matrix @ image.ravel()).reshape(shape), density, sums)


def window_equations(
    encoding: Encoding,
    stretches: Sequence[tuple[Path, Array]],
    sums: Sums,
    threads: int,
) -> Equations:
    """Return the equations U^H U image = U^H y, without forming their matrix.

    Each product takes a pass over the `stretches`, which are paths with their counted pulses.
    `sums` are their `basic_sums`.
    """
    models = [Recursion(encoding, path, counted) for path, counted in stretches]

    def over_all(product: Callable[[Recursion], Array]) -> Array:
        total = np.zeros(encoding.shape, complex)
        for model in models:
            report_progress()
            total += product(model)
        return total

    wanted = max(_DENSITY_POINTS, 16 * math.prod(encoding.shape)) / len(encoding.lags)
    share, random = min(1, wanted / int(sums["pulses"])), np.random.default_rng(0)
    samples = [
        k_points(
            encoding, path, np.flatnonzero(counted & (random.random(len(counted)) < share)), True
        )
        for path, counted in stretches
    ]
    density = density_of(Points.joined(samples).spread(encoding.shape, threads)) / share

    def times(image: Array) -> Array:
        return over_all(lambda model: model.normal_product(image))

    return _fit(over_all(Recursion.back_projection), times, density, sums)


def _fit(right: Array, times: Callable[[Array], Array], density: Array, sums: Sums) -> Equations:
    energy = sums["products"][1].real
    return Equations(right, times, density, int(sums["pulses"]), energy, True, 1e-7 * density.max())
