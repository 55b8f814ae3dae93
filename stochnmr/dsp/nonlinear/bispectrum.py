"""The second-order spectrum of a real system, from the transforms of windowed records."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from stochnmr.stream import Array

# Below this share of the mean power, a frequency counts as not excited.
WEAK = 0.02


def _window(record: int) -> Array:
    return np.sin(np.pi * (np.arange(record) + 0.5) / record)


def bispectrum_sums(x: Array, residual: Array, record: int) -> dict[str, Array]:
    """Return sums over windowed records of `record` pulses that overlap by half.

    With X and R the FFTs of the excitation and the residual, `bispectrum` [f1, f2] sums R(f1 + f2)
    conj X(f1) conj X(f2), `power` [f] sums |X(f)|^2, and `records` counts them.
    """
    spectra, heard = (
        np.ascontiguousarray(
            fft.fft(sliding_window_view(one, record)[:: record // 2] * _window(record)).T
        )
        for one in (x, residual)
    )
    played, twice = spectra.conj(), np.vstack([heard, heard])
    products = np.empty((record, record), complex)
    for f1 in range(record // 2 + 1):
        products[f1] = (twice[f1 : f1 + record] * played) @ played[f1]
        if 0 < f1 < record / 2:  # of real signals, negative frequencies give the conjugate
            products[-f1] = products[f1, -np.arange(record)].conj()
    power = np.sum(abs(spectra) ** 2, axis=1)
    return {"bispectrum": products, "power": power, "records": np.array(spectra.shape[1])}


def second_order_spectrum(sums: dict[str, Array], equal_lags: float) -> Array:
    """Return H2(f1, f2) = sum k2(a, b) exp(-2 pi i (f1 a + f2 b)), with ascending frequencies.

    `sums` come from `bispectrum_sums`. Their window w weights k2 by sum w(n) w(n-a) w(n-b) /
    sum w^3, and `equal_lags` is a further factor for a = b. H2 is zero where nothing excites it.
    """
    window = _window(len(sums["power"]))
    power = sums["power"] / (sums["records"] * np.sum(window**2))
    inverse = 1 / np.where(power > WEAK * power.mean(), power, np.inf)
    scale = np.outer(inverse, inverse) / (2 * sums["records"] * np.sum(window**3))
    kernel = fft.ifft2(sums["bispectrum"] * scale)
    kernel[np.diag_indices(len(kernel))] *= equal_lags
    return np.asarray(fft.fftshift(fft.fft2(kernel)))
