"""The segments of a LabVIEW measurement file, each of which may have a header of its own."""

import re
from collections.abc import Callable, Iterator
from itertools import chain

from stochnmr.errors import InputError
from stochnmr.formats.recordings.text_tables.lines import Line, is_blank

_SEGMENT = re.compile(r"(Notes|Channels)[\t,;]")
# What must stay the same for the segments to be one recording.
_KEPT = ("Delta_X", "X_Value")


def without_later_headers(
    lines: Iterator[Line], warn: Callable[[str], None] = lambda _: None
) -> Iterator[Line]:
    """The lines of any table. In a LabVIEW file, the headers after the first are left out."""
    if (first := next(lines, None)) is None:
        return lines
    lines = chain([first], lines)
    return _joined(lines, warn) if first[1].startswith("LabVIEW Measurement") else lines


def _joined(lines: Iterator[Line], warn: Callable[[str], None]) -> Iterator[Line]:
    first_header: list[str] = []
    for line in lines:
        yield line
        first_header.append(line[1])
        if line[1].startswith("X_Value"):
            break
    blanks: list[Line] = []
    header_at, has_warned = None, False
    for number, text in lines:
        if header_at is None and _SEGMENT.match(text):
            header_at, blanks = number, []
        if header_at is None:
            if is_blank(text):
                blanks = [*blanks[-1:], (number, text)]
            else:
                yield from (*blanks, (number, text))
                blanks = []
        elif text.startswith(_KEPT) and text not in first_header:
            raise InputError(
                f"line {number} gives a segment another {text[:7]}; save each as a file of its own"
            )
        elif text.startswith("X_Value"):
            if not has_warned:
                warn(f"its segments are joined as if without a pause, first on line {header_at}")
            header_at, has_warned = None, True
