"""Refusing settings that would need more memory than a node may have."""

from stochnmr.errors import InputError


def require_memory(key: str, needed: float, most: float, remedy: str = "lower it") -> None:
    """In bytes."""
    if needed > most:
        raise InputError(
            f"key {key!r}: this would need {needed / 1e9:,.1f} GB of memory, and the limit is"
            f" {most / 1e9:.1f} GB; {remedy}"
        )
