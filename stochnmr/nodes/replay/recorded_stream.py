"""Replaying what a recorder wrote, with the header that it had live."""

from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.formats.recordings.roles import PAIR
from stochnmr.formats.recordings.sigmf.dataset import Dataset, is_sigmf
from stochnmr.formats.recordings.sigmf.reader import SigmfRecording, is_a_stream
from stochnmr.formats.recordings.table import ROWS
from stochnmr.graph.run_settings import RunSettings
from stochnmr.stream import Header


def open_stream(path: Path) -> SigmfRecording | None:
    """Open `path` if it is a SigMF recording that a recorder wrote, or else return None."""
    return SigmfRecording(path) if is_sigmf(path) and is_a_stream(Dataset(path)) else None


def replayed_header(stream: SigmfRecording, run: RunSettings) -> Header:
    """Return the recorded header, but with any frequency and carrier that [run] states."""
    stated = run.model_dump(include={"spectrometer_frequency", "carrier"}, exclude_defaults=True)
    return stream.header.replace(**stated)


def means_of(stream: SigmfRecording, stop: int) -> dict[str, Any]:
    """Return the mean excitation and response over the pulses before `stop`, by name."""
    sums: dict[str, Any] = {name: 0 for name in PAIR if name in stream.header.channels}
    pulses = 0
    for block in stream.blocks(0, stop, ROWS):
        pulses += block.pulses
        for name in sums:
            sums[name] += block[name].sum(axis=0, dtype=np.result_type(block[name], float))
    return {name: total / max(1, pulses) for name, total in sums.items()}
