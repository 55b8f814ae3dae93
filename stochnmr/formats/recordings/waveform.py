"""An excitation to play, from any file that could hold a recording."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.recordings.opening import RAW_HINT
from stochnmr.formats.recordings.recording import ChannelFile, Choice
from stochnmr.formats.recordings.table import ReadOptions
from stochnmr.formats.recordings.text_tables.dialect import DecimalMark
from stochnmr.stream import Array


class Waveform(NamedTuple):
    """An excitation from a file: a row for each pulse, and the rate in Hz if that is certain."""

    values: Array
    rate: float | None
    #: Where the values come from, in words.
    origin: str
    warnings: list[str]


def read_waveform(path: Path, column: Choice, decimal: DecimalMark | None, most: int) -> Waveform:
    """The whole of the chosen column, which must be finite and have at most `most` rows."""
    try:
        file = ChannelFile(path, {"excitation": column}, ReadOptions(decimal, is_one_of_two=True))
    except InputError as error:
        # The reader's advice names the options of a recording.
        advice = "--excitation (in a graph file, the keys of the same name)"
        message = str(error).replace(advice, "the key 'column'")
        raise InputError(
            message.replace(RAW_HINT, "raw samples need an ending such as .cf32")
        ) from None
    pieces, rows = [], 0
    for piece in file.pieces():
        pieces.append(piece["excitation"])
        if (rows := rows + len(pieces[-1])) > most:
            raise InputError(f"{path}: it has more than the {most:,} pulses that can be played")
    values = np.concatenate(pieces)
    if len(missing := np.argwhere(~np.isfinite(values))):
        raise InputError(f"{path}: value {missing[0, 0] + 1:,} is missing or not finite")
    axis = file.time_axis
    rate = None if axis.is_assumed or axis.is_approximate else axis.rate
    warnings = [f"{path}: {text}" for text in file.table.warnings.values()]
    return Waveform(values, rate, file.origin("excitation"), warnings)
