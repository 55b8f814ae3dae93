"""Quantities written with their units, such as "200 us", converted to SI; and ppm."""

import math
import re
import unicodedata
from decimal import Context, Decimal
from numbers import Real
from typing import TYPE_CHECKING, TypeVar

from stochnmr.errors import InputError, suggest

if TYPE_CHECKING:
    from stochnmr.stream import Array

T = TypeVar("T", float, "Array")

_UNTRAPPED = Context(traps=[])  # in which an overflow gives infinity
_PROTON = "42.577478461"  # MHz/T
_GRADIENTS: dict[str, str | float] = {
    "Hz/m": 1,
    "mHz/m": "1e-3",
    "kHz/m": "1e3",
    "MHz/m": "1e6",
    "Hz/mm": "1e3",
    "kHz/mm": "1e6",
    "mT/m": f"{_PROTON}e3",
    "T/m": f"{_PROTON}e6",
}
_SCALES: dict[str, dict[str, str | float]] = {
    "time": {"s": 1, "ms": "1e-3", "us": "1e-6", "ns": "1e-9", "min": 60, "h": 3600},
    "frequency": {"Hz": 1, "mHz": "1e-3", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9"},
    "angle": {"deg": math.pi / 180, "°": math.pi / 180, "rad": 1, "mrad": "1e-3"},
    "shift": {"ppm": 1},
    "length": {"m": 1, "cm": "1e-2", "mm": "1e-3", "um": "1e-6"},
    "gradient": _GRADIENTS,
    "slew rate": {f"{unit}/s": scale for unit, scale in _GRADIENTS.items()},
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d++\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*+([^\d\s.,]*)\s*")
# Not the comma of "1,500", which may as well mark thousands.
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])(?![1-9]\d{0,2},\d{3}(?!\d))(\d+),(?=\d)")


def parse_quantity(value: object, dimension: str) -> float:
    """Convert a number, or text such as "200 us", to s, Hz, rad, ppm, m, Hz/m or Hz/m/s.

    `dimension` says which, as "time" or "slew rate" does. A bare number is taken to be in that unit
    already, but an angle other than 0 must name its own. Raises InputError otherwise.
    """
    unit = ""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = Decimal(value if isinstance(value, int) else float(value))
    elif isinstance(value, str) and (match := _QUANTITY.fullmatch(_plain(value))):
        number, unit = Decimal(match[1]), match[2]
    else:
        hint = "; write decimals with a point" if "," in str(value) else ""
        example = next(iter(_SCALES[dimension]))
        raise InputError(f'{value!r} is not a number with a unit, such as "2.5 {example}"{hint}')
    if dimension == "angle" and not unit and number:
        raise InputError(f'an angle needs its unit: write "{value} deg" or "{value} rad"')
    # In decimal, so that "200 us" is exactly the float 0.0002.
    quantity = float(_UNTRAPPED.multiply(number, Decimal(_scale(unit, dimension))))
    if not math.isfinite(quantity):
        raise InputError(f"{value!r} is not finite")
    return quantity


def _plain(text: str) -> str:
    """The text with a decimal point, and with typographic micro and minus signs as ASCII."""
    text = _DECIMAL_COMMA.sub(r"\1.", unicodedata.normalize("NFKC", text))
    return text.replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")


def _scale(unit: str, dimension: str) -> str | float:
    scales = _SCALES[dimension]
    if not unit or unit in scales:
        return scales.get(unit, 1)
    # Letter case is forgiven unless it matters, as between mHz and MHz.
    alike = [name for name in scales if name.lower() == unit.lower()]
    if len(alike) == 1:
        return scales[alike[0]]
    hint = f"write {' or '.join(alike)}" if alike else suggest(unit, scales)
    raise InputError(f"{unit!r} is not a unit of {dimension}; {hint}")


def format_time(seconds: float) -> str:
    """A duration for a message, such as "200 us"."""
    for unit, scale in (("s", 1.0), ("ms", 1e-3)):
        if abs(seconds) >= scale:
            return f"{seconds / scale:.4g} {unit}"
    return f"{seconds / 1e-6:.4g} us"


def format_length(metres: float) -> str:
    """A length for a message, such as "1.5 mm"."""
    return f"{metres * 1e3:.3g} mm" if abs(metres) < 1 else f"{metres:.3g} m"


def to_ppm(hertz: T, spectrometer_frequency: float, carrier: float = 0.0) -> T:
    """The chemical shift, carrier + 1e6 hertz / spectrometer_frequency, of an offset in Hz.

    `carrier` is the shift in ppm at zero offset. Leave it out for a distance, such as a width.
    """
    return carrier + 1e6 * hertz / spectrometer_frequency


def to_hertz(ppm: T, spectrometer_frequency: float, carrier: float = 0.0) -> T:
    """The offset in Hz of a chemical shift: the inverse of `to_ppm`."""
    return (ppm - carrier) * spectrometer_frequency / 1e6
