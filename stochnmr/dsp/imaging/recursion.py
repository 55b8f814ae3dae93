"""The exact small-flip model, y(n) = sum_r image(r) u_r(n), by running every voxel's recursion.

u_r(n) = E2 exp(2 pi i step(n).r) u_r(n-1) + x(n) exp(2 pi i lead(n).r), where `step` is the change
of K from sample to sample and `lead` that from a pulse to its sample. This takes single precision.
"""

import math

import numpy as np

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.dsp.imaging.encoding import Encoding, Path
from stochnmr.stream import Array


class Recursion:
    """The matrix U[n, r] = u_r(n), for those pulses of a path that are `counted`."""

    def __init__(self, encoding: Encoding, path: Path, counted: Array) -> None:
        # Pulses that no counted one remembers are skipped.
        to_come = np.append(np.cumsum(counted[::-1])[::-1], np.zeros(encoding.memory, int))
        needed = to_come[: len(counted)] > to_come[encoding.memory :]
        steps = np.diff(path.at_sample, axis=0, prepend=path.at_sample[:1])
        leads = path.at_sample - path.at_pulse
        self._shape = encoding.shape
        self._y = path.y[needed]
        self._counted = counted[needed]
        inputs = path.x[needed], self._counted, steps[needed], leads[needed]
        self._model = (*inputs, encoding.decay, np.array(encoding.shape))

    def rows(self) -> Array:
        """Return U itself, as [counted pulse, voxel]."""
        rows = np.empty((self._counted.sum(), math.prod(self._shape)), np.complex64)
        _fill_rows(*self._model, rows)
        return rows

    def back_projection(self) -> Array:
        """Return U^H y, in the shape of the image."""
        return self._swept(self._y, np.zeros(self._shape))

    def normal_product(self, image: Array) -> Array:
        """Return U^H U image, in the shape of the image."""
        return self._swept(np.zeros_like(self._y), image)

    def _swept(self, y: Array, image: Array) -> Array:
        scale = max(np.abs(y).max(), np.abs(image).max()) or 1.0
        planes = (np.array([image.real, image.imag]) / scale).astype(np.float32)
        sums = _sweep(*self._model, y / scale, planes.reshape(2, -1))
        return np.asarray(scale * (sums[0].astype(float) + 1j * sums[1]).reshape(self._shape))


@cached_njit(fastmath=True, nogil=True)
def _plane_wave(cycles: Array, shape: Array, factor: complex, wave: Array) -> None:
    """Fill `wave` with factor exp(2 pi i cycles.r) over a flat grid, as [real or imaginary, r]."""
    real, imag, size = wave[0], wave[1], 1
    real[0], imag[0] = factor.real, factor.imag
    for axis in range(len(shape) - 1, -1, -1):
        count = shape[axis]
        back = np.exp(-2j * np.pi * cycles[axis])
        turn = np.exp(2j * np.pi * cycles[axis] * (count - 1 - count // 2))
        for i in range(count - 1, -1, -1):
            a, b, first = np.float32(turn.real), np.float32(turn.imag), np.uint64(i * size)
            for j in range(np.uint64(size)):
                re, im = real[j], imag[j]
                real[first + j], imag[first + j] = a * re - b * im, a * im + b * re
            turn *= back
        size *= count


@cached_njit(fastmath=True, nogil=True)
def _fill_rows(
    x: Array, counted: Array, steps: Array, leads: Array, decay: float, shape: Array, rows: Array
) -> None:
    size, row = rows.shape[1], 0
    u, turn = np.zeros((2, size), np.float32), np.empty((2, size), np.float32)
    kick = np.empty_like(turn)
    for n in range(len(x)):
        _plane_wave(steps[n], shape, complex(decay), turn)
        _plane_wave(leads[n], shape, x[n], kick)
        for j in range(size):
            re, im = u[0, j], u[1, j]
            u[0, j] = turn[0, j] * re - turn[1, j] * im + kick[0, j]
            u[1, j] = turn[0, j] * im + turn[1, j] * re + kick[1, j]
        if counted[n]:
            for j in range(size):
                rows[row, j] = complex(u[0, j], u[1, j])
            row += 1


@cached_njit(fastmath=True, nogil=True)
def _sweep(
    x: Array,
    counted: Array,
    steps: Array,
    leads: Array,
    decay: float,
    shape: Array,
    y: Array,
    image: Array,
) -> Array:
    """Return U^H (y + U image) in one pass, back-projecting each sample as the next is found."""
    split = 1 if len(shape) > 1 else 0
    outer, inner = shape[:split].prod(), shape[split:].prod()
    u, sums = np.zeros_like(image), np.zeros_like(image)
    turn, kick = np.empty((2, inner), np.float32), np.empty((2, inner), np.float32)
    row_turn, row_kick = np.empty((2, outer), np.float32), np.empty((2, outer), np.float32)
    sample = 0j
    for n in range(len(x) + 1):
        if n < len(x):
            _plane_wave(steps[n, :split], shape[:split], complex(decay), row_turn)
            _plane_wave(steps[n, split:], shape[split:], 1 + 0j, turn)
            _plane_wave(leads[n, :split], shape[:split], x[n], row_kick)
            _plane_wave(leads[n, split:], shape[split:], 1 + 0j, kick)
        last_re, last_im, sample = np.float32(sample.real), np.float32(sample.imag), 0j
        for row in range(outer):
            a, b, c, d = row_turn[0, row], row_turn[1, row], row_kick[0, row], row_kick[1, row]
            heard_re = heard_im = np.float32(0)
            first = np.uint64(row * inner)
            for j in range(np.uint64(inner)):
                r = first + j
                re, im = u[0, r], u[1, r]
                sums[0, r] += re * last_re + im * last_im
                sums[1, r] += re * last_im - im * last_re
                cos, sin = a * turn[0, j] - b * turn[1, j], a * turn[1, j] + b * turn[0, j]
                re, im = (
                    cos * re - sin * im + c * kick[0, j] - d * kick[1, j],
                    cos * im + sin * re + c * kick[1, j] + d * kick[0, j],
                )
                u[0, r], u[1, r] = re, im
                heard_re += image[0, r] * re - image[1, r] * im
                heard_im += image[0, r] * im + image[1, r] * re
            sample += complex(heard_re, heard_im)
        sample = sample + y[n] if n < len(x) and counted[n] else 0j
    return sums
