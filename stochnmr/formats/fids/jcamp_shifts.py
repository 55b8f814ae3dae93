"""Where a JCAMP-DX block puts its chemical shifts."""

import re

from stochnmr.formats.fids.parameters import Parameters, to_number

# Its kind, the compound, a point's number and that point's shift. A comma may also be part of the
# compound's name, or a decimal mark.
_REFERENCE = re.compile(
    r"[^,;]*[,;].*?[,;]\s*([-+]?\d+(?:[.,]\d*)??(?:e[-+]?\d+)?)\s*[,;]"
    r"\s*([-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(?:ppm)?",
    re.IGNORECASE | re.DOTALL,
)


def shift_of_top(
    said: Parameters, count: int, step: float, ends: tuple[float, float] | None = None
) -> tuple[float | None, tuple[str, ...]]:
    """The shift of the highest frequency in ppm, or None if it is not stated; and any warning.

    The `count` points are `step` ppm apart. A spectrum has `ends`: its first and last X, divided by
    the spectrometer's frequency. The points of a FID's spectrum are counted from the highest.
    """
    offset = said.number("$OFFSET") if "$OFFSET" in said else None
    if not (found := _REFERENCE.fullmatch(said.text(".SHIFT REFERENCE")[:200].strip("(), "))):
        return offset, ()
    point, shift = map(to_number, found.groups())
    if not ends and point % 1:  # the carrier lies between two points, so both edges are points
        step *= count / (count - 1)
    is_rising = ends is not None and ends[1] > ends[0]
    top = shift + (count - max(point, 1) if is_rising else max(point, 1) - 1) * step
    if 1 <= point <= count + 1:
        return top, ()
    # Points count from 1. So 0 is either a blank, or the first point to a program that counts so.
    if offset is not None or (ends and abs(top - max(ends)) < step):
        return offset, ()
    fault = f"its .SHIFT REFERENCE names point {point:g}, which does not exist"
    # An X that ends at 0 Hz says nothing of shifts, and a FID has no such X at all.
    if point == 0 and shift and (not ends or abs(min(ends)) < step / 2):
        return top, (f"{fault}; the first point is taken to be at {shift:g} ppm",)
    outcome = "X is taken as counted from 0 ppm" if ends else "there is no axis in ppm"
    return None, (f"{fault}; {outcome}",)
