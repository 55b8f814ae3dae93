"""Linear prediction: each point as a fixed combination of the `order` points beside it."""

from typing import Annotated

import numpy as np
from numpy import fft
from numpy.lib.stride_tricks import sliding_window_view

from stochnmr.dsp.steps.arguments import Count, Points, whole
from stochnmr.dsp.steps.catalogue import step
from stochnmr.dsp.steps.trace import Trace
from stochnmr.errors import InputError
from stochnmr.stream import Array

Order = Annotated[int, whole(1, 512)]

_USUAL_ORDER = 64
_MOST_EQUATIONS = 4096
_MOST_REPAIRED = 4096


def _order(order: int | None, points: int) -> int:
    chosen = order or max(1, min(_USUAL_ORDER, points // 3))
    if points < 2 * chosen:
        raise InputError(f"order {chosen} needs {2 * chosen} good points, and there are {points}")
    return chosen


def _coefficients(stretches: Array) -> Array:
    """Return the a that best gives the last point of each row as a @ the points before it."""
    # Single precision, in which FIDs are often stored, must not pass for signal.
    return np.linalg.lstsq(stretches[:, :-1], stretches[:, -1], rcond=1e-7)[0]


def _without_growth(coefficients: Array) -> Array:
    """Return the predictor with its growing roots reflected into the unit circle."""
    roots = np.roots(np.append(1, -coefficients[::-1]))
    grows = np.abs(roots) > 1
    if not grows.any():
        return coefficients
    roots[grows] = 1 / roots[grows].conj()
    # Multiplied out on the unit circle, since np.poly loses all its digits at high orders.
    circle = np.exp(-2j * np.pi * fft.fftfreq(len(roots) + 1))
    return np.asarray(-fft.ifft(np.prod(1 - np.outer(roots, circle), axis=0))[:0:-1])


def _continued(row: Array, count: int, order: int, may_grow: bool) -> Array:
    coefficients = _coefficients(sliding_window_view(row, order + 1)[-_MOST_EQUATIONS:])
    if not may_grow:
        coefficients = _without_growth(coefficients)
    longer = np.append(row, np.zeros(count, complex))
    for point in range(len(row), len(longer)):
        longer[point] = coefficients @ longer[point - order : point]
    return longer


@step("time", linear=False, fits=True)
def predict_forward(fid: Trace, points: Count | None = None, order: Order | None = None) -> Trace:
    """Continue a FID that was cut short by `points`, by default to twice its length."""
    fid.require_complete()
    count, order = fid.size if points is None else points, _order(order, fid.size)
    fid.require_room(fid.size + count)
    values = fid.values.astype(complex)
    return fid.refitted(np.apply_along_axis(_continued, -1, values, count, order, False))


@step("time", linear=False, fits=True)
def predict_backward(
    fid: Trace, replace: Count = 0, add: Count = 0, order: Order | None = None
) -> Trace:
    """Predict the first `replace` points anew, and `add` more that fell in the dead time."""
    if not replace + add:
        raise InputError("give 'replace' or 'add', a number of points")
    fid.require_complete(replace)
    backwards = fid.values[..., replace:][..., ::-1].astype(complex)
    order = _order(order, backwards.shape[-1])
    if replace + add > backwards.shape[-1]:
        raise InputError(f"it cannot predict more than the {backwards.shape[-1]} points left")
    longer = np.apply_along_axis(_continued, -1, backwards, replace + add, order, True)
    return fid.refitted(longer[..., ::-1]).replace(stored_phases=None if add else fid.stored_phases)


def _repaired(row: Array, known: Array, training: Array, order: int) -> Array:
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    stretches = sliding_window_view(row, order + 1)[training]
    forward = np.append(_coefficients(stretches), -1)
    backward = np.append(_coefficients(stretches[:, ::-1]), -1)[::-1]
    lost = np.flatnonzero(~known)
    # Each lost point enters order + 1 predictions in either direction.
    equations = lost[:, np.newaxis] - np.arange(order + 1)
    column, tap = np.nonzero((equations >= 0) & (equations < len(row) - order))
    place, shape = (equations[column, tap], column), (len(row) - order, len(lost))
    matrix = sparse.vstack(
        [sparse.coo_array((taps[tap], place), shape) for taps in (forward, backward)]
    ).tocsc()
    repaired = np.where(known, row, 0)
    misfit = np.ravel([np.convolve(repaired, taps[::-1], "valid") for taps in (forward, backward)])
    adjoint = matrix.conj().T
    repaired[lost] = spsolve((adjoint @ matrix).tocsc(), -(adjoint @ misfit))
    return repaired


@step("time", linear=False, fits=True)
def repair(fid: Trace, missing: Points = (), order: Order | None = None) -> Trace:
    """Give damaged or missing points the values that are best predicted from both sides."""
    known = fid.known(missing)
    lost = np.flatnonzero(~known)
    if not len(lost):
        return fid
    if len(lost) > _MOST_REPAIRED:
        raise InputError(f"{len(lost):,} points are too many to predict; use 'retrofit'")
    longest = int(np.diff(np.concatenate([[-1], lost, [fid.size]])).max()) - 1
    order = order or _order(None, longest)
    whole_runs = np.convolve(~known, np.ones(order + 1), "valid") == 0
    training = np.flatnonzero(whole_runs[: max(0, fid.size - order)])
    if len(training) < max(order, 8):
        raise InputError(f"too few good points lie side by side for order {order}; use 'retrofit'")
    nearest = np.argsort(np.abs(training - lost[0]), kind="stable")[:_MOST_EQUATIONS]
    values = fid.values.astype(complex)
    return fid.refitted(np.apply_along_axis(_repaired, -1, values, known, training[nearest], order))
