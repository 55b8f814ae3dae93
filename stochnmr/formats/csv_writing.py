"""Writing CSV in which no text is run as a formula when a spreadsheet opens the file."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

import numpy as np

from stochnmr.stream import Array

# Where a cell may begin: a spreadsheet may split at any of these separators, and ignore the quotes.
# The signs that begin a formula also count in their full-width forms.
_FORMULA = re.compile(r"""(^|[,;|\s])(?=[\s"]*[-=+@\uff0b\uff0d\uff1d\uff20])""")
_FINAL_NUMBER = re.compile(r"(^| )[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?\Z", re.ASCII)


def guarded(text: str) -> str:
    """`text` with a `'` wherever a cell could begin that a spreadsheet would take for a formula."""
    return _FORMULA.sub(r"\1'", text)


def csv_rows(rows: Iterable[Iterable[object]], line_end: str = "\r\n") -> str:
    """Rows of text and numbers as CSV. Numbers keep every digit, and text is `guarded`.

    A plain number at the end of a text, as in "-2.5" or "f2 (Hz) -50", is left as it is.
    """
    text = io.StringIO()
    csv.writer(text, lineterminator=line_end).writerows(
        [_cell(one) if isinstance(one, str) else one for one in row] for row in rows
    )
    return text.getvalue()


def number_table(
    headings: Sequence[str], rows: Array, digits: int, comments: Iterable[str] = ()
) -> bytes:
    """A CSV file: `comments` after `#`, a line of headings, and `rows` to `digits` digits.

    `rows` is real, with a column for each heading. No heading or comment may hold a line break.
    """
    text = io.StringIO()
    text.writelines(f"# {guarded(comment)}\n" for comment in comments)
    text.write(csv_rows([headings], "\n"))
    np.savetxt(text, rows, f"%.{digits}g", ",")
    return text.getvalue().encode()


def _cell(text: str) -> str:
    number = _FINAL_NUMBER.search(text)
    split = number.start() if number else len(text)
    return guarded(text[:split]) + text[split:]
