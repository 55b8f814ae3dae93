"""The Bloch equations' inner loop for pulses during which the spins precess.

`spins` is the table that `Bloch` describes.
"""

import cmath
import math

import numpy as np

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.stream import Array


@cached_njit(fastmath=True, nogil=True, error_model="numpy")
def evolve(pulses: Array, shares: Array, precession: Array, spins: Array, signal: Array) -> None:
    """Play the pulses on `spins`, and add their magnetisation to `signal` [pulse, sample time].

    `precession` is the angle in rad by which each isochromat turns about z during a full pulse
    width. Each pulse lasts its entry in `shares` of that width.
    """
    mx, my, mz, free = spins[0], spins[1], spins[2], spins[3:7]
    count = len(mx)
    sine, versine, tilt = np.empty(count), np.empty(count), np.empty(count)
    last = (-1.0, -1.0)
    for n, pulse in enumerate(pulses):
        wx, wy = -pulse.imag, pulse.real
        flip_squared = wx * wx + wy * wy
        if (flip_squared, shares[n]) != last:
            last = (flip_squared, shares[n])
            for i in range(count):
                sine[i], versine[i], tilt[i] = _shortened(flip_squared, precession[i], shares[n])
        for i in range(count):
            x = mx[i] * free[0, i] - my[i] * free[1, i]
            y = mx[i] * free[1, i] + my[i] * free[0, i]
            z = mz[i] * free[2, i] + free[3, i]
            wz = tilt[i]
            cx, cy, cz = wy * z - wz * y, wz * x - wx * z, wx * y - wy * x
            mx[i] = x + sine[i] * cx + versine[i] * (wy * cz - wz * cy)
            my[i] = y + sine[i] * cy + versine[i] * (wz * cx - wx * cz)
            mz[i] = z + sine[i] * cz + versine[i] * (wx * cy - wy * cx)
        _read(mx, my, spins, signal, n)


@cached_njit(fastmath=True)
def _read(mx: Array, my: Array, spins: Array, signal: Array, n: int) -> None:
    for k in range(signal.shape[1]):
        cosine, sine = spins[7 + 2 * k], spins[8 + 2 * k]
        real = imag = 0.0
        for i in range(len(mx)):
            real += mx[i] * cosine[i] - my[i] * sine[i]
            imag += mx[i] * sine[i] + my[i] * cosine[i]
        signal[n, k] += complex(real, imag)


@cached_njit(fastmath=True, error_model="numpy")
def _shortened(flip_squared: float, precession: float, share: float) -> tuple[float, float, float]:
    """Return A, B and w_z of the one rotation that a pulse makes with the precession around it.

    The rotation is v + A w x v + B w x (w x v). The free precession turns the z part of the pulse's
    quaternion, and leaves the rest alone.
    """
    half = math.sqrt(flip_squared + (share * precession) ** 2) / 2
    scale = math.sin(half) / half / 2 if half > 0 else 0.5
    turned = complex(math.cos(half), scale * share * precession)
    if share < 1:
        turned *= cmath.exp(0.5j * (1 - share) * precession)
    return 2 * scale * turned.real, 2 * scale * scale, turned.imag / scale
