"""The full, nonlinear Bloch equations under a train of pulses."""

import numpy as np

from stochnmr.dsp.fft.simd import LANES, aligned
from stochnmr.spins import finite_pulses, instant_pulses
from stochnmr.spins.lines import Isochromats
from stochnmr.stream import Array

# So many isochromats stay in the first-level cache while all pulses of a block act on them.
_CHUNK = 352


class Bloch:
    """Isochromats that start at equilibrium and are read at `sample_times` s after each pulse.

    A pulse x turns z towards the transverse direction x/|x| by |x| rad. Over its `pulse_width` it
    is an exact rotation about the effective field; relaxation acts from centre to centre of the
    pulses, and times count from the centre too. The state is in double precision, because T1 may
    be a million repetition times.

    The inner loops get a table with a column for each isochromat. Rows 0 to 2 are its `moments`.
    Between pulses x + i y is multiplied by rows 3 + i 4, and z by row 5, to which row 6 is added.
    Each further pair of rows is the complex weight of x + i y in one sample.
    """

    def __init__(
        self, spins: Isochromats, repetition_time: float, sample_times: Array, pulse_width: float
    ) -> None:
        def evolution(time: Array | float) -> Array:
            return np.asarray(np.exp(2j * np.pi * spins.offset * time))

        self.amplitudes, count = spins.amplitude, len(spins.offset)
        free = np.exp(-repetition_time / spins.t2) * evolution(repetition_time - pulse_width)
        decay, times = np.exp(-repetition_time / spins.t1), sample_times[:, np.newaxis]
        readout = np.exp(-times / spins.t2) * evolution(times - pulse_width / 2)
        rows = [*np.outer([0, 0, 1], spins.amplitude), free.real, free.imag, decay]
        rows += [
            (1 - decay) * spins.amplitude,
            *(p for row in readout for p in (row.real, row.imag)),
        ]
        self._table = aligned(np.pad(rows, ((0, 0), (0, -count % LANES))), float)
        self._precession = 2 * np.pi * spins.offset * pulse_width
        self._samples, self._is_instant = len(sample_times), not (pulse_width or sample_times[0])

    @property
    def moments(self) -> Array:
        """A view of each isochromat's magnetisation along x, y and z, in units of the response."""
        return self._table[:3, : len(self._precession)]

    def respond(self, pulses: Array, relative_widths: Array | None = None) -> Array:
        """Play the pulses, and return the summed transverse magnetisation as [pulse, sample time].

        A pulse lasts its share `relative_widths` of the pulse width, about the same centre.
        """
        shape = len(pulses), self._samples
        # Always fresh arrays of one type, so that numba compiles only once.
        x = np.array(pulses, complex)
        if self._is_instant:
            signal = np.empty(shape, np.complex64)
            if len(self._precession) == self._samples == 1:
                instant_pulses.evolve_one(x, self._table, signal)
            else:
                instant_pulses.evolve(x, np.isrealobj(pulses), self._table, signal)
            return signal
        shares = np.ones(len(x)) if relative_widths is None else relative_widths.astype(float)
        signal = np.zeros(shape, np.complex64)
        for first in range(0, len(self._precession), _CHUNK):
            precession = self._precession[first : first + _CHUNK]
            columns = self._table[:, first : first + len(precession)].copy()
            finite_pulses.evolve(x, shares, precession, columns, signal)
            self.moments[:, first : first + _CHUNK] = columns[:3]
        return signal
