"""The correlator's inner loop: the FFT of `vector_fft`, fused with the work before and after it.

The first pass reads the samples where they lie and sums their squares. Each stretch of the spectra
is multiplied and added up while it is in the cache. That spares copies, each of which would cost as
much as a pass of the FFT.
"""

import numpy as np

from stochnmr.dsp.fft.simd import LANES, Index, Memory, compiled, unrolled
from stochnmr.dsp.fft.vector_fft import RADIX, STRETCH, radix_step, transform_lanes, transform_tiles
from stochnmr.stream import Array

# Energies within which no product of spectra overflows or underflows in single precision.
_SINGLE_RANGE = 1e24
# The overlap is at most a third of a frame, so it lies within this many of the `RADIX` pieces.
_EARLY_PIECES = 3


@unrolled
def _first_pass(
    values: Memory,
    frame: Memory,
    rows: Index,
    lags: Index,
    down: Memory,
    squares: Memory,
    is_whole: bool,
) -> None:
    """Do the FFT's first pass from `values` into `frame`, and sum the new values' `squares`.

    The first `lags` values are not new. They are taken as zero unless `is_whole`.
    """
    for row in rows:
        places = [(rows * piece + row) * LANES for piece in range(RADIX)]
        points = values.take(places)
        new = [points[k].zero_before(lags, places[k]) for k in range(_EARLY_PIECES)]
        new += points[_EARLY_PIECES:]
        total = new[0] * new[0]
        for point in new[1:]:
            total = total.plus(point, point)
        squares[0] += total.in_double_precision()
        frame.put(places, radix_step(points if is_whole else new, row, rows, down, -1))


@unrolled
def _add_product(sums: Memory, frame: Memory, reference: Memory, i: Index) -> None:
    sums[i] += frame[i].times(*reference[i].parts(), conjugate=True).in_double_precision()


@compiled
def add_frames(
    x: Array,
    y: Array,
    lags: int,
    scratch: Array,
    spectra: Array,
    energies: Array,
    spans: Array,
    down: Array,
    between: Array,
) -> int:
    """Add each frame's Y conj X to spectra[0], and to any second row the same with x in place of y.

    The frames overlap by `lags` values, over which y counts as zero. `spectra` has the shape
    (1 or 2, size) and the order of `vector_fft`, and `scratch` has one row more. sum |x|^2 and
    sum |y|^2 are added to `energies`. The last three arguments are the FFT's `factors`.

    It stops before a frame whose products single precision cannot hold, and returns the number of
    new values that it has summed.
    """
    size, reference = scratch.shape[1], scratch[0]
    rows, done = size // (RADIX * LANES), 0
    squares = np.empty((len(scratch), LANES), np.complex128)
    while done + size <= len(x):
        squares[:] = 0
        _first_pass(x[done:], reference, rows, lags, down, squares[0], True)
        for row in range(1, len(scratch)):
            _first_pass(
                (y if row == 1 else x)[done:], scratch[row], rows, lags, down, squares[row], False
            )
        of_x, of_y = _total(squares[0]), _total(squares[1])
        if (
            x.itemsize == 8
            and not 1 / _SINGLE_RANGE < min(of_x, of_y) <= max(of_x, of_y) < _SINGLE_RANGE
        ):
            break
        energies[0] += of_x
        energies[1] += of_y
        for start in range(0, size, STRETCH):
            stop = start + STRETCH
            transform_lanes(reference, start, stop, spans[1:], down, between)
            transform_tiles(reference, start, stop)
            for row in range(len(spectra)):
                frame, sums = scratch[row + 1], spectra[row]
                transform_lanes(frame, start, stop, spans[1:], down, between)
                transform_tiles(frame, start, stop)
                for i in range(start, stop, LANES):
                    _add_product(sums, frame, reference, i)
        done += size - lags
    return done


@compiled
def _total(squares: Array) -> float:
    total = 0.0
    for square in squares:
        total += square.real + square.imag
    return total
