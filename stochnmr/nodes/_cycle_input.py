"""What the nodes that average over cycles ask of their input."""

from stochnmr.bounds import require_memory
from stochnmr.dsp.linear.cycles import CycleAverage
from stochnmr.errors import InputError
from stochnmr.graph.node import Node
from stochnmr.stream import Header

_MOST_VALUES = 2**22
_BYTES_EACH = 320
_REPEATING = 0.9


def checked_period(node: Node, header: Header, discard: int) -> int:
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
    if (share := average.repeating_share()) < _REPEATING:
        node.warn(
            f"only {share:.0%} of the excitation's power repeats after {average.period:,} pulses;"
            " is 'period' right, and the flip constant?",
            topic="period",
        )
    else:
        node.warnings.pop("period", None)
