"""Warnings that the page adds to those of the nodes, from the run's status alone."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from stochnmr.errors import InputError
from stochnmr.units import format_time, parse_quantity

#: Below this Mz / M0 the page warns. The Ernst angle, which gives the most signal, leaves a half.
_LEAST_MAGNETISATION = 1 / 3


def advice(status: Mapping[str, Any]) -> list[str]:
    """The warnings of gaps and of saturation that a run's status calls for."""
    found = []
    lead_ins = sum(node.get("lead_in_pulses", 0) for node in status.get("nodes", {}).values())
    if (lost := (status.get("lost") or 0) - lead_ins) > 0 and status.get("status") == "running":
        found.append(f"Gaps: {lost:,} pulses were lost. No sum is taken across a gap.")
    graph = status.get("graph") or {}
    period = graph.get("run", {}).get("repetition_time")
    for name, settings in graph.get("nodes", {}).items():
        if period and settings.get("type") in ("simulator", "dashboard"):
            t1, flip = max(_t1s(settings), default=0), _flip_before(name, status)
            if t1 and flip and (warning := _saturation(flip, t1, period)):
                return [*found, warning]
    return found


def _saturation(flip: float, t1: float, period: float) -> str | None:
    """A warning if the pulses leave too little magnetisation. `flip` is in rad, and times in s.

    In the steady state Mz / M0 = (1 - E1) / (1 - E1 cos flip), with E1 = exp(-period / T1).
    """
    recovered = -math.expm1(-period / t1)
    left = recovered / (recovered + (1 - recovered) * (1 - math.cos(min(flip, math.pi))))
    if left >= _LEAST_MAGNETISATION:
        return None
    return (
        f"Saturation: a flip of {math.degrees(flip):.3g} deg leaves about {left:.0%} of the"
        f" magnetisation where T1 is {format_time(t1)}, so lines broaden and integrals are off."
        f" The signal is greatest near {math.degrees(math.acos(1 - recovered)):.3g} deg."
    )


def _t1s(settings: Any) -> Iterator[float]:
    """Every value of a key `t1`, however deep it lies."""
    if isinstance(settings, Mapping):
        if isinstance(t1 := settings.get("t1"), int | float):
            yield t1
        settings = list(settings.values())
    for inner in settings if isinstance(settings, list) else ():
        yield from _t1s(inner)


def _flip_before(name: str, status: Mapping[str, Any]) -> float | None:
    """The present flip in radians, of the steady excitation that feeds a node."""
    settings = status["graph"]["nodes"].get(name, {})
    if settings.get("type") != "excitation":
        flips = (_flip_before(source, status) for source in settings.get("input", ()))
        return next(filter(None, flips), None)
    if settings.get("rf_hz") or settings.get("gate"):
        return None  # only some pulses reach a line, so the formula would give a false alarm
    live = status.get("nodes", {}).get(name, {}).get("live", {})
    try:
        return abs(parse_quantity(live.get("flip", settings.get("flip")), "angle"))
    except InputError:
        return None
