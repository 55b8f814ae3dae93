"""Steps that make a phased spectrum quantitative: its axis, its baseline and its integrals."""

from typing import Annotated

import numpy as np
from numpy.polynomial import legendre

from stochnmr.dsp.steps.arguments import Position, Ppm, Regions, whole
from stochnmr.dsp.steps.catalogue import step
from stochnmr.dsp.steps.trace import Trace, require_room
from stochnmr.errors import InputError
from stochnmr.stream import Array

_MOST_FITTED = 4096


@step("frequency")
def reference(
    spectrum: Trace, from_: Position, to: Position, within: Position | None = None
) -> Trace:
    """Relabel the axis so that `from`, or the tallest peak `within` its reach, stands at `to`.

    With `to` in ppm only the chemical shifts change. With `to` in Hz the frequencies do too.
    """
    hertz = spectrum.hertz(from_)
    if within is not None:
        reach, frequency = spectrum.distance(within), spectrum.frequency
        region = spectrum.region(frequency, hertz - reach, hertz + reach)
        heights = np.abs(spectrum.values[..., region])
        hertz = frequency[region][heights.reshape(-1, heights.shape[-1]).max(axis=0).argmax()]
    change = spectrum.hertz(to) - hertz
    if isinstance(to, Ppm):
        return spectrum.replace(carrier=spectrum.carrier + change / spectrum.distance(Ppm(1)))
    return spectrum.replace(centre=spectrum.centre + change)


def _through_quiet_points(row: Array, basis: Array) -> Array:
    """Return the polynomial through the points that lie within its noise, away from any peak."""
    from scipy.ndimage import maximum_filter1d

    # Averaging shows up broad lines that the noise of single points would hide.
    step = len(row) // _MOST_FITTED + 1
    count = len(row) // step
    means = row[: count * step].reshape(count, step).mean(axis=1)
    terms = basis[: count * step].reshape(count, step, -1).mean(axis=1)
    is_quiet = np.ones(count, bool)
    for _ in range(30):
        weights = np.linalg.lstsq(terms[is_quiet], means[is_quiet])[0]
        misfit = np.abs(means - terms @ weights)
        is_loud = misfit > 3 * 1.4826 * np.median(misfit[is_quiet])
        left = ~maximum_filter1d(is_loud, 2 * (count // 500) + 1)
        if left.sum() < max(count / 3, 2 * basis.shape[1]) or np.array_equal(left, is_quiet):
            break
        is_quiet = left
    return np.asarray(basis @ weights)


@step("frequency", linear="regions")
def baseline(
    spectrum: Trace, order: Annotated[int, whole(0, 16)] = 3, regions: Regions | None = None
) -> Trace:
    """Take from the real part a polynomial, fitted in `regions` or else wherever no line is."""
    require_room(order + 1, spectrum.size)
    basis = legendre.legvander(np.linspace(-1, 1, spectrum.size), order)
    is_free = np.full(spectrum.size, not regions)
    for edges in regions or ():
        is_free[spectrum.region(spectrum.frequency, *edges)] = True
    if is_free.sum() <= order:
        raise InputError(f"order {order} needs more than the {is_free.sum()} points that it has")
    if not regions:
        fitted = np.apply_along_axis(_through_quiet_points, -1, spectrum.values.real, basis)
        return spectrum.refitted(spectrum.values - fitted)
    solver = np.linalg.pinv(basis[is_free])
    return spectrum.mapped(lambda values: values - values.real[..., is_free] @ solver.T @ basis.T)


@step("frequency")
def integral(spectrum: Trace, from_: Position, to: Position) -> Trace:
    """Add the area of the real part between two positions, in its unit times Hz, to `integrals`."""
    spectrum.region(spectrum.frequency, from_, to)
    edges = sorted(map(spectrum.hertz, (from_, to)))
    spacing = 1 / (spectrum.size * spectrum.dwell)
    # Each point counts by as much of its width as lies between the edges.
    low, high = (np.clip((edge - spectrum.frequency) / spacing + 0.5, 0, 1) for edge in edges)
    widths = (high - low) * spacing
    area = spectrum.values.real @ widths
    if spectrum.errors is None or not len(spectrum.errors):
        sigma = np.full(area.shape, np.nan)
    else:
        sigma = np.linalg.norm(spectrum.errors.real @ widths, axis=0)
    new = {"integrals": area, "integral_sigma": sigma}
    new |= {"integral_from_hz": np.array(edges[0]), "integral_to_hz": np.array(edges[1])}
    earlier = {name: spectrum.found.get(name, np.zeros((0, *new[name].shape))) for name in new}
    return spectrum.noting(**{name: [*earlier[name], new[name]] for name in new})
