"""The Bloch equations' inner loops for pulses of no length, which turn all isochromats alike.

`spins` is the table that `Bloch` describes. The first sample comes at once, so it needs no weights.
"""

import math

import numpy as np

from stochnmr.dsp.fft.jit import cached_njit
from stochnmr.dsp.fft.simd import LANES, Index, Memory, Variable, Vector, compiled, unrolled
from stochnmr.stream import Array

# Vectors of isochromats that stay in registers together, and hide each other's latency.
_TOGETHER = 4
# Samples whose sums stay in the first-level cache while all isochromats add to them.
_SAMPLES = 128


@cached_njit(fastmath=True, error_model="numpy")
def _rodrigues(angle_squared: float) -> tuple[float, float]:
    """Return A = sin|w| / |w| and B = (1 - cos|w|) / |w|^2, given |w|^2.

    They make the rotation v + A w x v + B w x (w x v).
    """
    half = math.sqrt(angle_squared) / 2
    sinc = math.sin(half) / half if half > 0 else 1.0
    return sinc * math.cos(half), sinc * sinc / 2


@cached_njit(inline="always")
def _rotation(u: float, v: float, sine: float, versine: float) -> tuple[float, ...]:
    """Return the entries xx, yy, zz, xy, xz and yz of the matrix of the pulse u + i v."""
    xx, yy, zz = 1 - versine * u * u, 1 - versine * v * v, 1 - versine * (u * u + v * v)
    return xx, yy, zz, -versine * u * v, sine * u, sine * v


@cached_njit(fastmath=True, nogil=True, error_model="numpy")
def evolve_one(pulses: Array, spins: Array, signal: Array) -> None:
    """Do what `evolve` does for one isochromat with one sample time, where vectors cannot help."""
    x, y, z = spins[0, 0], spins[1, 0], spins[2, 0]
    cosine, turn, decay, recovery = spins[3, 0], spins[4, 0], spins[5, 0], spins[6, 0]
    last_flip, sine, versine = -1.0, 0.0, 0.0
    for n in range(len(pulses)):
        u, v = pulses[n].real, pulses[n].imag
        # Most sequences have one modulus, so the rotation's coefficients seldom change.
        if u * u + v * v != last_flip:
            last_flip = u * u + v * v
            sine, versine = _rodrigues(last_flip)
        xx, yy, zz, xy, xz, yz = _rotation(u, v, sine, versine)
        x, y, z = x * cosine - y * turn, x * turn + y * cosine, z * decay + recovery
        x, y, z = xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, zz * z - xz * x - yz * y
        signal[n, 0] = complex(x, y)
    spins[0, 0], spins[1, 0], spins[2, 0] = x, y, z


def _sheared(x: Vector, y: Vector, z: Vector, turn: list[Vector]) -> tuple[Vector, Vector, Vector]:
    """Rotate about y by three shears: by tan(flip / 2), by sin(flip), and by the first again."""
    x = x.plus(turn[0], z)
    z = z.plus(-turn[1], x)
    return x.plus(turn[0], z), y, z


def _rotated(x: Vector, y: Vector, z: Vector, turn: list[Vector]) -> tuple[Vector, Vector, Vector]:
    xx, yy, zz, xy, xz, yz = turn
    return (
        (xz * z).plus(xx, x).plus(xy, y),
        (yz * z).plus(xy, x).plus(yy, y),
        (zz * z).plus(-xz, x).plus(-yz, y),
    )


@unrolled
def _play(
    turns: Memory,
    count: Index,
    spins: Memory,
    size: Index,
    first: Index,
    sums: Memory,
    later: Index,
    vectors: int,
    is_shear: bool,
) -> None:
    """Play `count` pulses on some `vectors` of isochromats, from the `first` on."""
    places = [first + LANES * vector for vector in range(vectors)]
    state = [[Variable(spins[size * row + place]) for row in range(3)] for place in places]
    free = [[spins[size * row + place] for row in range(3, 7)] for place in places]
    for n in count:
        turn, at = [turns.spread(n * 6 + i) for i in range(6)], n * (later + 1) * 2 * LANES
        real, imaginary = sums[at], sums[at + LANES]
        for moment, (cosine, sine, decay, recovery) in zip(state, free, strict=True):
            x, y, z = (part.get() for part in moment)
            x, y, z = (
                (cosine * x).plus(-sine, y),
                (sine * x).plus(cosine, y),
                recovery.plus(decay, z),
            )
            x, y, z = (_sheared if is_shear else _rotated)(x, y, z, turn)
            real, imaginary = real + x, imaginary + y
            for part, value in zip(moment, (x, y, z), strict=True):
                part.set(value)
        sums[at], sums[at + LANES] = real, imaginary
        for k in later:
            own = at + (k + 1) * 2 * LANES
            for place, (mx, my, _) in zip(places, state, strict=True):
                c, s = (spins[(k * 2 + row) * size + place] for row in (9, 10))
                sums[own] = sums[own].plus(c, mx.get()).plus(-s, my.get())
                sums[own + LANES] = sums[own + LANES].plus(s, mx.get()).plus(c, my.get())
    for place, moment in zip(places, state, strict=True):
        spins.put([size * row + place for row in range(3)], [part.get() for part in moment])


@cached_njit(inline="always")
def _is_shear(pulse: complex, all_are_real: bool) -> bool:
    """Return whether to rotate by shears, which are quicker but lose digits near half a turn."""
    return all_are_real and abs(pulse.real) < 2


@cached_njit(inline="always")
def _fill_turns(pulses: Array, all_are_real: bool, turns: Array) -> int:
    """Fill in `turns` for the leading pulses that `_is_shear` treats alike, and count them."""
    last_flip, sine, versine = -1.0, 0.0, 0.0
    is_shear = _is_shear(pulses[0], all_are_real)
    for n in range(len(pulses)):
        if _is_shear(pulses[n], all_are_real) != is_shear:
            return n
        u, v = pulses[n].real, pulses[n].imag
        if u * u + v * v != last_flip:
            last_flip = u * u + v * v
            sine, versine = _rodrigues(last_flip)
        if is_shear:
            turns[n, 0], turns[n, 1] = u * versine / sine, u * sine
        else:
            for i, entry in enumerate(_rotation(u, v, sine, versine)):
                turns[n, i] = entry
    return len(pulses)


@compiled
def evolve(pulses: Array, all_are_real: bool, spins: Array, signal: Array) -> None:
    """Play the pulses on `spins`, and write their summed x + i y to `signal` [pulse, sample time].

    The table must be padded to a multiple of `LANES` isochromats.
    """
    size, samples = spins.shape[1], signal.shape[1]
    most = max(8, _SAMPLES // samples)
    turns, sums = np.zeros((most, 6)), np.zeros(2 * LANES * most * samples + LANES)
    sums = sums[-np.intp(sums.ctypes.data) // 8 % LANES :]  # so that no vector straddles two lines
    done, values, later = 0, signal.reshape(-1), samples - 1
    together = size - size % (_TOGETHER * LANES)
    while done < len(pulses):
        count = _fill_turns(pulses[done : done + most], all_are_real, turns)
        is_shear = _is_shear(pulses[done], all_are_real)
        for first in range(0, together, _TOGETHER * LANES):
            if is_shear:
                _play(turns, count, spins, size, first, sums, later, _TOGETHER, True)
            else:
                _play(turns, count, spins, size, first, sums, later, _TOGETHER, False)
        for first in range(together, size, LANES):
            if is_shear:
                _play(turns, count, spins, size, first, sums, later, 1, True)
            else:
                _play(turns, count, spins, size, first, sums, later, 1, False)
        for i in range(count * samples):
            real = imaginary = 0.0
            for lane in range(np.uintp(2 * LANES * i), np.uintp(2 * LANES * i + LANES)):
                real, imaginary = real + sums[lane], imaginary + sums[lane + np.uintp(LANES)]
            values[done * samples + i] = complex(real, imaginary)
        sums[: 2 * LANES * count * samples] = 0
        done += count
