"""Fitted lines in a spectroscopist's terms."""

import numpy as np

from stochnmr.dsp.pairs import deviation
from stochnmr.dsp.spectra.lorentzians import Lines
from stochnmr.dsp.spectra.sampling import sampling_response
from stochnmr.stream import Array, Header
from stochnmr.units import to_ppm


def peak_table(lines: Lines, header: Header) -> dict[str, Array]:
    """Return each line's position, width, area and phase, with their sigmas, as named columns.

    The width is the full one at half the height of the absorption. Area and phase are those of the
    line's share of the kernel at the pulse's centre, with aperture and pulse width divided out.
    """
    (poles, amplitudes), period = lines.values, header.repetition_time
    of_poles, of_amplitudes = lines.errors.swapaxes(0, 1)
    position = np.angle(np.exp(1j * poles.imag)) / (2 * np.pi * period)
    delay = header.sample_delay / period
    with np.errstate(invalid="ignore"):
        at_pulse = amplitudes * np.exp(-poles.real * delay) / sampling_response(position, header)
        relative = of_amplitudes / amplitudes - of_poles * delay
    table = {
        "position_hz": position,
        "position_sigma_hz": deviation(of_poles.imag) / (2 * np.pi * period),
        "width_hz": -poles.real / (np.pi * period),
        "width_sigma_hz": deviation(of_poles.real) / (np.pi * period),
        "area": np.abs(at_pulse),
        "area_sigma": np.abs(at_pulse) * deviation(relative.real),
        "phase_deg": np.degrees(np.angle(at_pulse)),
        "phase_sigma_deg": np.degrees(deviation(relative.imag)),
        "misfit": lines.misfit,
    }
    if frequency := header.spectrometer_frequency:
        table["position_ppm"] = to_ppm(position, frequency, header.carrier)
        table["position_sigma_ppm"] = to_ppm(table["position_sigma_hz"], frequency)
    return table
