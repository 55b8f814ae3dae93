"""What every kind of recording is read as: columns of numbers, a piece at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from stochnmr.stream import Array

ROWS = 65536


@dataclass(frozen=True)
class Table:
    """The columns of numbers in one file, with what the file says of their names and timing."""

    #: A name for each column, empty where it has none.
    names: list[str]
    #: Gives ROWS rows of every column at a time, and fewer where a column ends.
    pieces: Callable[[], Iterator[list[Array]]]
    rate: float | None = None
    #: False for variables, whose order in the file says nothing of their roles.
    is_ordered: bool = True
    #: Each column's place in the file, counted from 1, if some were passed over.
    numbers: list[int] | None = None
    #: Warnings by topic, so that each is given once. Reading the pieces may add to them.
    warnings: dict[str, str] = field(default_factory=dict)
    #: Seconds from each pulse to its sample.
    sample_delay: float = 0.0

    def number(self, column: int) -> int:
        """The place in the file, counted from 1, of the column with this index."""
        return self.numbers[column] if self.numbers else column + 1

    def label(self, column: int) -> str:
        """How messages name a column, such as "column 2 ('out')"."""
        name = self.names[column]
        if not self.is_ordered:
            return repr(name)
        return f"column {self.number(column)}" + (f" ({name!r})" if name else "")
