"""From the CIDNP kernels to the stack of spectra, and to each line's time course and rates."""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.signal import find_peaks

from stochnmr.dsp.cidnp.correlator import CidnpEstimate
from stochnmr.dsp.cidnp.kinetics import fit_kinetics
from stochnmr.dsp.pairs import deviation
from stochnmr.dsp.spectra.sampling import sampling_response
from stochnmr.stream import Array, Header
from stochnmr.units import to_ppm

_MOST_LINES = 8


def cidnp_arrays(
    found: CidnpEstimate,
    header: Header,
    delay_step: int,
    lines: Sequence[float] = (),
    broadening: float = 0.0,
    phase: float = 0.0,
) -> dict[str, Array]:
    """Return the arrays of a CIDNP result: spectra [delay, frequency], time courses and rates.

    The courses [line, delay] are those of `lines`, in Hz, or else of the clearest peaks. Their
    rates are in 1/s. All spectra get the same exponential `broadening` in Hz and `phase` in rad, so
    that their signs can be compared.
    """
    cross, ordinary, period = found.cross, found.ordinary, header.repetition_time
    count, lags = cross.kernel.shape
    delays, lag_s = np.arange(count) * delay_step, np.arange(lags) * period
    window = np.exp(1j * phase - np.pi * broadening * lag_s)
    hertz = fft.fftshift(fft.fftfreq(lags, period))

    def spectra_of(kernels: Array) -> Array:
        plain = fft.fftshift(fft.fft(kernels * window), axes=-1)
        return np.asarray(plain / sampling_response(hertz, header))

    arrays = {
        "kernel": cross.kernel,
        "spectra": spectra_of(cross.kernel),
        "spectra_sigma": deviation(spectra_of(cross.errors)),
        "spectrum": spectra_of(ordinary.kernel),
        "sigma": deviation(spectra_of(ordinary.errors)),
        "delay_s": delays * period,
        "lag_s": lag_s,
        "frequency_hz": hertz,
        "hold": np.array(cross.hold),
        "light_mean": np.array(cross.light_mean),
    }
    if header.spectrometer_frequency:
        arrays["ppm"] = to_ppm(hertz, header.spectrometer_frequency, header.carrier)

    line_hz = np.array(lines, float) if len(lines) else hertz[_clearest_peaks(arrays)]
    plain = np.exp(-2j * np.pi * np.outer(line_hz, lag_s)) * window
    plain /= sampling_response(line_hz, header)[:, np.newaxis]
    plain[:, 0] /= 2  # or every line would add a constant to all the others
    rows = np.vstack([ordinary.kernel, cross.kernel])
    probes = [_faded(*line, rows, arrays) for line in zip(plain, line_hz, strict=True)]
    by_lag = np.reshape(probes, plain.shape).T
    courses, errors = (
        (cross.kernel @ by_lag).real.T,
        (cross.errors @ by_lag).real.transpose(2, 0, 1),
    )
    fits = [fit_kinetics(delays, *line, cross.hold) for line in zip(courses, errors, strict=True)]
    rates = np.reshape([fit.rates for fit in fits], (-1, 2)) / period
    sigmas = np.reshape([fit.sigmas for fit in fits], (-1, 2)) / period
    return arrays | {
        "line_hz": line_hz,
        "time_courses": courses,
        "time_courses_sigma": deviation(errors.swapaxes(0, 1)),
        "time_courses_fit": np.reshape([fit.curve for fit in fits], courses.shape),
        "decay_rate": rates[:, 0],
        "decay_rate_sigma": sigmas[:, 0],
        "reaction_rate": rates[:, 1],
        "reaction_rate_sigma": sigmas[:, 1],
    }


def _faded(plain: Array, line_hz: float, kernels: Array, arrays: dict[str, Array]) -> Array:
    """Return weights over the lags that give a line's height, as `plain` does, with far less noise.

    They fade twice as fast as the line's FID: white noise would call for its own rate, and the
    spins' noise, which has the line's shape, for the fastest. The ordinary kernel and the stack,
    which are the rows of `kernels`, tell by how much the fading lowers the line.
    """
    hertz = arrays["frequency_hz"]
    peak = np.abs(hertz - line_hz).argmin()
    noise = np.append(arrays["sigma"][peak], arrays["spectra_sigma"][:, peak])
    trust = (noise.min() / noise) ** 2 if (noise > 0).all() else np.ones(len(noise))
    power = trust @ np.abs(np.vstack([arrays["spectrum"], arrays["spectra"]])) ** 2
    is_high = np.roll(power, -peak) > power[peak] / 2
    width = (is_high.argmin() + is_high[::-1].argmin()) * (hertz[1] - hertz[0])
    faded = plain * np.exp(-2 * np.pi * width * arrays["lag_s"])
    heights, lowered = (kernels @ plain).real, (kernels @ faded).real
    gain = trust @ (heights * lowered) / (trust @ lowered**2 or 1)
    return np.asarray(faded * max(gain, 1))


def _clearest_peaks(arrays: dict[str, Array]) -> Array:
    """Return the indices of the tallest peaks that stand clear of the noise.

    Both the ordinary spectrum and the stack are searched, since a product may show in the stack
    alone.
    """
    clearness = np.zeros(len(arrays["frequency_hz"]))
    for values, sigma in (("spectrum", "sigma"), ("spectra", "spectra_sigma")):
        height, noise = (
            np.sqrt(np.mean(np.abs(np.atleast_2d(arrays[name])) ** 2, axis=0))
            for name in (values, sigma)
        )
        peaks, shape = find_peaks(height, prominence=0.03 * height.max())
        for peak in peaks[shape["prominences"] > 5 * noise[peaks]]:
            if not clearness[max(peak - 2, 0) : peak + 3].any():
                clearness[peak] = height[peak] / height.max()
    ranked = np.argsort(-clearness)[:_MOST_LINES]
    return np.sort(ranked[clearness[ranked] > 0])
