"""A recorded excitation and response, from one file or two, read a piece at a time."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.channels import EXTRA_CHANNELS
from stochnmr.errors import InputError
from stochnmr.formats.recordings.clock import ClockCheck, find_clocks, warn_of_other_times
from stochnmr.formats.recordings.opening import open_table
from stochnmr.formats.recordings.roles import PAIR, Signal, assign, chosen_signal
from stochnmr.formats.recordings.table import Datatype, ReadOptions, Table
from stochnmr.formats.recordings.text_tables.dialect import DecimalMark
from stochnmr.formats.recordings.timing import find_time_axis
from stochnmr.stream import Array

# A column's name or number, a pair as "I,Q", or a list of these for several channels.
Choice = str | int | Sequence[str | int] | None

_FEWEST_FOR_A_PERIOD = 256


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message that names the file."""
    try:
        yield
    except InputError as error:
        message = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path}: {message}") from None
    except MemoryError:
        raise InputError(
            f"{path}: it does not fit in memory; NPY, HDF5, WAV and CSV would"
        ) from None
    except Exception as error:
        if cause := getattr(error, "strerror", None):
            raise InputError(f"{path}: {cause}") from None
        if "allow_pickle" in str(error) or "Python objects" in str(error):
            raise InputError(f"{path}: it holds pickled objects, which are never loaded") from None
        raise InputError(f"{path}: it is damaged or cut short ({error})") from None


class ChannelFile:
    """The channels that one file supplies.

    `choices` maps each role that is wanted of it to a column, or to None to have that found.
    """

    def __init__(self, path: Path, choices: Mapping[str, Choice], options: ReadOptions) -> None:
        self.path = path
        with _reading(path):
            table = self.table = open_table(path, options)
            first_piece = next(table.pieces(), None)
            if not first_piece or not any(map(len, first_piece)):
                raise InputError("it holds no samples")
            self.signals: dict[str, list[Signal]] = {
                name: [(column,)]
                for column, name in enumerate(map(str.lower, table.names))
                if name in EXTRA_CHANNELS
            }
            self.signals |= {
                role: _chosen(table, choice)
                for role, choice in choices.items()
                if choice not in (None, "")
            }
            taken = {column for one in self.signals.values() for signal in one for column in signal}
            free = [column for column in range(len(table.names)) if column not in taken]
            clocks = find_clocks(table, first_piece, free)
            free = [column for column in free if all(column != clock.column for clock in clocks)]
            found = assign(table, free, [role for role in choices if role not in self.signals])
            self.signals |= {role: [signal] for role, signal in found.items()}
            self.clock = clocks[0] if clocks else None
            warn_of_other_times(table, clocks)
            pair = [column for role in choices for one in self.signals[role] for column in one]
            self.time_axis = find_time_axis(table, pair, self.clock)

    def origin(self, name: str) -> str:
        """Where a channel comes from, in words such as "column 2 of a.csv"."""
        columns = (" + i ".join(map(self.table.label, signal)) for signal in self.signals[name])
        if self.table.encoding:
            return f"{self.path.name} as {self.table.encoding}"
        return f"{' and '.join(columns)} of {self.path.name}"

    def pieces(self) -> Iterator[dict[str, Array]]:
        """Floating-point arrays by channel, a piece at a time. Any column of times is checked."""
        check = self.clock and ClockCheck(
            self.clock, partial(self.table.warnings.__setitem__, "time")
        )
        with _reading(self.path):
            for columns in self.table.pieces():
                if self.clock and check:
                    check.take(columns[self.clock.column])
                yield {name: _stacked(columns, signals) for name, signals in self.signals.items()}


def _chosen(table: Table, choice: Choice) -> list[Signal]:
    listed = choice if isinstance(choice, list | tuple) else [choice]
    signals = [chosen_signal(table, str(one)) for one in listed]
    if not signals or len(set(signals)) < len(signals):
        raise InputError(f"{list(listed)} should name one column or more, and none twice")
    return signals


def _stacked(columns: list[Array], signals: list[Signal]) -> Array:
    channels = [_joined(columns, signal) for signal in signals]
    if len(set(map(len, channels))) > 1:
        raise InputError("the channels of a signal differ in length")
    return np.stack(channels, axis=-1) if len(channels) > 1 else channels[0]


def _joined(columns: list[Array], signal: Signal) -> Array:
    """One native floating-point array: integers keep their value, and I and Q become complex."""
    parts = [_floating(columns[column]) for column in signal]
    if len(parts) == 1:
        return parts[0]
    real, imaginary = parts
    if len(real) != len(imaginary):
        raise InputError("the I and Q parts of a signal differ in length")
    if any(map(np.iscomplexobj, parts)):
        raise InputError("the I and Q parts of a signal must be real")
    values = real.astype(np.result_type(real, imaginary, np.complex64))
    values.imag = imaginary
    return values


def _floating(values: Array) -> Array:
    widened = "D" if np.iscomplexobj(values) else "d"
    return np.array(values, values.dtype.char if values.dtype.char in "fF" else widened, order="C")


def _refuse_misaligned(first: ChannelFile, second: ChannelFile) -> None:
    one, other = first.time_axis, second.time_axis
    if one.rate and one.start is not None and other.start is not None:
        offset = other.start - one.start
        # Coarse times give the start only to about a sample.
        if abs(offset) * one.rate > (2 if one.is_approximate or other.is_approximate else 0.5):
            raise InputError(
                f"the times in {second.path} start {offset:+g} s from those in {first.path}; cut"
                " both to the same start"
            )


@dataclass(frozen=True)
class Survey:
    """What one reading of a recording shows: its length in pulses, its means and its period."""

    pulses: int
    #: The means of the excitation and the response, over the pulses at which both are finite.
    means: dict[str, Any]
    #: For each channel that is longer than the shortest, the number of samples that are not used.
    left_out: dict[str, int]
    #: After how many pulses the excitation repeats exactly, if the first piece shows that it does.
    period: int | None


def _exact_period(values: Array) -> int | None:
    """The shortest period of the rows, if they hold it twice and are too many for chance."""
    if len(values) < _FEWEST_FOR_A_PERIOD:
        return None
    data = values.tobytes()
    row = len(data) // len(values)
    shift = data.find(data[: len(values) // 2 * row], row)
    is_period = shift > row and not shift % row and data.endswith(data[:-shift])
    return shift // row if is_period else None


class Recording:
    """A recorded excitation and response, both in `path` or the latter in `response_path`.

    `excitation` and `response` choose columns, which are otherwise found by name or order. Several
    columns for one of them become a further axis. `ReadOptions` explains the last two arguments.
    """

    def __init__(
        self,
        path: Path,
        response_path: Path | None = None,
        *,
        excitation: Choice = None,
        response: Choice = None,
        decimal: DecimalMark | None = None,
        datatype: Datatype | None = None,
    ) -> None:
        choices = {"excitation": excitation, "response": response}
        options = ReadOptions(decimal, datatype, is_one_of_two=response_path is not None)
        if response_path is None:
            self._files = [ChannelFile(path, choices, options)]
        else:
            paths = zip(PAIR, (path, response_path), strict=True)
            self._files = [
                ChannelFile(file, {role: choices[role]}, options) for role, file in paths
            ]
        if datatype and all(f.table.encoding.split(" ")[0] != datatype for f in self._files):
            raise InputError(
                f"{self._files[-1].path}: its name or contents say that it is not raw {datatype};"
                " rename it, or leave out --datatype (in a graph file, 'datatype')"
            )
        axes = [file.time_axis for file in self._files if file.time_axis.rate]
        rates = [axis.rate for axis in axes if axis.rate]
        tolerance = 1e-2 if any(axis.is_approximate for axis in axes) else 1e-4
        if rates and not math.isclose(min(rates), max(rates), rel_tol=tolerance):
            raise InputError(
                f"{path} has {rates[0]:g} samples a second, {response_path} {rates[1]:g}"
            )
        best = min(axes, key=lambda axis: axis.is_approximate, default=None)
        self.rate = best.rate if best else None
        self.sample_delay = self._files[-1].table.sample_delay
        #: True if the rate comes only from times that do not say their unit.
        self.is_rate_assumed = bool(axes) and all(axis.is_assumed for axis in axes)
        #: True if it comes only from times that are uneven or coarsely printed.
        self.is_rate_approximate = bool(best and best.is_approximate)
        if response_path:
            _refuse_misaligned(*self._files)
        #: Where each channel comes from, in words.
        self.origins = {name: file.origin(name) for file in self._files for name in file.signals}
        #: How many signals each channel has.
        self.widths = {name: len(one) for f in self._files for name, one in f.signals.items()}

    @property
    def warnings(self) -> list[str]:
        """The warnings about the part of the files that has been read so far."""
        return [f"{f.path}: {text}" for f in self._files for text in f.table.warnings.values()]

    def _uneven_pieces(self) -> Iterator[dict[str, Array]]:
        ended: dict[str, Array] = dict.fromkeys(self.origins, np.empty(0))
        for pieces in itertools.zip_longest(*(file.pieces() for file in self._files), fillvalue={}):
            yield ended | {name: values for piece in pieces for name, values in piece.items()}

    def pieces(self) -> Iterator[dict[str, Array]]:
        """Fresh arrays of every channel, piece by piece, until the shortest ends. Gaps are NaN."""
        for piece in self._uneven_pieces():
            if not (rows := min(map(len, piece.values()))):
                return
            yield {name: values[:rows] for name, values in piece.items()}

    def survey(self, limit: int | None = None) -> Survey:
        """Read it all, or its first `limit` pulses.

        It is an InputError if no row has both an excitation and a response, or if the excitation
        never varies.
        """
        lengths: Counter[str] = Counter()
        sums: dict[str, Any] = dict.fromkeys(PAIR, 0.0)
        pulses, whole, period = 0, 0, None
        levels: list[set[complex]] = [set() for _ in range(self.widths["excitation"])]
        for piece in self._uneven_pieces():
            lengths.update({name: len(values) for name, values in piece.items()})
            rows = min(*map(len, piece.values()), limit - pulses if limit else 2**62)
            pair = {name: piece[name][:rows].reshape(rows, self.widths[name]) for name in PAIR}
            period = period if pulses else _exact_period(pair["excitation"])
            good = np.all([np.isfinite(values).all(axis=1) for values in pair.values()], axis=0)
            pair = {name: values if good.all() else values[good] for name, values in pair.items()}
            for name, values in pair.items():
                sums[name] = sums[name] + values.sum(axis=0, dtype=np.result_type(values, float))
            for x, seen in zip(pair["excitation"].T, levels, strict=True):
                if len(x) and len(seen) < 2:
                    seen |= {x[0], x[np.argmax(x != x[0])]}
            pulses, whole = pulses + rows, whole + int(good.sum())
            if pulses == limit:
                lengths.clear()
                break
        if not whole:
            raise InputError(f"{self._files[0].path}: no row has both an excitation and a response")
        for number, seen in enumerate(levels, 1):
            # In ENDOR it is the frequency that varies, and the excitation is not used.
            if len(seen) < 2 and "rf_hz" not in self.origins:
                level = "constant" if seen.pop() else "zero"
                which = f"input {number} of " if len(levels) > 1 else ""
                origin = self.origins["excitation"]
                raise InputError(f"{which}the excitation, {origin}, is {level} throughout")
        left_out = {name: length - pulses for name, length in lengths.items() if length > pulses}
        means = {name: t / whole if len(t) > 1 else t.item() / whole for name, t in sums.items()}
        return Survey(pulses, means, left_out, period)
