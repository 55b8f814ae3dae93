"""A value with its standard deviation, as text for a table."""

import math


def with_error(value: float, sigma: float) -> str:
    """`value` and `sigma` rounded to the second digit of `sigma`, as in "0.2982 ± 0.0044"."""
    if not math.isfinite(value):
        return "not yet known"
    if not 0 < sigma < math.inf:
        return f"{value:.6g}"
    if not 0 <= (decimals := 1 - math.floor(math.log10(sigma))) <= 8:
        return f"{value:.6g} ± {sigma:.2g}"
    return f"{value:.{decimals}f} ± {sigma:.{decimals}f}"
