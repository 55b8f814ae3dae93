"""The numbered lines of a text table, and which of them are blank or comments."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from stochnmr.errors import InputError
from stochnmr.formats.text import open_text

Line = tuple[int, str]

# A spreadsheet's #N/A, #VALUE! or #DIV/0! is a cell, and must not vanish as a comment.
ERROR_CELL = r"#(N/A|NV\b|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf"\s*(?!{ERROR_CELL})(#|%|//)", re.IGNORECASE)
_FILLER = ' \t\n,;|"\u00a0'
_LONGEST_LINE = 2**24

ROWS_HINT = "a signal must run down a column, with one sample on each line"
SKIP_HINT = "if the line is only a note, put # before it"


def numbered_lines(path: Path) -> Iterator[Line]:
    """Every line, counted from 1. One that is too long is refused before it is read whole."""
    with open_text(path) as file:
        for number, line in enumerate(iter(partial(file.readline, _LONGEST_LINE + 1), ""), 1):
            if len(line) > _LONGEST_LINE and not line.endswith("\n"):
                raise InputError(
                    f"line {number} has more than {_LONGEST_LINE:,} characters; {ROWS_HINT}"
                )
            # Joined files keep their byte-order marks, and DOS ends a file with Ctrl-Z.
            yield number, line.strip("\n\ufeff\x1a")


def is_blank(line: str) -> bool:
    """Whether a line has only spaces and separators. A lone "" is a row of one empty cell."""
    return not line.strip(_FILLER) and line != '""'


def is_comment(line: str) -> bool:
    """Whether a line begins with #, % or //, and not with a spreadsheet's error such as #N/A."""
    return _COMMENT.match(line) is not None
