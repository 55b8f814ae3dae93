"""Parsing JSON and TOML within the limits on nesting and on whole numbers."""

import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stochnmr.bounds import MOST_LEVELS, TOO_DEEP, TOO_MANY_DIGITS, check_value
from stochnmr.errors import InputError

# Each matches an unclosed string too, so that no text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
_LONG_KEY = re.compile(rf"(?<![\w \t.-])[\w \t.-]{{{2 * MOST_LEVELS},}}")


@contextmanager
def _naming_the_limit() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except ValueError as error:
        # A fault of syntax or encoding has a class of its own. This one comes from int().
        if type(error) is ValueError:
            raise InputError(TOO_MANY_DIGITS) from None
        raise


def parse_json(text: str | bytes, *, any_depth: bool = False) -> Any:
    """The value of a JSON text. Any fault is a ValueError, and a passed limit an InputError.

    With `any_depth`, it may be nested as deeply as Python can parse. That suits a file which
    other programs add to, or which spends several levels on each level of a value.
    """
    with _naming_the_limit():
        value = json.loads(text)
    if not any_depth:
        check_value(value)
    return value


def parse_toml(text: str) -> dict[str, Any]:
    """The tables of a TOML text. Bad syntax is a TOMLDecodeError, a passed limit an InputError."""
    # tomllib's time and memory grow with the square of the number of parts in a dotted key.
    keys = _LONG_KEY.findall(_STRING_OR_COMMENT.sub("_", text))
    if any(key.count(".") > MOST_LEVELS for key in keys):
        raise InputError(TOO_DEEP)
    with _naming_the_limit():
        tables = tomllib.loads(text)
    check_value(tables)
    return tables
