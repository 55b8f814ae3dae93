"""A GNU Radio flowgraph as a device."""

import contextlib
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from math import inf

import numpy as np

from stochnmr.dsp.receiver.probing import Arrival, find_probe, probe
from stochnmr.errors import InputError, RunError
from stochnmr.hw_bridge.backlog import pieces
from stochnmr.hw_bridge.gnuradio.settings import GnuRadioSettings
from stochnmr.hw_bridge.gnuradio.stream import SampleStreams
from stochnmr.hw_bridge.gnuradio.watch import WINDOW, RateWatch, SlipWatch
from stochnmr.hw_bridge.instrument import Instrument
from stochnmr.hw_bridge.limits import Guard
from stochnmr.stream import Array, Block, Header
from stochnmr.units import format_time

_MAX_AHEAD = 2**24
# Blocks that work in batches hold back up to so many samples, until more follow.
_LARGEST_BATCH = 2**17
_QUIET_SECONDS = 0.3
_STOP_SECONDS = 1.5
_PROBES = 3


class GnuRadio(Instrument):
    """A flowgraph, which takes one stream of complex samples and returns another.

    Pulses are played in stretches with no break. Within one, received sample n + offset answers
    sent sample n. The offset is the key `delay`, or is measured before each stretch with a train of
    probing pulses. A gap in the input, a pause or a slip ends the stretch.
    """

    conjugates_itself = True

    def __init__(self, settings: GnuRadioSettings, header: Header) -> None:
        self._settings = settings
        period = self._period = settings.samples_per_pulse
        self._rate = period / header.repetition_time
        width = round((settings.pulse_width or header.repetition_time) * self._rate)
        if not 1 <= width <= period or (width == period > 1):
            raise InputError(
                f"key 'pulse_width': it is {width} of the {period} 'samples_per_pulse', which must"
                " hold a pulse and, if there are several, time to listen"
            )
        self._width = width
        self._ahead = max(4 * period, round(settings.buffer * self._rate))
        if self._ahead > _MAX_AHEAD:
            raise InputError(f"key 'buffer': at most {format_time(_MAX_AHEAD / self._rate)}")
        super().__init__(header, Guard(settings, header, width / period, full_scale=inf))
        # A flowgraph that only computes has no clock, and waits for pulses however late they are.
        self._is_radio = settings.amplifier or settings.delay == "measure"
        probing = _PROBES * (4096 * header.repetition_time + 2 * settings.buffer)
        self.patience = 3 * settings.timeout + probing
        self._streams: SampleStreams | None = None
        self._was_tried = False

    def describe(self) -> Header:
        timing = {
            "samples_per_pulse": self._period - self._width,
            "sample_delay": (self._width + 1) / 2 / self._rate,
            "sample_spacing": 1 / self._rate,
            "pulse_width": self._width / self._rate,
        }
        period = self._period / self._rate
        return self.heard_header(
            "played by GNU Radio", period, **timing if self._period > 1 else {}
        )

    def start(self) -> None:
        """Open both streams, and wait for the flowgraph to connect."""
        self._streams = SampleStreams(self._settings, self._rate, lambda: self.is_stopping())
        self._fill_gaps_until(0)
        # What has arrived and is still needed, and the index in it of the backlog's first pulse.
        self._samples, self._cursor = np.zeros(0, np.complex64), 0
        self._offset = self._probes = 0
        self._watch: SlipWatch | None = None
        self._rate_watch: RateWatch | None = None
        self._is_in_stretch = self._was_starved = False
        self._rest_at = inf
        self._lock, self._closing = threading.Lock(), threading.Event()
        # A run that tries again says itself why it waits.
        is_first_try, self._was_tried = not self._was_tried, True
        self._streams.await_flowgraph(is_announced=is_first_try)
        if self._is_radio:
            self.report.update(slips=0, underruns=0)
            threading.Thread(target=self._rest_when_starved, name="rest", daemon=True).start()

    def play(self, block: Block) -> None:
        with self._lock:
            self._rest_at = inf
            if self._was_starved:
                self.report["underruns"] += 1
                self._end_stretch()
                block = block.cut(block.start + 1, block.stop)  # a gap marks the time that passed
            for piece in pieces(block, max(1, self._ahead // self._period // 4)):
                if not self._is_in_stretch:
                    self._begin_stretch(block)
                if self.is_stopping():
                    return
                self.backlog.add(piece)
                self._send(piece["excitation"] / self._settings.full_scale_flip)
                self._wait_until(self._has_room, self._send_further_ahead, 0)
            self._rest_at = time.monotonic() + self._settings.buffer / 2

    def flush(self) -> None:
        with self._lock:
            self._rest_at = inf
            self._end_stretch()

    def close(self) -> None:
        if self._streams is None:
            return
        self._closing.set()
        with self._lock:
            self._rest()
            self._streams.close()
            self._streams = None

    @property
    def _link(self) -> SampleStreams:
        assert self._streams
        return self._streams

    def _send(self, levels: Array) -> None:
        samples = np.zeros((len(levels), self._period), np.complex64)
        samples[:, : self._width] = levels[:, np.newaxis]
        self._link.send(samples.ravel())

    def _send_silence(self) -> None:
        self._link.send(np.zeros(max(1, self._ahead // 4)))

    def _rest(self) -> None:
        """Send zeros, since a radio that runs out of samples may go on sending its last one."""
        with contextlib.suppress(RunError):
            if self._is_radio and self._link.sent and self._link.is_connected():
                self._send_silence()

    def _rest_when_starved(self) -> None:
        """In a thread of its own, send zeros once no pulses have come for half of `buffer`."""
        while not self._closing.wait(self._settings.buffer / 16):
            with self._lock:
                if time.monotonic() > self._rest_at and not self._closing.is_set():
                    self._rest_at, self._was_starved = inf, True
                    self._rest()

    def _has_room(self) -> bool:
        """Whether sending is at most `buffer` ahead of receiving, so that more may be sent."""
        unheard = self._link.sent - self._link.received
        unheard += self._offset if self._watch else 0
        return unheard <= self._ahead or not self._is_in_stretch

    def _send_further_ahead(self) -> None:
        """Let sending run twice as far ahead, for a flowgraph that waits for a whole batch."""
        if not self._is_radio and self._ahead < _LARGEST_BATCH:
            self._ahead *= 2

    def _begin_stretch(self, block: Block) -> None:
        if isinstance(self._settings.delay, int):
            self._offset = self._settings.delay
        else:
            flip = np.sqrt(np.mean(np.abs(block["excitation"]) ** 2))
            self._measure_delay(flip / self._settings.full_scale_flip)
        self._cursor, self._is_in_stretch = self._link.sent + self._offset, True

    def _measure_delay(self, level: float) -> None:
        """Play probing pulses at the amplitude `level`, and set the offset from their answer."""
        link = self._link
        for _ in range(_PROBES):
            self._probes += 1
            pulses = level * probe(self._probes)
            self._discard_pending()
            if self._probes == 1 and not link.is_rate_stated and self._has_own_clock():
                self._rate_watch = RateWatch(self._rate)
            sent, received = link.sent, link.received
            samples = self._play_probe(pulses)
            if self.is_stopping():
                return
            found = self._find_probe(samples, pulses, sent)
            # Samples lost before the probe are part of the delay. Any lost since would falsify it.
            if found and link.last_unfilled_gap <= received + found.onset:
                self._fill_gaps_until(inf)
                self._offset = received + found.onset - sent
                self._watch = SlipWatch(found, self._settings.full_scale_flip)
                self.report["delay"] = self._offset
                return
        if find_probe(samples.conj(), pulses, self._period, 0.5):
            raise InputError(
                "key 'conjugate': the probing pulses come back conjugated, so either the"
                " excitation or the response has the opposite sign of Q to what that key says"
            )
        raise (RunError if "delay" in self.report else InputError)(
            "key 'delay': the probing pulses were not heard; the receiver must hear some leakage"
            " or a strong signal, within the time that 'buffer' gives, and a radio must run at"
            f" {self._rate:,.10g} samples a second without overruns"
        )

    def _has_own_clock(self) -> bool:
        """Whether the receiver runs by itself, so that timing its samples gives its rate."""
        # A flowgraph that only computes falls quiet while nothing is sent.
        until = time.monotonic() + _QUIET_SECONDS
        while not self._settings.amplifier and time.monotonic() < until:
            if not len(self._link.receive(_QUIET_SECONDS)):
                return False
        return True

    def _discard_pending(self) -> None:
        """Discard what the receiver has heard so far, and its answer to all that is under way."""
        link = self._link
        self._rest()
        enough = link.received + 2 * self._ahead if link.sent else 0
        until = time.monotonic() + 2 * self._settings.buffer
        while time.monotonic() < until and not self.is_stopping():
            if not len(link.receive(_QUIET_SECONDS if link.received < enough else 0)):
                return

    def _play_probe(self, pulses: Array) -> Array:
        """Play the probing pulses, then zeros for a buffer's length; return what was heard."""
        link, step = self._link, max(1, self._ahead // self._period // 4)
        sent, length = link.sent, len(pulses) * self._period + self._ahead
        self._samples, self._cursor = self._samples[:0], link.received
        while len(self._samples) < length and not self.is_stopping():
            piece, pulses = pulses[:step], pulses[step:]
            self._send(np.pad(piece, (0, step - len(piece))))
            self._wait_until(lambda: link.sent - sent - len(self._samples) <= self._ahead, None, 0)
        return self._samples[:length]

    def _find_probe(self, samples: Array, pulses: Array, sent: int) -> Arrival | None:
        """Search `samples` for the probing pulses, while sending zeros to the radio.

        `sent` is how many samples had been sent before those pulses.
        """
        link, period = self._link, self._period
        # With several samples a pulse, its leakage's edge is wanted, not a filter's ripple.
        threshold = 0.5 if period > 1 else 0.003
        # At a high rate the search can outlast the buffer, and an underflow would move the delay.
        with ThreadPoolExecutor(1) as pool:
            search = pool.submit(find_probe, samples, pulses, period, threshold)
            while wait([search], self._settings.buffer / 8).not_done:
                self._take(link.receive(0))
                if (room := self._ahead - (link.sent - sent - len(self._samples))) > 0:
                    link.send(np.zeros(min(room, self._ahead)))
        return search.result()

    def _end_stretch(self) -> None:
        """Wait for the answer to all that was sent, and pass on the pulses that remain."""

        def push_through() -> None:
            with contextlib.suppress(RunError):  # it may have left, with its answer under way
                self._send_silence()
            self._send_further_ahead()

        if self._is_in_stretch:
            self._fill_gaps_until(self._cursor + self.backlog.pulses * self._period)
            end = self._link.sent + self._offset
            if self._is_radio:
                self._rest()
            elif self._offset and not self.is_stopping():
                self._link.send(np.zeros(self._offset))
            self._wait_until(lambda: self._link.received >= end, push_through, _STOP_SECONDS)
            self._match(1)
            self._hand_over(self._watch.held if self._watch else [])
        self._forget_stretch()

    def _forget_stretch(self) -> None:
        self.backlog.clear()
        self._watch = None
        self._fill_gaps_until(0)
        self._is_in_stretch = self._was_starved = False

    def _fill_gaps_until(self, received: float) -> None:
        """Pass over any samples that are lost beyond the count `received`, if the delay allows.

        A flowgraph that is not read overruns: before the run begins, and in a long pause. That does
        no harm if the delay is measured afterwards, but a fixed one needs every sample counted.
        """
        if self._settings.delay == "measure":
            self._link.fill_until = received

    def _wait_until(
        self, condition: Callable[[], bool], nudge: Callable[[], None] | None, after_stop: float
    ) -> None:
        """Take in what the flowgraph returns until `condition` holds.

        `nudge` is called whenever the flowgraph has been quiet for a while. After a stop, the wait
        lasts at most `after_stop` seconds.
        """
        link, settings = self._link, self._settings
        heard_at = nudged_at = running_at = time.monotonic()
        while not condition():
            samples, now = link.receive(), time.monotonic()
            if len(samples):
                heard_at = nudged_at = now
                self._take(samples)
            if not self.is_stopping():
                running_at = now
            elif now >= running_at + after_stop:
                return
            if now > heard_at + settings.timeout:
                raise (RunError if link.received else InputError)(
                    f"nothing has come from {settings.receive} for {format_time(settings.timeout)};"
                    " check the address of the ZMQ PUSH Sink, and that Pass Tags is"
                    f" {'on' if settings.tags else 'off'} in the source, as 'tags' says"
                )
            if nudge and now > nudged_at + _QUIET_SECONDS:
                nudged_at = now
                nudge()

    def _take(self, samples: Array) -> None:
        link = self._link
        self._samples = np.concatenate([self._samples, samples])
        self._match(WINDOW if self._watch else 1)
        self._note_rate()
        if link.overruns:
            self.report["overruns"] = link.overruns
            self.warnings["overruns"] = f"overruns of the receiver, left as gaps: {link.overruns}"
        if self._settings.delay != "measure" and link.received > link.sent + self._offset:
            self.warnings["surplus"] = (
                "the flowgraph returns more samples than it was sent, so the kernel is shifted;"
                ' restart it for each run, or set delay = "measure"'
            )

    def _note_rate(self) -> None:
        if self._rate_watch is None or self._link.is_rate_stated:
            return
        if rate := self._rate_watch.wrong_rate(time.monotonic(), self._link.received):
            self.warnings.setdefault(
                "rate",
                f"the flowgraph gives about {rate:,.0f} samples a second, and 'samples_per_pulse'"
                f" needs {self._rate:,.10g}; if that is a radio's rate, all frequencies are wrong",
            )

    def _match(self, least: int) -> None:
        """Pair the samples that have arrived with the backlog, `least` pulses or more at a time."""
        while True:
            first = self._link.received - len(self._samples)
            self._samples = self._samples[max(0, self._cursor - first) :]
            count = min(self.backlog.pulses, len(self._samples) // self._period)
            if count < least:
                return
            count = min(count, WINDOW) if self._watch else count
            periods = self._samples[: count * self._period].reshape(count, -1)
            self._cursor += periods.size
            window = self.backlog.take(count).replace(response=periods)
            if self._watch is None:
                self._hand_over([window])
            elif (cleared := self._watch.judge(window)) is None:
                self.report["slips"] += 1
                self.warnings["slips"] = (
                    f"slips of the radio: {self.report['slips']}; the pulses around each are left"
                    " out, and the delay is measured again"
                )
                self._forget_stretch()
            else:
                self._hand_over(cleared)
                if self._watch.is_blind:
                    self.warnings["blind"] = "the receiver hears too little for a slip to show"

    def _hand_over(self, windows: list[Block]) -> None:
        """Pass `windows` on, keeping of each period only the samples after its pulse."""
        for window in windows:
            after = window["response"][:, self._width % self._period :]
            self.heard.append(window.replace(response=after if after.shape[1] > 1 else after[:, 0]))
