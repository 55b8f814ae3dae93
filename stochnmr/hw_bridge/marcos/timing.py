"""One pulse period in ticks of the console's clock, and how many periods make a segment."""

from dataclasses import dataclass
from math import ceil

from stochnmr.errors import InputError
from stochnmr.hw_bridge.marcos.boards import BOARDS, Board
from stochnmr.hw_bridge.marcos.settings import MarcosSettings
from stochnmr.hw_bridge.marcos.words import CLOCK
from stochnmr.stream import Header
from stochnmr.units import format_time

#: The decimator's filter spans this many samples, so the first ones of a window are not kept.
SETTLING = 6
#: Ticks at the start of a period in which its first words are issued.
MARGIN = 16
_DECIMATIONS = range(4, 4096)
_LEAD_IN_T1 = 3
# Of 32 MiB for a request or a reply, with some to spare.
_MAX_WORDS, _MAX_SAMPLES = 8_000_000, 3_000_000


@dataclass(frozen=True)
class Timing:
    """The events of one pulse period, in ticks. Their times count from the start of the rf."""

    period: int
    gate_lead: int
    width: int
    window_opens: int
    decimation: int
    #: ADC samples in each window, those for settling included.
    samples: int
    board: Board | None = None
    gradient_ticks: tuple[int, ...] = ()

    @property
    def earliest(self) -> int:
        """The tick, below zero, at which the first words of a period are issued."""
        return min((-self.gate_lead, *self.gradient_ticks)) - MARGIN

    @property
    def sample_delay(self) -> float:
        """Ticks from the pulse's centre to the first kept sample, less the filter's delay."""
        return self.window_opens + (SETTLING / 2 + 1) * self.decimation - self.width / 2


def plan_timing(settings: MarcosSettings, header: Header) -> Timing:
    """Fit gate, pulse, receive window and gradients into one period, or raise InputError."""
    period, lead, width, dead = (
        round(seconds * CLOCK)
        for seconds in (
            header.repetition_time,
            settings.gate_lead,
            settings.pulse_width,
            settings.dead_time,
        )
    )
    if width < MARGIN:
        raise InputError(f"key 'pulse_width': the shortest is {format_time(MARGIN / CLOCK)}")
    board, ticks = None, []
    if "gradient" in header.channels:
        if not (settings.gradient_board and settings.gradient_full_scale):
            raise InputError(
                "to play gradients it needs 'gradient_board' and 'gradient_full_scale'"
            )
        axes = len(header.stated.gradient_peak or settings.gradient_full_scale)
        if axes != len(settings.gradient_full_scale):
            raise InputError(f"key 'gradient_full_scale': the input has {axes} axes")
        board = BOARDS[settings.gradient_board]
        ticks = [width // 2 + t for t in board.write_ticks(axes)]
    end = period + min((-lead, *ticks)) - MARGIN - 1
    window = end - width - dead
    kept = settings.samples_per_pulse or max(10, ceil(window / _DECIMATIONS[-1]) - SETTLING)
    decimation = min(window // (kept + SETTLING), _DECIMATIONS[-1])
    # A gradient's transfer must be over before the next period's begins.
    if decimation not in _DECIMATIONS or (board and ticks[-1] + 330 > end):
        raise InputError(
            f"key 'pulse_width': with 'gate_lead' and 'dead_time' it leaves no room for"
            f" {kept + SETTLING} ADC samples{' and the gradients' if board else ''} in the"
            f" repetition time, {format_time(header.repetition_time)}"
        )
    return Timing(period, lead, width, width + dead, decimation, kept + SETTLING, board, (*ticks,))


@dataclass(frozen=True)
class Segments:
    """How a segment is used: of `size` pulses, `lead_in` are left out and `counted` summed."""

    size: int
    lead_in: int
    counted: int


def plan_segments(settings: MarcosSettings, timing: Timing, pulses: int | None) -> Segments:
    """Size the segments for a run of `pulses`, if known. Raises InputError if none would count."""
    lead_in = max(1, ceil(_LEAD_IN_T1 * settings.t1 * CLOCK / timing.period))
    # After a join an estimator leaves out lags - 1 pulses, and a segment may lose its last.
    unused = lead_in + settings.lags
    words = 16 + 3 * len(timing.gradient_ticks) + timing.period // 2**24
    largest = min(_MAX_WORDS // words, _MAX_SAMPLES // timing.samples)
    size = settings.segment or min(5 * unused, largest)
    if size > largest:
        raise InputError(f"key 'segment': one program holds at most {largest:,} of these pulses")
    if pulses and not settings.segment:
        # Equal segments, since a short last one would be mostly lead-in.
        size = ceil(pulses / max(pulses // size, ceil(pulses / largest)))
    if min(size, pulses or size) <= unused:
        key = "'segment'" if settings.segment == size else "'t1'"
        raise InputError(
            f"key {key}: nothing is left of {min(size, pulses or size):,} pulses after a lead-in of"
            f" {lead_in:,} ({_LEAD_IN_T1} T1) and {settings.lags:,} lags"
        )
    return Segments(size, lead_in, size - unused)
