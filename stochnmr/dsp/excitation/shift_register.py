"""Which feedback taps make a shift register run through all of its states."""

from collections.abc import Collection, Iterator


def is_maximal(taps: Collection[int]) -> bool:
    """Return whether a shift register with these feedback `taps` makes an m-sequence.

    It does if x has the order 2^bits - 1 modulo 1 + sum x^tap over GF(2), where bits = max(taps).
    """
    polynomial = 1 + sum(1 << tap for tap in taps)
    period = 2 ** max(taps) - 1
    return _power_of_x(period, polynomial) == 1 and all(
        _power_of_x(period // prime, polynomial) != 1 for prime in _prime_factors(period)
    )


def _power_of_x(exponent: int, modulus: int) -> int:
    """Return x^exponent modulo a polynomial. Polynomials are integers, with a bit for each term."""
    power = 1
    for digit in f"{exponent:b}":
        # Squaring over GF(2) doubles each exponent.
        power = int("0".join(f"{power:b}"), 2) << int(digit)
        while (excess := power.bit_length() - modulus.bit_length()) >= 0:
            power ^= modulus << excess
    return power


def _prime_factors(number: int) -> Iterator[int]:
    divisor = 2
    while divisor * divisor <= number:
        if number % divisor:
            divisor += 1
        else:
            number //= divisor
            yield divisor
    yield number
