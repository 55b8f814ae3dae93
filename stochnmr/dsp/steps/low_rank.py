"""De-noising by keeping only the largest singular values."""

from typing import Annotated

import numpy as np

from stochnmr.dsp.steps.arguments import whole
from stochnmr.dsp.steps.catalogue import step
from stochnmr.dsp.steps.trace import Trace, require_room
from stochnmr.errors import InputError
from stochnmr.stream import Array

_SPARE_VECTORS = 8
_POWER_STEPS = 3


def _low_rank_hankel(row: Array, rank: int) -> Array:
    """Return the FID whose Hankel matrix was cut to `rank`, by subspace iteration.

    The matrix is never formed: its products are correlations.
    """
    from scipy import fft, linalg

    size = len(row)
    height, width = size // 2, size - size // 2 + 1
    length = fft.next_fast_len(size)
    spectrum = fft.fft(row, length)

    def times_conjugate(vectors: Array, count: int) -> Array:
        """Sum over j of row[i + j] conj(vector[j]), for i below `count`."""
        return np.asarray(fft.ifft(spectrum * fft.fft(vectors, length).conj())[:, :count])

    def orthonormal(vectors: Array) -> Array:
        return np.asarray(linalg.qr(vectors.T, mode="economic", check_finite=False)[0].T)

    right = np.random.default_rng(0).normal(size=(min(rank + _SPARE_VECTORS, height), width))
    for _ in range(_POWER_STEPS):
        left = orthonormal(times_conjugate(right, height))
        right = times_conjugate(left, width)
    # The matrix is now close to left.T @ right.
    turn = linalg.eigh(right @ right.conj().T)[1][:, -rank:]
    products = fft.fft(turn.T @ left, length) * fft.fft(turn.conj().T @ right, length)
    terms = np.minimum(np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1)), height)
    return np.asarray(fft.ifft(products.sum(axis=0))[:size] / terms)


@step("time", linear=False, fits=True)
def svd(fid: Trace, rank: Annotated[int, whole(1, 256)]) -> Trace:
    """Cut the FID's Hankel matrix to `rank`, one for each line, and average its anti-diagonals."""
    fid.require_complete()
    if rank >= fid.size // 2:
        raise InputError(f"rank {rank} needs more than {2 * rank + 1} points, not {fid.size}")
    require_room(rank + _SPARE_VECTORS, fid.size)
    return fid.refitted(np.apply_along_axis(_low_rank_hankel, -1, fid.values.astype(complex), rank))


@step("frequency", linear=False)
def svd_stack(spectra: Trace, rank: Annotated[int, whole(1, 4096)]) -> Trace:
    """Cut a stack of spectra to `rank`, one for each component with a course of its own."""
    rows = spectra.values.reshape(-1, spectra.size)
    if rank >= len(rows):
        raise InputError(f"rank {rank} needs a stack of more spectra than that, not {len(rows)}")
    kept = np.linalg.eigh(rows @ rows.conj().T)[1][:, -rank:]
    return spectra.refitted((kept @ (kept.conj().T @ rows)).reshape(spectra.values.shape))
