"""The observed nucleus, which travels with a result as one entry of its history."""

import re
from collections.abc import Iterable

from stochnmr.errors import InputError
from stochnmr.stream import Result

_ENTRY = "observed nucleus "
_BY_NAME = {"proton": "1H", "carbon": "13C", "carbon13": "13C", "deuterium": "2H"}


def isotope(text: str) -> str | None:
    """A nucleus in the form "13C", from any of "^13C", "C13" or "13c". None for other text."""
    text = text.strip('^<>" ')
    found = re.fullmatch(r"([1-9]\d{0,2})?([A-Za-z]{1,2})-?([1-9]\d{0,2})?", text)
    if not found or bool(found[1]) == bool(found[3]):
        return _BY_NAME.get(text.lower())
    return (found[1] or found[3]) + found[2].capitalize()


def nucleus_steps(text: str) -> tuple[str, ...]:
    """The entry of a history that states the nucleus `text`, or none if that is not a nucleus."""
    return (_ENTRY + name,) if (name := isotope(text)) else ()


def nucleus_in(steps: Iterable[str]) -> str | None:
    """The nucleus that a history states, such as "13C", or None."""
    return next((isotope(step[len(_ENTRY) :]) for step in steps if step.startswith(_ENTRY)), None)


def with_nucleus(result: Result, text: str) -> Result:
    """`result` with a history that states the nucleus `text`, in place of any other."""
    if not (stated := nucleus_steps(text)):
        raise InputError(f"{text[:40]!r} is not a nucleus, such as 1H or 13C")
    steps = (*(step for step in result.steps if not step.startswith(_ENTRY)), *stated)
    return Result(result, pulses=result.pulses, lost=result.lost, steps=steps, kind=result.kind)
