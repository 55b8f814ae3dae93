"""What every kind of recording is read as: columns of numbers, a piece at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal

from stochnmr.formats.recordings.text_tables.dialect import DecimalMark
from stochnmr.stream import Array

ROWS = 65536

#: How a raw file stores a sample: c for I then Q; float, signed or unsigned; and the bits of each.
Datatype = Literal[
    "cf32", "cf64", "cs32", "cs16", "cs8", "cu8", "f32", "f64", "s32", "s16", "s8", "u8"
]


@dataclass(frozen=True)
class ReadOptions:
    """What a reader is told beside the path, since a file may not say it."""

    #: The decimal mark of a text table whose numbers read both ways.
    decimal: DecimalMark | None = None
    #: The samples of a raw file whose name does not say what they are.
    datatype: Datatype | None = None
    #: Whether the rows must stay aligned with those of another file.
    is_one_of_two: bool = False


@dataclass(frozen=True)
class Timing:
    """What an instrument's settings say of one column: its rate in Hz, and its start in seconds."""

    rate: float
    start: float | None = None
    #: The fraction by which the rate may be off, for want of printed digits.
    rounding: float = 0.0
    #: A warning to give if nothing else bears the rate out.
    doubt: str | None = None


@dataclass(frozen=True)
class Table:
    """The columns of numbers in one file, with what the file says of their names and timing."""

    #: A name for each column, empty where it has none.
    names: list[str]
    #: Gives ROWS rows of every column at a time, and fewer where a column ends.
    pieces: Callable[[], Iterator[list[Array]]]
    #: The rate in Hz that the format itself gives to every column.
    rate: float | None = None
    #: False for variables, whose order in the file says nothing of their roles.
    is_ordered: bool = True
    #: Each column's place in the file, counted from 1, if some were passed over.
    numbers: list[int] | None = None
    #: Warnings by topic, so that each is given once. Reading the pieces may add to them.
    warnings: dict[str, str] = field(default_factory=dict)
    #: Seconds from each pulse to its sample.
    sample_delay: float = 0.0
    #: What settings or attributes state, by the column's index.
    timings: dict[int, Timing] = field(default_factory=dict)
    #: How the bytes of a raw file were taken, in words that begin with the datatype.
    encoding: str = ""

    def number(self, column: int) -> int:
        """The place in the file, counted from 1, of the column with this index."""
        return self.numbers[column] if self.numbers else column + 1

    def label(self, column: int) -> str:
        """How messages name a column, such as "column 2 ('out')"."""
        name = self.names[column]
        if not self.is_ordered:
            return repr(name)
        return f"column {self.number(column)}" + (f" ({name!r})" if name else "")
