"""A sound card as a device."""

import time
from collections.abc import Callable
from math import inf

import numpy as np

from stochnmr.dsp.receiver.reference_lock import SPAN, ReferenceLock
from stochnmr.errors import InputError, RunError
from stochnmr.hw_bridge.backlog import pieces
from stochnmr.hw_bridge.instrument import Instrument
from stochnmr.hw_bridge.limits import Guard
from stochnmr.hw_bridge.soundcard.choice import NoSuchCardError
from stochnmr.hw_bridge.soundcard.portaudio import Duplex, check_devices, list_again, require_card
from stochnmr.hw_bridge.soundcard.settings import SoundcardSettings
from stochnmr.hw_bridge.soundcard.timing import plan_modem
from stochnmr.hw_bridge.waiting import may_be_absent_until_start
from stochnmr.stream import Array, Block, Header
from stochnmr.units import format_time

# In seconds: how far writing runs ahead of playing, the longest round trip, and how long the card
# or its reference may fail.
_AHEAD, _ROUND_TRIP, _PATIENCE = 0.75, 3.0, 10.0
_MOMENT = 0.02
_CLIPS_AT = 0.999
_NOTABLE_DRIFT = 2e-6


class Soundcard(Instrument):
    """A sound card that plays pulses on one channel, and a reference noise on another.

    The reference is wired straight back to an input, and shows the round trip and any slip or
    drift. Only pulses during which it came back intact are passed on.
    """

    patience = 2 * _PATIENCE

    def __init__(self, settings: SoundcardSettings, header: Header) -> None:
        self._settings = settings
        modem = self._modem = plan_modem(settings, header.repetition_time)
        super().__init__(header, Guard(settings, header, modem.width / modem.period))
        self._stream: Duplex | None = None
        self._was_tried = False
        try:
            if not check_devices(settings):
                self.warnings["device"] = (
                    "its channels and rate cannot be checked without a sound card"
                )
        except NoSuchCardError:
            if not may_be_absent_until_start():
                raise
        if modem.carrier and abs(np.sinc(2 * modem.carrier * modem.width)) > 0.05:
            self.warnings["width"] = (
                "a pulse's flip will depend on its phase; make 'pulse_width' a multiple of half a"
                f" cycle, {format_time(0.5 / modem.carrier / settings.rate)}"
            )

    def describe(self) -> Header:
        modem, rate = self._modem, self._settings.rate
        carrier = f" on {self._settings.frequency:g} Hz" if modem.carrier else ""
        return self.heard_header(
            f"played by a sound card{carrier}",
            modem.period / rate,
            samples_per_pulse=len(modem.window),
            sample_delay=(modem.window.start - (modem.width - 1) / 2) / rate,
            sample_spacing=1 / rate,
            pulse_width=modem.width / rate if modem.width > 1 else 0.0,
        )

    def start(self) -> None:
        """Find the round trip, with the signal's output still silent."""
        self.warnings.pop("device", None)
        if self._was_tried:
            list_again()
        self._was_tried = True
        require_card(self._settings)
        rate = self._settings.rate
        horizon = round((_AHEAD + _ROUND_TRIP) * rate) + self._modem.period
        # Unseeded, so that the echo of another run can never match.
        self._lock = ReferenceLock(horizon, np.random.default_rng())
        stream = self._stream = Duplex(self._settings, round(_ROUND_TRIP * rate))
        # The aligned signal that is still needed, and where the backlog's first pulse lies in it.
        self._signal, self._cursor = np.zeros(0), 0
        self._silence = 0
        self._first_pulse = inf
        self._is_flushed = True
        self.report.update(slips=0, underruns=0, clipped=0)
        self.report.update({f"{port.direction}_device": str(port) for port in stream.ports})
        while not (self._lock.verified or self.is_stopping()):
            self._write(np.zeros(SPAN))
            self._wait_while(lambda: stream.written - stream.played > _AHEAD * rate)

    def play(self, block: Block) -> None:
        assert self._stream
        stream, modem, rate = self._stream, self._modem, self._settings.rate
        if not modem.carrier and np.any(block["excitation"].imag):
            raise InputError("key 'frequency': a complex excitation needs a carrier")
        if self._is_flushed:
            self._write(np.zeros(2 * SPAN))  # the reference is found again during this
            self._cursor = self._first_pulse = stream.written
            self._is_flushed = False
        for piece in pieces(block, max(1, 4 * SPAN // modem.period)):
            if self.is_stopping():
                stream.is_muted = True
                return
            self.backlog.add(piece)
            levels = piece["excitation"] / self._settings.full_scale_flip
            self._write(modem.modulate(levels, stream.written))
            self._wait_while(
                lambda: stream.written - stream.played > _AHEAD * rate and not self.is_stopping()
            )

    def flush(self) -> None:
        assert self._stream
        stream = self._stream
        self._write(np.zeros(2 * SPAN + self._modem.period))
        self._wait_while(lambda: stream.written > stream.played and not self.is_stopping())
        stream.is_muted = self.is_stopping()
        seconds = 0.3 + self.report.get("round_trip_s", 0) if stream.is_muted else _ROUND_TRIP
        until = time.monotonic() + seconds
        self._wait_while(lambda: self.backlog.pulses > 0 and time.monotonic() < until)
        self._is_flushed = True
        unheard = self._cursor + self.backlog.pulses * self._modem.period - self._lock.verified
        if unheard > 0 and not stream.is_muted:
            seconds = unheard / self._settings.rate
            self.warnings["unheard"] = (
                f"the reference did not come back for the last {format_time(seconds)} of pulses,"
                " which are left out"
            )

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = None

    def _write(self, signal: Array) -> None:
        assert self._stream
        reference = self._settings.reference_level * self._lock.reference(len(signal))
        self._stream.write(np.stack([signal, reference], axis=1, dtype=np.float32))

    def _wait_while(self, condition: Callable[[], bool]) -> None:
        assert self._stream
        last_heard = time.monotonic()
        while True:
            if len(frames := self._stream.read()):
                last_heard = time.monotonic()
                self._take(frames)
            elif time.monotonic() > last_heard + _PATIENCE:
                raise RunError(f"the sound device has given nothing for {_PATIENCE:g} s")
            if not condition():
                return
            time.sleep(_MOMENT)

    def _take(self, frames: Array) -> None:
        lock, modem = self._lock, self._modem
        self._signal = np.concatenate([self._signal, lock.align(frames)])
        self._signal = self._signal[max(0, self._cursor - (lock.position - len(self._signal))) :]
        if count := min(self.backlog.pulses, modem.pulses_in(len(self._signal))):
            self._count_clipped(modem.windows(self._signal, count))
            response = modem.demodulate(self._signal, count, self._cursor)
            self.hear(response if response.shape[1] > 1 else response[:, 0])
            self._cursor += count * modem.period
        self._note_timing()

    def _count_clipped(self, windows: Array) -> None:
        if clipped := int(np.count_nonzero(np.abs(windows) >= _CLIPS_AT)):
            self.report["clipped"] += clipped
            self.warnings["clipped"] = f"{self.report['clipped']:,} samples clipped between pulses"

    def _note_timing(self) -> None:
        assert self._stream
        lock, report, settings = self._lock, self.report, self._settings
        while lock.locks:
            position, offset, jump = lock.locks.pop(0)
            silence = self._stream.silence_before(position)
            waited, self._silence = silence - self._silence, silence
            report["round_trip_s"] = round((offset - silence) / settings.rate, 7)
            if jump is None or position <= self._first_pulse:
                continue
            if waited:
                report["underruns"] += 1
            # The clocks drift on while the reference is lost.
            if not waited or abs(jump - waited) > 0.5 + abs(lock.drift) * waited:
                report["slips"] += 1
                self.warnings["slips"] = (
                    f"slips of the sound stream: {report['slips']}, the latest by"
                    f" {round(jump - waited):+} samples; the pulses around each are left out"
                )
        report["drift_ppm"] = round(1e6 * lock.drift, 1)
        if abs(lock.drift) > _NOTABLE_DRIFT:
            self.warnings.setdefault(
                "drift",
                f"the input's clock differs from the output's by {1e6 * lock.drift:+.0f} ppm;"
                " the response is resampled to follow",
            )
        patience = _PATIENCE if lock.verified else _ROUND_TRIP + 1
        if self._stream.played - lock.verified > patience * settings.rate:
            raise (RunError if lock.verified else InputError)(
                f"the reference is not heard clearly: wire output {settings.reference_channel} to"
                f" input {settings.reference_channel}, switch off any sound effects, and check"
                " the volumes and 'reference_level'"
            )
