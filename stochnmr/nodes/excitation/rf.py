"""From the excitation node's settings to its sequence, and to what the header says of it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stochnmr.details import Details
from stochnmr.dsp.excitation import sequences, waveforms
from stochnmr.errors import InputError, blaming
from stochnmr.nodes._checks import offset_of
from stochnmr.nodes.excitation.rf_settings import MAX_PERIOD, RfSettings
from stochnmr.stream import Array, Header

_RANDOM: dict[str, Callable[[int, int], sequences.Sequence]] = {
    "binary": partial(sequences.Levels, sequences.BINARY),
    "four-level": partial(sequences.Levels, sequences.FOUR_LEVEL),
    "gaussian": sequences.Gaussian,
    "quadrature": partial(sequences.Levels, sequences.QUADRATURE),
    "random-phase": sequences.RandomPhase,
    "complex-gaussian": sequences.ComplexGaussian,
}
# The modulus that takes the whole pulse width, and the mean fourth power. Others have 1 and 1.
_MODULI = {
    "four-level": (3 / 5**0.5, 1.64),
    "gaussian": (4, 3),
    "complex-gaussian": (4, 2),
    "tailored": (4, 2),
}
# Lower streams of a seed belong to receiver noise and to the other channels.
_FURTHER_TRANSMITTERS = 1000


class Rf:
    """The rf of the excitation node. Making one checks the settings, and reads any file."""

    def __init__(self, settings: RfSettings, header: Header) -> None:
        self._settings, self._header = settings, header
        self.period = settings.cycle()
        #: How many pulses there are, if they come to an end.
        self.length: int | None = None
        #: What was read, if a file was.
        self.reading = ""
        self.warnings: list[str] = []
        self._peak, self._fourth_power = _MODULI.get(settings.kind, (1.0, 1.0))
        self._sweep = self._band(settings.sweep, "sweep") if settings.sweep else [-0.5, 0.5]
        excite = [sorted(self._band(band, "excite")) for band in settings.excite or ()]
        suppress = [sorted(self._band(band, "suppress")) for band in settings.suppress or ()]
        self._silent = waveforms.left_out(excite or [sorted(self._sweep)], suppress)
        if self._silent and not waveforms.excited_lines(self._silent, self.period).any():
            raise InputError("its bands leave no frequency to excite")
        if settings.kind == "file":
            with blaming("key 'path'"):
                self._read_file()

    def _band(self, ends: tuple[str, str], key: str) -> list[float]:
        rate = 1 / self._header.repetition_time
        band = [offset_of(end, self._header, key) / rate for end in ends]
        if max(map(abs, band)) > 0.5 + 1e-9:
            raise InputError(f"key {key!r}: {list(ends)} passes the band of +-{rate / 2:g} Hz")
        if band[0] == band[1]:
            raise InputError(f"key {key!r}: {list(ends)} has no width")
        return band

    def _read_file(self) -> None:
        from stochnmr.formats.recordings.waveform import read_waveform

        settings = self._settings
        assert settings.path
        table, rate, origin, self.warnings = read_waveform(
            settings.path, settings.column, settings.decimal, MAX_PERIOD
        )
        if (columns := table[0].size) != settings.transmitters:
            raise InputError(f"'column' picks {columns}, for {settings.transmitters} transmitters")
        if len(table) < (self.period or 0):
            raise InputError(f"its {len(table):,} pulses do not fill the 'period'")
        if rate and not np.isclose(rate * self._header.repetition_time, 1, rtol=1e-4):
            self.warnings.append(f"{settings.path} is played at the run's rate, not at {rate:g} Hz")
        table = table[: self.period]
        self.reading = f"{len(table):,} pulses from {origin}"
        if not np.all(largest := np.abs(table).max(axis=0)):
            raise InputError(f"{settings.path} is zero throughout")
        table = table / largest
        table /= np.sqrt(np.mean(np.abs(table) ** 2, axis=0, dtype=float))
        self._table = table.astype(np.complex64 if np.iscomplexobj(table) else np.float32)
        self._peak, self._fourth_power = np.abs(table).max(), np.mean(np.abs(table) ** 4)
        if settings.cyclic or self.period:
            self.period = len(table)
        else:
            self.length = len(table)

    def describe(self) -> Header:
        """Return the header of a stream that carries this rf alone."""
        settings, header = self._settings, self._header
        step = f"{settings.kind} excitation of {np.degrees(settings.flip):.6g} deg"
        step += self.reading and f", {self.reading}"
        step += f", in cycles of {self.period} pulses" if self.period else ""
        channels = ["excitation"]
        is_bounded = "gaussian" not in settings.kind and settings.kind != "tailored"
        details = Details(
            excitation=settings.kind,
            flip=settings.flip,
            peak=float(settings.flip * self._peak) if is_bounded else None,
            bits=settings.stages if settings.kind == "mls" else None,
            unexcited_hz=(np.array(self._silent) / header.repetition_time).tolist() or None,
        )
        if settings.modulation == "width":
            step += ", width-modulated"
            channels.append("relative_width")
            width = float(np.sqrt(self._fourth_power) / self._peak)
            details = details._replace(rms_relative_width=width)
        # Programs may read `peak` from `details` even where it is None.
        return (
            header.stating(peak=None)
            .with_details(details)
            .replace(
                step=step,
                channels=tuple(channels),
                units={"excitation": "rad"},
                period=self.period,
                transmitters=settings.transmitters,
            )
        )

    def relative_width(self, values: Array) -> Array:
        """Each pulse's share of the bridge's `pulse_width`, for `values` of the sequence."""
        return np.asarray(np.minimum(np.abs(values) / np.float32(self._peak), 1))

    def sequence(self) -> sequences.Sequence:
        """Make the sequence from its first pulse on. Its rms is 1, for the node to scale."""
        if self._settings.kind == "file":
            return sequences.Cycle(self._table)
        columns = [self._column(index) for index in range(self._settings.transmitters)]
        return sequences.SideBySide(columns) if len(columns) > 1 else columns[0]

    def _column(self, index: int) -> sequences.Sequence:
        settings, period = self._settings, self.period
        stream = index and _FURTHER_TRANSMITTERS + index
        if not period:
            return self._endless(stream)
        if settings.kind in _RANDOM:
            return sequences.Cycle(self._endless(stream).take(period))
        # Copies of a flat cycle that are evenly delayed are orthogonal over the most lags.
        delay = index * period // settings.transmitters
        return sequences.Cycle(np.roll(self._flat_cycle(period), delay))

    def _flat_cycle(self, period: int) -> Array:
        match self._settings.kind:
            case "frank":
                return waveforms.frank(period)
            case "chirp":
                return waveforms.chirp(period, *self._sweep)
            case "tailored":
                return waveforms.tailored_cycle(period, self._silent, self._settings.seed)
        return self._endless(0).take(period)

    def _endless(self, stream: int) -> sequences.Sequence:
        settings = self._settings
        match settings.kind:
            case "mls":
                return sequences.MaximumLength(
                    settings.stages, settings.seed, stream, settings.taps
                )
            case "tailored":
                return waveforms.TailoredNoise(self._silent, settings.seed, stream)
        return _RANDOM[settings.kind](settings.seed, stream)
