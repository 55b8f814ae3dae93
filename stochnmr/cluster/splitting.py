"""Cutting a recording into the stretches that workers sum."""

import math
from collections.abc import Collection

from stochnmr.graph.summing import SummingEstimator
from stochnmr.stream import Header

# Aim for 64 stretches within these sizes: enough to share out, and little to lose with a worker.
_STRETCHES = 64
_SIZES = (2**15, 2**23)
# A stretch is at least this many times as long as a lead-in, which is read twice.
_LEAD_INS = 32


def stretches(
    start: int, stop: int, nodes: Collection[SummingEstimator], header: Header
) -> list[range]:
    """Cut the pulses from `start` to `stop` into ranges that suit these started nodes.

    The cuts lie at multiples of every `stretch_unit` or, if no node has one, of the excitation's
    period. They do not depend on the number of workers.
    """
    unit = math.lcm(*(node.stretch_unit for node in nodes))
    if unit == 1 and header.period and header.period <= _SIZES[1]:
        unit = header.period
    size = min(max((stop - start) // _STRETCHES, _SIZES[0]), _SIZES[1])
    size = max(size, *(_LEAD_INS * node.lead_in for node in nodes))
    size += -size % unit
    # As in a live run, a short remainder joins what comes before it.
    inner = range(start - start % size + size, stop - size // 4 + 1, size)
    return list(map(range, [start, *inner], [*inner, stop]))
