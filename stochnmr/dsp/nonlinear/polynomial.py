"""Terms and moments of Volterra series of short memory."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stochnmr.stream import Array

_ROWS = 4096


def delayed(x: Array, memory: int) -> Iterator[tuple[slice, Array]]:
    """Yield the matrix past[n, a] = x(n - a) a few rows at a time, each after its slice of n.

    a runs from 0 to `memory` - 1, and n from `memory` - 1 on.
    """
    whole = sliding_window_view(x, memory)[:, ::-1]
    for first in range(0, len(whole), _ROWS):
        part = np.ascontiguousarray(whole[first : first + _ROWS])
        yield slice(first + memory - 1, first + memory - 1 + len(part)), part


def form(kernel: Array, past: Array) -> Array:
    """Return sum kernel(a, b, ...) x(n-a) x(n-b) ... for each row n of `past`."""
    if kernel.ndim == 2:
        return np.asarray(np.einsum("na,na->n", past @ kernel, past))
    return np.asarray(sum(past[:, a] * form(part, past) for a, part in enumerate(kernel)))


def third_moments(residual: Array, past: Array) -> Array:
    """Return sum_n r(n) x(n-a) x(n-b) x(n-c) at [a, b, c] where a is the least lag, else zero."""
    memory = past.shape[1]
    moments = np.zeros((memory,) * 3)
    for a in range(memory):
        moments[a, a:, a:] = (past[:, a:].T * (residual * past[:, a])) @ past[:, a:]
    return moments
