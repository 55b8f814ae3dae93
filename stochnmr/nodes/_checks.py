"""What several nodes ask of their input and their keys, and the warnings that they share."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from stochnmr.bounds import require_memory
from stochnmr.dsp.linear.cycles import CycleAverage
from stochnmr.dsp.spectra.spectrum import check_steps
from stochnmr.dsp.steps import history
from stochnmr.dsp.steps.phasing.doubts import phase_warning
from stochnmr.errors import InputError, blaming
from stochnmr.graph.node import Estimator, Node
from stochnmr.stream import Array, Header
from stochnmr.units import parse_quantity

#: The memory that an estimator with a second input may take.
MAX_BYTES = 4e9
# The limit on a cycle's pulses times its receivers, and the memory that each of those takes.
_MOST_VALUES = 2**22
_BYTES_EACH = 320
# A cyclic excitation has at least this share of its power in the mean cycle.
_REPEATING = 0.9


def require_sampled_pair(header: Header) -> None:
    """Refuse a stream that lacks an excitation and one response value for each pulse."""
    header.require("excitation")
    require_sampled_response(header)


def require_sampled_response(header: Header) -> None:
    """Refuse a stream that lacks a response, or still has several ADC samples for each pulse."""
    header.require("response")
    if header.samples_per_pulse > 1:
        raise InputError(
            f"key 'input': it carries {header.samples_per_pulse} ADC samples for each pulse;"
            " put a sampler in between"
        )


def require_one_channel(header: Header) -> None:
    """Refuse a stream of several transmitters or receivers."""
    if header.transmitters > 1 or header.receivers > 1:
        raise InputError(
            f"key 'input': it has {header.transmitters} transmitters and {header.receivers}"
            " receivers, and this node takes one of each; a correlator takes several"
        )


def repeats(header: Header, pulses: int) -> bool:
    """Whether the excitation repeats within `pulses`, so that sigma misses its systematic noise."""
    return pulses > (header.period or pulses)


def require_channel(header: Header, channel: str) -> None:
    """Refuse a stream that lacks `channel`, or one response value for each pulse."""
    if header.channels and channel not in header.channels:
        raise InputError(
            f"key 'input': it carries {', '.join(header.channels)}, but no {channel!r}; give the"
            f" excitation node the key {channel!r}, or the recording an array of that name"
        )
    require_sampled_response(header)
    require_one_channel(header)


def warn_unless_white(node: Node, header: Header, remedy: str) -> None:
    """Warn, with `remedy`, if the excitation spares a band, which biases a plain correlation."""
    if header.stated.unexcited_hz:
        node.warn(f"correlation takes the excitation to be white, but it spares a band; {remedy}")


def checked_period(node: Node, header: Header, discard: int) -> int:
    """Return the excitation's period in pulses. Refuse it if there is none, or it is too long."""
    if not (period := header.period):
        raise InputError(
            "key 'input': its excitation is not cyclic; set cyclic = true on the source, or give a"
            " replay its 'period'"
        )
    needed = _BYTES_EACH * period * header.receivers
    require_memory("input", needed, _BYTES_EACH * _MOST_VALUES, "take a shorter cycle")
    if node.run.pulses and node.run.pulses - discard < period:
        raise InputError(
            f"{node.run.pulses - discard:,} pulses after 'discard' fill no cycle of {period:,}"
        )
    # A recording may begin in the steady state, but our own source starts the spins from rest.
    if not discard and header.stated.excitation:
        node.warn("the first cycle starts from rest and is unlike the others; set 'discard'")
    return period


def warn_unless_repeating(node: Node, average: CycleAverage) -> None:
    """Warn while the excitation does not repeat with the period over which it is averaged."""
    if (share := average.repeating_share()) < _REPEATING:
        node.warn(
            f"only {share:.0%} of the excitation's power repeats after {average.period:,} pulses;"
            " is 'period' right, and the flip constant?",
            topic="period",
        )
    else:
        node.warn(None, "period")


def warn_of_folding(node: Node, gaps: int) -> None:
    """Warn that least squares is not exact if `gaps` have been folded, or else withdraw that."""
    message = (
        "the gaps are too many for exact least squares: its kernel differs from the exact one,"
        " usually by a small part of sigma"
    )
    node.warn(message if gaps else None, "folded gaps")


def _is_shift(position: object) -> bool:
    return isinstance(position, str) and position.strip().lower().endswith("ppm")


def _checked(position: Any) -> str:
    parse_quantity(position, "shift" if _is_shift(position) else "frequency")
    return str(position)


def _two(ends: Any) -> Any:
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise ValueError(f'should be two ends, as in ["-100 Hz", "100 Hz"], not {ends!r}')
    return ends


#: A key that holds a place in a spectrum, in Hz or in ppm, and one that holds two.
Position = Annotated[str, BeforeValidator(_checked)]
Range = Annotated[tuple[Position, Position], BeforeValidator(_two)]


def offset_of(position: str, header: Header, key: str) -> float:
    """Convert a position in Hz or ppm to Hz from the carrier. An error names the setting `key`."""
    with blaming(f"key {key!r}"):
        if _is_shift(position):
            return header.offset_of(parse_quantity(position, "shift"))
        return parse_quantity(position, "frequency")


def _are_steps(steps: tuple[str, ...]) -> tuple[str, ...]:
    history(steps)
    return steps


#: A key that holds processing steps, such as "exponential width=1 Hz".
Steps = Annotated[tuple[str, ...], AfterValidator(_are_steps)]


def warn_of_phase(node: Estimator, pulses: int, lags: int, *spectra: Mapping[str, Array]) -> None:
    """Warn while the automatic phase of any of the `spectra` is doubtful, and no longer.

    A live estimate from only a few `pulses` for each of its `lags` is too rough to be judged.
    """
    is_judged = node.is_final_estimate or pulses >= 8 * lags
    node.warn(phase_warning(*spectra) if is_judged else None, "phase")


def transformed(header: Header, steps: Steps, channels: tuple[str, ...]) -> Header:
    """Check that `steps` suit the stream, and return the header of the spectra that they make."""
    with blaming("key 'steps'"):
        check_steps(steps, header)
    zeroed = ["unexcited bands set to zero"] if header.stated.unexcited_hz else []
    return header.replace(steps=(*header.steps, *history(steps), *zeroed), channels=channels)
