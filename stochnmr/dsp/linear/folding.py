"""Bounding the memory that gaps cost least squares, by an approximation that is called folding.

Gaps cut the data into unbroken stretches. The exact matrix R of the normal equations R k = c needs
the excitation at both ends of every stretch, so its storage grows with each gap. Folding puts a
Toeplitz matrix T in its place, and adds (T - R) k0 to c, where the pilot k0 is a first estimate of
the kernel. The residual and its gradient at k0 stay as they were. So the error in the equations is
(T - R)(k - k0), a product of two small terms, and data without noise still give the true kernel.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from stochnmr.dsp.linear.kernels import LeastSquares, has_power_throughout
from stochnmr.dsp.linear.lag_sums import LagSums, total
from stochnmr.dsp.linear.normal_equations import NormalEquations
from stochnmr.dsp.linear.welch import welch
from stochnmr.dsp.partial_sums import shrinkage
from stochnmr.stream import Array

# A pilot is fitted to this many pulses for each tap, if there are as many.
_PULSES_PER_TAP = 16
# Noise must put this relative error on a pilot for a live solve to do: ten times its tolerance.
_LEAST_NOISE = 3e-3


def most_gaps(taps: int) -> int:
    """Return how many gaps the sums may hold before folding. `taps` is lags times inputs."""
    return min(max(2**20 // taps, 16), 128)


def folded(
    parts: Sequence[LagSums], ridge: float | None, *, is_steady: bool, is_cyclic: bool
) -> list[LagSums]:
    """Return the partial sums, with those that have gaps folded.

    `ridge` is as for LeastSquares. `is_steady` says that the sample does not change, and
    `is_cyclic` that the excitation repeats.

    In general each group of neighbouring parts gets a pilot of its own. That follows a changing
    sample, and keeps the parts' errors independent even where T is far from R, so that their
    scatter still gives sigma. Under white excitation that does not repeat, T is near R. If the
    sample is steady too, the parts without gaps give one pilot for all, which is far quicker.
    """
    unbroken = [part for part in parts if not part.gaps]
    if is_steady and not is_cyclic and 2 * _pulses(unbroken) > _pulses(parts):
        known = total(unbroken)
        if 2 * known.pulses >= _PULSES_PER_TAP * known.taps and has_power_throughout(known):
            pilot = _white_pilot(known, ridge)
            return [_fold(p, _toeplitz(p, True), pilot) if p.gaps else p for p in parts]
    return [part for group in _groups(parts) for part in _fold_group(group, ridge, is_cyclic)]


def _pulses(parts: Sequence[LagSums]) -> int:
    return sum(part.pulses for part in parts)


def _groups(parts: Sequence[LagSums]) -> Iterator[Sequence[LagSums]]:
    """Yield groups of neighbours with enough pulses for a pilot. A short rest joins the last."""
    enough, first, held, left = _PULSES_PER_TAP * parts[0].taps, 0, 0, _pulses(parts)
    for stop, part in enumerate(parts, 1):
        held, left = held + part.pulses, left - part.pulses
        if min(held, left) >= enough or stop == len(parts):
            yield parts[first:stop]
            first, held = stop, 0


def _fold_group(parts: Sequence[LagSums], ridge: float | None, is_cyclic: bool) -> list[LagSums]:
    """Fold a group of neighbouring parts, with the solution of their own sums as the pilot."""
    if not any(part.gaps for part in parts):
        return list(parts)
    whole = total(parts)
    is_white = not is_cyclic and has_power_throughout(whole)
    matrices = [_toeplitz(part, is_white) for part in parts]
    pilot, smooth = np.zeros_like(whole.products[: len(whole.heard)]), np.sum(matrices, axis=0)
    if is_white:
        pilot = _white_pilot(whole, ridge)
    elif whole.played.all():
        found = LeastSquares(ridge, smooth)(parts, True)
        pilot = found.kernel
        if len(found.errors):
            parts = _with_errors(parts, smooth, pilot, found.errors)
    return [_fold(p, one, pilot) if p.gaps else p for p, one in zip(parts, matrices, strict=True)]


def _white_pilot(sums: LagSums, ridge: float | None) -> Array:
    """Return a pilot for white excitation: a live solve, unless the noise is too low for that."""
    kernel = LeastSquares(ridge)([sums], False).kernel
    residual = sums.heard - np.vecdot(kernel, sums.products[: len(kernel)]).real.sum(axis=-1)
    if np.all(residual * sums.taps > _LEAST_NOISE**2 * sums.heard * sums.pulses):
        return kernel
    return LeastSquares(ridge)([sums], True).kernel


def _toeplitz(part: LagSums, is_white: bool) -> Array:
    """Return the first column of T. What earlier folds put in it is not windowed a second time."""
    auto = part.products[len(part.heard) :] - part.toeplitz
    return part.toeplitz + (welch(auto) if is_white else welch(auto, part.heads, part.tails))


def _fold(part: LagSums, toeplitz: Array, pilot: Array) -> LagSums:
    """Return the part with T for its matrix, stored as one stretch with zeros at both ends."""
    cross, auto = np.split(part.products, [len(pilot)])
    excess = _times(part._replace(products=np.concatenate([cross, auto - toeplitz])), pilot)
    heard = part.heard - np.vecdot(pilot, excess).real.sum(axis=-1)
    silence = (np.zeros_like(part.tails[-1]),)
    return LagSums(
        part.pulses,
        np.concatenate([cross - excess, toeplitz]),
        np.concatenate([part.played, heard]),
        silence,
        silence,
        toeplitz,
        part.folded_gaps + part.gaps,
    )


def _with_errors(
    parts: Sequence[LagSums], toeplitz: Array, kernel: Array, errors: Array
) -> list[LagSums]:
    """Return parts with the same total, whose scatter gives the same `errors` under T as under R.

    Only those with gaps are changed.
    """
    outputs, whole = len(kernel), total(parts)
    shares = np.reshape([part.pulses / whole.pulses for part in parts], (-1, 1, 1, 1))
    products = np.concatenate([whole.products[:outputs], toeplitz])
    smooth = whole._replace(products=products, heads=(), tails=())
    # The errors were enlarged for each part's pull on the estimate, and will be so again.
    wanted = np.array([_times(smooth, error) for error in errors]) * shrinkage(shares)
    changes = wanted - [part.products[:outputs] - _times(part, kernel) for part in parts]
    weights = shares * np.reshape([part.gaps > 0 for part in parts], shares.shape)
    changes *= weights > 0
    changes -= weights / weights.sum() * changes.sum(axis=0)
    changes = np.pad(changes, [(0, 0), (0, len(toeplitz)), (0, 0), (0, 0)])
    return [p._replace(products=p.products + one) for p, one in zip(parts, changes, strict=True)]


def _times(sums: LagSums, kernel: Array) -> Array:
    """Return R k, in the units of the sums."""
    return NormalEquations(sums, np.ones_like(sums.played)).times(kernel)
