"""The types of a step's keys. Each is annotated with the function that reads it from text."""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated

from stochnmr.errors import InputError, suggest
from stochnmr.units import parse_quantity

MOST_POINTS = 2**22


class Ppm(float):
    """A position or distance in ppm, where a plain float is in Hz."""


def read_position(text: str) -> float:
    """Read a position or a distance: a `Ppm` if the text ends in "ppm", or else a float in Hz."""
    if text.strip().lower().endswith("ppm"):
        return Ppm(parse_quantity(text, "shift"))
    return parse_quantity(text, "frequency")


def _regions(text: str) -> tuple[tuple[float, float], ...]:
    pairs = [region.split("..") for region in text.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f'{text!r} should be ranges, as in "-2 ppm..0 ppm, 9 ppm..12 ppm"')
    return tuple((read_position(low), read_position(high)) for low, high in pairs)


def _points(text: str) -> tuple[range, ...]:
    spans = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})\s*(?:(?:-|\.\.)\s*(\d{1,9})\s*)?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(f'{text!r} should be points counted from 0, as in "7,120-135"')
        spans.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return tuple(spans)


def whole(least: int, most: int) -> Callable[[str], int]:
    """Return a function that reads a whole number from `least` to `most`."""

    def read(text: str) -> int:
        if not re.fullmatch(r"\d{1,12}", text) or not least <= int(text) <= most:
            raise InputError(f"{text!r} is not a whole number from {least} to {most}")
        return int(text)

    return read


def number(least: float, most: float) -> Callable[[str], float]:
    """Return a function that reads a number from `least` to `most`."""

    def read(text: str) -> float:
        try:
            if least <= float(text) <= most:
                return float(text)
        except ValueError:
            pass
        raise InputError(f"{text!r} is not a number from {least:g} to {most:g}")

    return read


def one_of(*choices: str) -> Callable[[str], str]:
    """Return a function that reads one of `choices`, in upper or lower case."""

    def read(text: str) -> str:
        if text.lower() not in choices:
            raise InputError(f"{text!r} is not known; {suggest(text, choices)}")
        return text.lower()

    return read


Hertz = Annotated[float, partial(parse_quantity, dimension="frequency")]
Radians = Annotated[float, partial(parse_quantity, dimension="angle")]
Position = Annotated[float, read_position]
Regions = Annotated[tuple[tuple[float, float], ...], _regions]
Points = Annotated[tuple[range, ...], _points]
Count = Annotated[int, whole(0, MOST_POINTS)]
