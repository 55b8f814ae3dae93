"""The exceptions that stochnmr raises, and functions that word their messages."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_CHARACTERS = 2000
_LONGEST_WORD = 300
_MOST_LISTED = 50


class InputError(ValueError):
    """A file, setting or argument is wrong, and the message says which and why.

    Raise it from a node's `open` to refuse a graph. The command line exits with status 2.
    """

    def __str__(self) -> str:
        return shortened(super().__str__())


class NoEstimateError(InputError):
    """The pulses so far give no estimate, though later ones may."""


class RunError(RuntimeError):
    """A run failed although its input was valid, as when a node crashes or an instrument is lost.

    The command line exits with status 1.
    """

    def __str__(self) -> str:
        return shortened(super().__str__())


def shortened(message: str) -> str:
    """Cut a message to at most 2,000 characters, however much input it quotes.

    Very long words lose their middle, and then the whole message does. So its start, which names
    the file or key, and its end, which gives advice, are kept.
    """
    message = re.sub(r"\S+", lambda word: _cut(word[0], _LONGEST_WORD), message)
    return _cut(message, _MOST_CHARACTERS)


def _cut(text: str, most: int) -> str:
    kept = (most - len("[...]")) // 2
    return text if len(text) <= most else f"{text[:kept]}[...]{text[-kept:]}"


def listed(items: Sequence[str], most: int = _MOST_LISTED) -> str:
    """Join the first `most` items with commas, and add a count of any others."""
    others = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + others


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Put `place`, such as a file or a key, before the message of an InputError raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from error.__cause__


@contextmanager
def needing_extra(extra: str) -> Iterator[None]:
    """Turn a failed import of an optional library into a message that says how to install it."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"this needs {error.name or extra}, which is in the extra {extra!r}:"
            f" in the checkout, run pip install '.[{extra}]'"
        ) from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Word a hint for an unknown `word`: the closest of `choices`, or else a list of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"did you mean {by_lower_case[close[0]]!r}?"
    return f"choose from {listed([*by_lower_case.values()])}" if by_lower_case else "there are none"
