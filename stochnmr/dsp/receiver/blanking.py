"""Receiver blanking: which ADC samples of a pulse period are live, and one value from them."""

from typing import Literal

import numpy as np

from stochnmr.errors import InputError
from stochnmr.stream import Array, Header
from stochnmr.units import format_time

Pick = Literal["mean", "first", "last"]


def used_samples(header: Header, blanking: float, pick: Pick) -> range:
    """Return the indices, within a pulse period, of the ADC samples that make the pulse's value.

    The receiver is dead for `blanking` s, centred on every pulse. `pick` keeps all of the other
    samples, for their mean, or only the first or last. If none is left, it raises InputError.
    """
    period = header.repetition_time
    if blanking >= period:
        raise InputError(
            f"key 'blanking': {format_time(blanking)} leaves nothing of the repetition time,"
            f" {format_time(period)}"
        )
    times = header.sample_delay + header.sample_spacing * np.arange(header.samples_per_pulse)
    rounding = 1e-9 * period
    live = np.flatnonzero(np.minimum(times, period - times) >= blanking / 2 - rounding)
    if not live.size:
        raise InputError(
            f"key 'blanking': {format_time(blanking)} covers all {len(times)} ADC samples of a"
            " period; shorten it, or raise the bridge's 'samples_per_pulse'"
        )
    samples = range(live[0], live[-1] + 1)
    return {"mean": samples, "first": samples[:1], "last": samples[-1:]}[pick]


def count_clipped(samples: Array, full_scale: float) -> int:
    """Return how many samples reach +-`full_scale`, the ADC's limit, in either quadrature."""
    limit = np.float32(full_scale)
    return int(np.count_nonzero((np.abs(samples.real) >= limit) | (np.abs(samples.imag) >= limit)))
