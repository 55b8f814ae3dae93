"""What the estimators ask of their input."""

from stochnmr.errors import InputError
from stochnmr.stream import Header


def require_sampled_pair(header: Header) -> None:
    """Refuse a stream that lacks an excitation and one response value for each pulse."""
    header.require("excitation")
    require_sampled_response(header)


def require_sampled_response(header: Header) -> None:
    header.require("response")
    if header.samples_per_pulse > 1:
        raise InputError(
            f"key 'input': it carries {header.samples_per_pulse} ADC samples for each pulse;"
            " put a sampler in between"
        )


def require_one_channel(header: Header) -> None:
    if header.transmitters > 1 or header.receivers > 1:
        raise InputError(
            f"key 'input': it has {header.transmitters} transmitters and {header.receivers}"
            " receivers, and this node takes one of each; a correlator takes several"
        )


def require_pulses_after(discard: int, pulses: int | None) -> None:
    if pulses and discard >= pulses:
        raise InputError(f"key 'discard': it leaves none of the {pulses:,} pulses")


def repeats(header: Header, pulses: int) -> bool:
    """Whether systematic noise has begun to repeat, so that the scatter no longer shows it."""
    return pulses > (header.period or pulses)
