"""An in-place FFT for sums of products, which leaves its frequencies in scrambled order.

Products do not care about the order, and the inverse takes it as it is. That, and vectors as wide
as the processor's, make it several times faster than SciPy's transform.

A frame of N points is taken as rows of `LANES`. Each lane is transformed down the rows, by
decimation in frequency, until square tiles are left. In each tile the lanes are finished, frequency
k is multiplied by exp(-2 pi i k lane / N), and the rows are transposed and transformed.
"""

import cmath
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numba
import numpy as np

from stochnmr.dsp.fft.simd import LANES, Index, Memory, Vector, aligned, compiled, unrolled
from stochnmr.stream import Array

#: The smallest size that suits every machine.
SMALLEST = 64

_TILE = LANES * LANES
# More rows at once would evict each other from the first-level cache, which has eight ways.
RADIX = 8
# Short enough for that cache, in which a stretch is finished before the next is begun.
STRETCH = 2048

#: The `parts` of a root of unity, or None for 1.
Root = tuple[Vector, Vector] | None


class Factors(NamedTuple):
    """The plan of an FFT of one size.

    `spans` holds the length of the pieces that each pass splits, down to a tile. `down` has the
    twiddle factors of those passes, and `between` the ones applied between columns and rows.
    """

    spans: Array
    down: Array
    between: Array


def _bits_reversed(count: int) -> Array:
    return np.arange(count).reshape([2] * (count.bit_length() - 1)).T.ravel()


def tiles_transposed(spectra: Array) -> Array:
    """Convert spectra between this FFT's order and bit-reversed order, in either direction.

    The first depends on `LANES`, and the second is the same on every processor.
    """
    return spectra.reshape(-1, LANES, LANES).swapaxes(1, 2).reshape(spectra.shape)


@cache
def sorting(size: int) -> Array:
    """Return the indices that put an FFT of `size` points, a power of two, in NumPy's order."""
    return tiles_transposed(np.arange(size, dtype=np.uint32))[_bits_reversed(size)]


@cache
def factors(size: int, dtype: "np.dtype[np.generic]") -> Factors:
    """Return the plan for `size` complex points, a power of two from `SMALLEST` up."""
    spans, down = [size], np.zeros(2 * size // LANES, dtype)
    while (span := spans[-1]) > _TILE:
        radix, rows = min(RADIX, span // _TILE), span // LANES
        turns = np.outer(np.arange(rows // radix), _bits_reversed(radix)) / rows
        down[rows : 2 * rows] = np.exp(-2j * np.pi * turns).ravel()
        spans.append(span // radix)
    turns = np.outer(_bits_reversed(size // LANES), np.arange(LANES)) / size
    between = aligned(np.exp(-2j * np.pi * turns).ravel(), dtype)
    return Factors(np.array(spans[:-1], int), down, between)


def _butterfly(a: Vector, b: Vector, turns: float) -> tuple[Vector, Vector]:
    """Return a + w b and a - w b, for the constant w = exp(2 pi i turns)."""
    if not turns:
        return a + b, a - b
    w = cmath.exp(2j * cmath.pi * turns)
    if abs(turns) == 0.25:
        b, factor = b.swapped(), b.constant(-w.imag, w.imag)
    else:  # w = cos (1 + i tan), which saves an instruction
        tangent = w.imag / w.real
        b, factor = b.plus(b.constant(-tangent, tangent), b.swapped()), b.constant(w.real)
    return a.plus(factor, b), a.plus(-factor, b)


def _dft(points: list[Vector], sign: int) -> list[Vector]:
    if len(points) == 1:
        return points
    halves = zip(_dft(points[::2], sign), _dft(points[1::2], sign), strict=True)
    pairs = [_butterfly(a, b, sign * k / len(points)) for k, (a, b) in enumerate(halves)]
    return [pair[side] for side in (0, 1) for pair in pairs]


def _scrambled(points: list[Vector]) -> list[Vector]:
    return [points[k] for k in _bits_reversed(len(points))]


def _transposed(rows: list[Vector]) -> list[Vector]:
    """Transpose a tile, by exchanging ever larger squares across the diagonal."""
    rows, parts, step = list(rows), 2 * LANES, 1
    while step < LANES:
        kept = [i + (parts - 2 * step) * bool(i & 2 * step) for i in range(parts)]
        for row in (row for row in range(LANES) if not row & step):
            upper, lower = rows[row], rows[row + step]
            rows[row] = upper.shuffled(kept, lower)
            rows[row + step] = upper.shuffled((i + 2 * step for i in kept), lower)
        step *= 2
    return rows


def _twiddled(rows: list[Vector], roots: Sequence[Root], sign: int) -> list[Vector]:
    """Transform the rows and multiply by `roots`. With a positive `sign`, undo that."""
    rows = _scrambled(_dft(rows, sign)) if sign < 0 else rows
    rows = [a.times(*w, sign > 0) if w else a for a, w in zip(rows, roots, strict=True)]
    return rows if sign < 0 else _dft(_scrambled(rows), sign)


def radix_step(
    points: list[Vector], row: Index, rows: Index, down: Memory, sign: int
) -> list[Vector]:
    """Return one butterfly of a pass, with its twiddle factors. `sign` is that of the exponent.

    The pass splits a span into pieces of `rows` rows, and `points` holds row `row` of each piece.
    """
    first = (rows + row) * len(points)
    roots = [down.spread_parts(first + k) for k in range(1, len(points))]
    return _twiddled(points, [None, *roots], sign)


def _tile_rows(start: Index) -> list[Index]:
    return [start + LANES * row for row in range(LANES)]


@unrolled
def _radix_pass(
    frame: Memory, start: Index, rows: Index, down: Memory, radix: int, sign: int
) -> None:
    for row in rows:
        places = [start + (rows * piece + row) * LANES for piece in range(radix)]
        frame.put(places, radix_step(frame.take(places), row, rows, down, sign))


@unrolled
def _tile_down(frame: Memory, start: Index, between: Memory, sign: int) -> None:
    places = _tile_rows(start)
    roots = [root.parts() for root in between.take(places)]
    frame.put(places, _twiddled(frame.take(places), roots, sign))


@unrolled
def _tile_across(frame: Memory, start: Index, sign: int) -> None:
    rows = frame.take(places := _tile_rows(start))
    if sign < 0:
        frame.put(places, _scrambled(_dft(_transposed(rows), sign)))
    else:
        frame.put(places, _transposed(_dft(_scrambled(rows), sign)))


@numba.njit(inline="always")
def _pass(frame: Array, start: int, stop: int, span: int, down: Array, sign: int) -> None:
    """Do one pass over each span that begins from `start` up to `stop`."""
    while start < stop:
        if span >= RADIX * _TILE:
            _radix_pass(frame, start, span // (RADIX * LANES), down, RADIX, sign)
        elif span == 4 * _TILE:
            _radix_pass(frame, start, span // (4 * LANES), down, 4, sign)
        else:
            _radix_pass(frame, start, span // (2 * LANES), down, 2, sign)
        start += span


@compiled
def transform_lanes(
    frame: Array, start: int, stop: int, spans: Array, down: Array, between: Array
) -> None:
    """Finish the transforms down the lanes, for the stretch of a frame from `start` to `stop`.

    Stretches must be taken in order, since each also does the longer passes that begin with it.
    """
    for span in spans:
        if not start & (span - 1):
            _pass(frame, start, stop, span, down, -1)
    for tile in range(start, stop, _TILE):
        _tile_down(frame, tile, between, -1)


@compiled
def transform_tiles(frame: Array, start: int, stop: int) -> None:
    """Transpose and transform each tile from `start` to `stop`, which completes the FFT there.

    It is a loop of its own, since short chains of arithmetic overlap better than a long one.
    """
    for tile in range(start, stop, _TILE):
        _tile_across(frame, tile, -1)


@compiled
def transform(frames: Array, spans: Array, down: Array, between: Array) -> None:
    """Transform each row of `frames` in place, given the `factors` of its size."""
    stretch = min(STRETCH, frames.shape[1])
    for row in range(len(frames)):
        for start in range(0, frames.shape[1], stretch):
            transform_lanes(frames[row], start, start + stretch, spans, down, between)
            transform_tiles(frames[row], start, start + stretch)


@compiled
def transform_back(frames: Array, spans: Array, down: Array, between: Array) -> None:
    """Undo `transform` in place, but for a factor of the size."""
    stretch = min(STRETCH, frames.shape[1])
    for row in range(len(frames)):
        frame = frames[row]
        for stop in range(stretch, len(frame) + 1, stretch):
            for tile in range(stop - stretch, stop, _TILE):
                _tile_across(frame, tile, 1)
            for tile in range(stop - stretch, stop, _TILE):
                _tile_down(frame, tile, between, 1)
            for span in spans[::-1]:
                if not stop & (span - 1):
                    _pass(frame, stop - max(span, stretch), stop, span, down, 1)
