"""A MaRCoS console as a device. It cannot stream, so it plays one segment after another."""

import time
from math import inf

import numpy as np

from stochnmr.errors import InputError, RunError
from stochnmr.hw_bridge.instrument import Instrument
from stochnmr.hw_bridge.limits import Guard
from stochnmr.hw_bridge.marcos.boards import BOARDS
from stochnmr.hw_bridge.marcos.client import Client, cause
from stochnmr.hw_bridge.marcos.compiler import compile_program
from stochnmr.hw_bridge.marcos.settings import MarcosSettings
from stochnmr.hw_bridge.marcos.timing import SETTLING, plan_segments, plan_timing
from stochnmr.hw_bridge.marcos.words import CLOCK, cic_scaling
from stochnmr.stream import Array, Block, Header
from stochnmr.units import format_time

_FAILURES_IN_A_ROW = 3
_USUAL_STOP_SECONDS = 2
_SUSTAINED_SAMPLE_RATE = 500e3


class Marcos(Instrument):
    """A MaRCoS console. Pulses wait in the backlog until they fill a segment, its next program.

    The console is idle between segments, so the first pulses of each only bring the spins to their
    steady state, and are left out. So is a whole segment that fails.
    """

    outputs = ("light", "gradient")

    def __init__(self, settings: MarcosSettings, header: Header, pulses: int | None) -> None:
        """`pulses` is the length of the run, if it is known."""
        self._settings = settings
        self._frequency = settings.frequency or header.spectrometer_frequency or 0
        if not 0 < self._frequency < CLOCK / 2:
            raise InputError(
                "key 'frequency': give it, or 'spectrometer_frequency' under [run], below 61.44 MHz"
            )
        timing = self._timing = plan_timing(settings, header)
        self._segments = plan_segments(settings, timing, pulses)
        duty_cycle = (timing.gate_lead + timing.width) / timing.period
        gradient_range = min(map(abs, settings.gradient_full_scale), default=inf)
        super().__init__(header, Guard(settings, header, duty_cycle, gradient_range=gradient_range))
        self._board = BOARDS[settings.gradient_board] if settings.gradient_board else None
        self._address = f"{settings.host}:{settings.port}"
        self._client: Client | None = None
        self._failures, self._has_heard = 0, False
        self._lead_in_pulses = 0
        self._report_segments()

    def _report_segments(self) -> None:
        segments, timing = self._segments, self._timing
        seconds, share = segments.size * timing.period / CLOCK, segments.counted / segments.size
        self.patience = 3 * (seconds + self._settings.timeout)
        self.report.update(
            segment=segments.size, lead_in=segments.lead_in, stop_s=seconds, failed_segments=0
        )
        if seconds > _USUAL_STOP_SECONDS:
            self.warnings["stop"] = (
                f"the console cannot abort a segment, so a stop may take {format_time(seconds)}"
            )
        if share < 0.8:
            self.warnings["share"] = f"only {share:.0%} of the pulses of a segment will count"
        if (rate := timing.samples * CLOCK / timing.period) > _SUSTAINED_SAMPLE_RATE:
            self.warnings["rate"] = (
                f"{rate:,.0f} ADC samples a second may overrun; lower 'samples_per_pulse'"
            )

    def describe(self) -> Header:
        timing = self._timing
        return self.heard_header(
            f"played by MaRCoS in segments of {self._segments.size} pulses",
            timing.period / CLOCK,
            samples_per_pulse=timing.samples - SETTLING,
            sample_delay=timing.sample_delay / CLOCK,
            sample_spacing=timing.decimation / CLOCK,
            pulse_width=timing.width / CLOCK,
        )

    def start(self) -> None:
        """Connect, put every output to rest, and set up the gradient board."""
        try:
            client = self._connect()
            self.report["console"] = str(client.do("are_you_real"))
            client.rest(self._board)
            if self._board:
                client.prepare(self._board)
        except OSError as error:
            self._disconnect()
            raise ConnectionError(
                f"no MaRCoS console answers at {self._address} ({cause(error)}); it serves one"
                " client at a time, and `stochnmr console` starts a virtual one"
            ) from None

    def play(self, block: Block) -> None:
        self.backlog.add(block)
        while self.backlog.pulses >= self._segments.size and not self.is_stopping():
            self._play_segment(self.backlog.take(self._segments.size))

    def flush(self) -> None:
        if self.backlog.pulses > self._segments.lead_in + 1 and not self.is_stopping():
            self._play_segment(self.backlog.take(self.backlog.pulses))
        if self._failures and not (self._has_heard or self.is_stopping()):
            raise RunError(self.warnings["failed"])

    def close(self) -> None:
        try:
            # A program that still runs cannot be reached, but it ends at rest by itself.
            if self._client and not self._client.is_waiting:
                self._client.rest(self._board)
        except (OSError, RunError) as error:
            self.warnings["rest"] = f"the outputs could not be confirmed at rest: {error}"
        finally:
            self._disconnect()

    def _play_segment(self, segment: Block) -> None:
        program, seconds = compile_program(segment, self._settings, self._timing, self._frequency)
        try:
            response = self._run(program, seconds, segment.pulses)
        except (OSError, RunError) as error:
            self._recover(error, seconds)
            return
        self._failures, self._has_heard = 0, True
        self._lead_in_pulses += self._segments.lead_in
        self.report["lead_in_pulses"] = self._lead_in_pulses
        self.report["activity"] = f"{self._lead_in_pulses:,} left out as lead-in (counted as lost)"
        # The last pulse is read without the gradient that belongs after it.
        stop = segment.stop - ("gradient" in segment)
        heard = segment.replace(response=response)
        self.heard.append(heard.cut(segment.start + self._segments.lead_in, stop))

    def _run(self, program: Array, seconds: float, pulses: int) -> Array:
        assert self._client
        timing = self._timing
        reply = self._client.ask("run_seq", program.tobytes(), seconds)
        if reply.errors:
            raise RunError("; ".join(reply.errors))
        if reply.warnings:
            self.warnings["console"] = f"the console warns: {'; '.join(reply.warnings)}"
        samples = reply.samples()
        # Nothing marks a window's edge, so one sample too few or too many shifts all after it.
        if len(samples) != pulses * timing.samples:
            raise RunError(f"it gave {len(samples):,} samples for {pulses * timing.samples:,}")
        # Any ADC has more noise than its last bit, unless the decimator has shifted that away.
        if np.abs(samples).max() < 2 and not self._settings.cic_shift:
            self.warnings["zeros"] = (
                "the receiver gives only zeros; a bitstream with the open-source CIC core needs"
                " cic_shift = true"
            )
        windows = samples.reshape(pulses, -1)[:, SETTLING:] * cic_scaling(timing.decimation)[1]
        return (windows if windows.shape[1] > 1 else windows[:, 0]).astype(np.complex64)

    def _recover(self, error: OSError | RunError, seconds: float) -> None:
        """Put the outputs to rest, on a new connection if need be. The segment becomes a gap."""
        fault = f"the connection failed ({cause(error)})" if isinstance(error, OSError) else error
        try:
            client = self._reconnect() if isinstance(error, OSError) else self._client
            assert client
            client.rest(self._board, seconds)
        except OSError as second:
            self._disconnect()
            raise RunError(
                f"{fault}, and the console at {self._address} no longer answers ({cause(second)});"
                " check that its outputs are at rest"
            ) from None
        self._failures += 1
        self.report["failed_segments"] += 1
        count = self.report["failed_segments"]
        self.warnings["failed"] = f"segments left out: {count}; of the latest, {fault}"
        if self._failures == _FAILURES_IN_A_ROW:
            raise RunError(f"{self._failures} segments in a row failed; of the last, {fault}")

    def _connect(self) -> Client:
        self._client = Client(self._settings.host, self._settings.port, self._settings.timeout)
        return self._client

    def _reconnect(self) -> Client:
        self._disconnect()
        until = time.monotonic() + self._settings.timeout
        while True:
            try:
                return self._connect()
            except OSError:
                if time.monotonic() > until or self.is_stopping():
                    raise
                time.sleep(0.1)

    def _disconnect(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
