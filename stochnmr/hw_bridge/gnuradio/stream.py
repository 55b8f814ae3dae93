"""The two streams of complex samples, counted from the first of each."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf, isclose

import numpy as np

from stochnmr.errors import InputError, RunError
from stochnmr.formats import gnuradio_tags
from stochnmr.hw_bridge.gnuradio.settings import GnuRadioSettings
from stochnmr.hw_bridge.waiting import announce
from stochnmr.hw_bridge.wiring import conjugate_channels
from stochnmr.stream import Array
from stochnmr.transports.flowgraph import FlowgraphLink
from stochnmr.units import format_time

_MOMENT = 0.05
_LONGEST_GAP = 2**25
_MESSAGES_AT_ONCE = 256
_RATE_TOLERANCE = 1e-6


class SampleStreams:
    """The streams to and from a flowgraph. `sent` and `received` count their samples.

    Samples that tags show to be missing are received as NaN, so that the count stays true. `rate`
    is the graph's, in samples a second, and a tag that states another is refused. Any wait ends
    early once `is_stopping` returns True.
    """

    def __init__(
        self, settings: GnuRadioSettings, rate: float, is_stopping: Callable[[], bool]
    ) -> None:
        self.sent = self.received = self.overruns = 0
        #: Missing samples are filled in until `received` reaches this. Any later ones answer no
        #: pulse, and are passed over.
        self.fill_until = inf
        #: How many samples had been received when some were last passed over.
        self.last_unfilled_gap = 0
        #: True once a tag has stated the rate.
        self.is_rate_stated = False
        self._settings, self._rate, self._is_stopping = settings, rate, is_stopping
        self._conjugate = conjugate_channels(settings)
        self._link = FlowgraphLink(settings.transmit, settings.receive)
        self._next_offset: int | None = None
        # The latest time tag: whole seconds, their fraction, and how many samples came before it.
        self._clock: tuple[int, float, int] | None = None

    def close(self) -> None:
        """Close both sockets."""
        self._link.close()

    def is_connected(self, timeout: float = _MOMENT) -> bool:
        """Whether a flowgraph can take samples, after waiting up to `timeout` seconds for it."""
        with self._connection():
            return self._link.can_send(timeout)

    def await_flowgraph(self, is_announced: bool) -> None:
        """Wait until a flowgraph connects or the run stops, or else raise ConnectionError.

        If `is_announced`, a wait of over a second is told to the user.
        """
        if not self.is_connected(min(1, self._settings.timeout)):
            if is_announced:
                announce(f"waiting for a flowgraph at {self._settings.transmit}")
            self._await_room(ConnectionError)

    def _await_room(self, failure: type[Exception]) -> bool:
        """Wait until samples can be sent. False if the run stops first."""
        settings = self._settings
        until = time.monotonic() + settings.timeout
        while not self.is_connected():
            if self._is_stopping():
                return False
            if time.monotonic() > until:
                raise failure(
                    f"no flowgraph has taken samples from {settings.transmit} for"
                    f" {format_time(settings.timeout)}; start one with a ZMQ PULL Source there"
                )
        return True

    def send(self, samples: Array) -> None:
        """Hand `samples` to the flowgraph once it has room, conjugated if the settings say so."""
        if not self._await_room(RunError):
            return
        samples = samples.conj() if "excitation" in self._conjugate else samples
        head = gnuradio_tags.header(self.sent) if self._settings.tags else b""
        with self._connection():
            self._link.send(head + samples.astype("<c8").tobytes())
        self.sent += len(samples)

    def receive(self, timeout: float = _MOMENT) -> Array:
        """Return the samples that have arrived. If there are none, wait up to `timeout` seconds."""
        pieces = [np.zeros(0, np.complex64)]
        for _ in range(_MESSAGES_AT_ONCE):
            try:
                with self._connection():
                    message = self._link.receive(0 if len(pieces) > 1 else timeout)
            except RunError:
                if len(pieces) == 1:
                    raise
                break  # what it sent before it left may be all that is needed
            if message is None:
                break
            for piece in self._decode(message):
                pieces.append(piece)
                self.received += len(piece)
        samples = np.concatenate(pieces)
        return samples.conj() if "response" in self._conjugate else samples

    @contextmanager
    def _connection(self) -> Iterator[None]:
        try:
            yield
        except ConnectionError:
            raise RunError(
                "the flowgraph closed its connection: it has ended, or its blocks are not a ZMQ"
                " PULL Source and a ZMQ PUSH Sink"
            ) from None

    def _decode(self, message: bytes) -> Iterator[Array]:
        has_tags = gnuradio_tags.has_header(message)
        if has_tags != self._settings.tags:
            raise InputError(
                f"key 'tags': the flowgraph's sink passes {'' if has_tags else 'no '}tags; set"
                f" tags = {str(has_tags).lower()}, and Pass Tags alike in its source"
            )
        try:
            offset, tags, data = gnuradio_tags.parse(message) if has_tags else (0, [], message)
            if len(data) % 8:
                raise ValueError(f"{len(data):,} bytes are no whole number of complex64 samples")
        except ValueError as error:
            raise InputError(f"a message from {self._settings.receive}: {error}") from None
        samples, done = np.frombuffer(data, "<c8"), 0
        if has_tags:
            yield self._missing(0 if self._next_offset is None else offset - self._next_offset)
            self._next_offset = offset + len(samples)
        # The rate comes first, since with a wrong one the time shows a gap that is not there.
        for tag in sorted(tags, key=lambda tag: (tag.key != "rx_rate", tag.offset)):
            match tag:
                # A radio states the time anew after each overflow.
                case (at, "rx_time", (int(seconds), float(fraction))) if 0 <= fraction <= 1:
                    yield samples[done : (done := max(done, at - offset))]
                    yield self._missing(self._skipped_until(seconds, fraction))
                    self._clock = seconds, fraction, self.received
                case (_, "rx_rate", float(rate) | int(rate)):
                    self._check_rate(rate)
        yield samples[done:]

    def _check_rate(self, stated: float) -> None:
        settings = self._settings
        self.is_rate_stated = True
        if isclose(stated, settings.radio_rate or self._rate, rel_tol=_RATE_TOLERANCE):
            return
        found = f"the radio gives {stated:,.10g} samples a second"
        if settings.radio_rate:
            raise InputError(f"key 'radio_rate': {found}, not {settings.radio_rate:,.10g}")
        raise InputError(
            f"key 'samples_per_pulse': {found}, and {settings.samples_per_pulse} in"
            f" {format_time(settings.samples_per_pulse / self._rate)} make {self._rate:,.10g};"
            " change one of them, or give 'radio_rate' if the flowgraph resamples"
        )

    def _skipped_until(self, seconds: int, fraction: float) -> int:
        """How many samples are missing, if a tag gives this time for the next one."""
        if self._clock is None:
            return 0
        elapsed = seconds - self._clock[0] + (fraction - self._clock[1])
        return max(0, round(elapsed * self._rate) - (self.received - self._clock[2]))

    def _missing(self, count: int) -> Array:
        """The NaNs to receive in place of `count` lost samples."""
        if count > (needed := max(0, self.fill_until - self.received)):
            count = int(needed)
            self.last_unfilled_gap = self.received + count
        if not 0 <= count <= _LONGEST_GAP:
            raise RunError(f"the flowgraph's stream jumped by {count:+,} samples")
        self.overruns += count > 0
        return np.full(count, np.nan, np.complex64)
