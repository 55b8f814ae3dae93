"""A measured FID as the sample's impulse response."""

import math
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError
from stochnmr.hw_bridge.simulator.played import require_played
from stochnmr.hw_bridge.simulator.sample import Sample
from stochnmr.settings import FilePath
from stochnmr.stream import Array, Block, Header

# How far the run's spectrometer frequency may be from the file's, as a part of it.
_SAME_FIELD = 1e-3


class MeasuredFid(Sample):
    """A linear sample, whose signal is the excitation convolved with a measured FID."""

    key = "fid"
    Setting = FilePath
    meaning = "a file or folder that `stochnmr process` reads, as the response to a 1 rad pulse"
    saved = ("_convolution",)

    def __init__(self, setting: Path, header: Header) -> None:
        from stochnmr.dsp.spectra.fid_spectrum import direct_trace
        from stochnmr.dsp.steps.resampling import band
        from stochnmr.formats.fids import read_fid

        require_played(header, "excitation")
        fid = read_fid(setting)
        if fid.indirect or not np.isfinite(fid.values).all():
            raise InputError(f"{setting}: a sample needs one FID, with no point missing")
        self.warnings = [f"{setting.name}: {warning}" for warning in fid.warnings]
        trace = direct_trace(fid).replace(errors=None)
        if fid.direct.scheme in ("sequential", "tppi"):
            trace = band(trace, -math.inf, math.inf)
        self._trace, self._period = trace, header.repetition_time
        self._offset = trace.centre
        if (own := trace.spectrometer_frequency) and header.spectrometer_frequency:
            if abs(header.spectrometer_frequency / own - 1) > _SAME_FIELD:
                raise InputError(
                    f"{setting}: it was measured at {own / 1e6:.6g} MHz; give [run] that"
                    " 'spectrometer_frequency', or none"
                )
            self._offset += header.offset_of(trace.carrier)
        duration = trace.start + trace.size * trace.dwell
        self._lags = max(1, math.floor(duration / self._period + 1e-6))
        tallest = np.abs(np.fft.fft(trace.values)).argmax()
        self.offsets = [self._offset + np.fft.fftfreq(trace.size, trace.dwell)[tallest]]
        self.step = f"simulated as the linear response {setting.name}"

    def start(self, sample_times: Array, pulse_width: float) -> None:
        from stochnmr.dsp.steps.trace import require_room
        from stochnmr.spins.impulse import Convolution, resampled

        trace, period = self._trace, self._period
        require_room(4 * len(sample_times), self._lags)
        hertz = self._offset + np.fft.fftfreq(trace.size, trace.dwell)
        # A long pulse excites distant lines less.
        fid = np.fft.ifft(np.fft.fft(trace.values) * np.sinc(hertz * pulse_width))
        kernels = [
            resampled(fid, trace.dwell, time - trace.start, period, self._lags)
            * np.exp(2j * np.pi * self._offset * (time + period * np.arange(self._lags)))
            for time in sample_times
        ]
        self._convolution = Convolution(np.transpose(kernels))

    def respond(self, block: Block) -> Array:
        return self._convolution.respond(block["excitation"])
