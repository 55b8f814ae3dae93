"""Zero-padded FFTs for products with Toeplitz matrices, in the scrambled order of `vector_fft`."""

from functools import lru_cache

import numpy as np

from stochnmr.dsp.fft.simd import aligned_empty
from stochnmr.dsp.fft.vector_fft import SMALLEST, factors, sorting, transform, transform_back
from stochnmr.stream import Array


def padded_size(lags: int) -> int:
    """Return the shortest FFT size at which a convolution of two runs of `lags` does not wrap."""
    return max(SMALLEST, 1 << (2 * lags - 1).bit_length())


def forward(values: Array, size: int, first: int = 0) -> Array:
    """Return the FFT along the last axis, of `values` placed from `first` on among `size` zeros."""
    frames, stop = _frames(values, size), first + values.shape[-1]
    frames[..., :first], frames[..., first:stop], frames[..., stop:] = 0, values, 0
    transform(frames.reshape(-1, size), *factors(size, frames.dtype))
    return frames


def backward(spectra: Array, count: int, first: int = 0) -> Array:
    """Return `count` points of the inverse FFT from `first` on, overwriting `spectra`."""
    size = spectra.shape[-1]
    frames = np.ascontiguousarray(spectra)
    transform_back(frames.reshape(-1, size), *factors(size, frames.dtype))
    parts = frames[..., first : first + count].view(frames.real.dtype)
    return np.asarray(parts * (1 / size)).view(frames.dtype)


@lru_cache(4)
def places(points: int, size: int) -> Array:
    """Return the index in `forward`'s output nearest to each frequency of an FFT of `points`.

    Those frequencies are taken in ascending order.
    """
    frequency = np.fft.fftshift(np.fft.fftfreq(points))
    found: Array = sorting(size)[np.rint(frequency * size).astype(int)]
    return found


def _frames(like: Array, size: int) -> Array:
    return aligned_empty((*like.shape[:-1], size), np.promote_types(like.dtype, np.complex64))
