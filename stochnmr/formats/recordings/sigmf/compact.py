"""One byte for each real value: six bits of response above two that name the pulse's level.

Code c stands for the response (c - 31.5) step. A complex response takes two bytes, I and then Q.
"""

import numpy as np

from stochnmr.stream import Array

LEVELS = 4
CODES = 64
_MIDDLE = (CODES - 1) / 2


def packed(level: Array, response: Array, step: float) -> tuple[Array, int]:
    """The bytes, with a row for each pulse, and how many values were clipped.

    `level` is the index, from 0 to 3, of each pulse's excitation. `step` is the response's change
    from one code to the next.
    """
    parts = np.ascontiguousarray(response).view(response.real.dtype).reshape(len(response), -1)
    exact = np.floor(parts / step + CODES / 2)
    codes = np.clip(exact, 0, CODES - 1)
    return (LEVELS * codes + level[:, np.newaxis]).astype(np.uint8), int(np.sum(codes != exact))


def unpacked(values: Array, levels: Array, step: float) -> tuple[Array, Array]:
    """Excitation and response, from bytes that were read as real or complex numbers."""
    response = (values.real // LEVELS - _MIDDLE) * step
    if np.iscomplexobj(values):
        response = response + 1j * (values.imag // LEVELS - _MIDDLE) * step
    return levels[values.real.astype(int) % LEVELS], response
