"""To a scanner and back: `stochnmr pulseq`, and `stochnmr ismrmrd export` and `import`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from stochnmr.commands.headers import only_node, opened
from stochnmr.errors import InputError, blaming
from stochnmr.formats.atomic import replacing
from stochnmr.formats.pulseq_reader import read_pulseq
from stochnmr.formats.pulseq_writer import write_pulseq
from stochnmr.formats.raw_data import RawData, read_raw_data, write_raw_data
from stochnmr.formats.scanner import Scanner
from stochnmr.graph.description import Description
from stochnmr.graph.node import Source
from stochnmr.graph.plan import Plan
from stochnmr.graph.planning import make_plan
from stochnmr.hw_bridge.backlog import joined
from stochnmr.settings import BaseSettings, Frequency, read_settings
from stochnmr.spatial_units import Length
from stochnmr.stream import Array, Block, Header

# pypulseq holds some 7 kB for each block.
_MAX_SEQUENCE_PULSES = 2**18


class Geometry(BaseSettings):
    frequency: Frequency | None = Field(gt=0)
    matrix: list[int] = Field(max_length=3)
    fov: list[Length] = Field(max_length=3)


@contextmanager
def _writing(path: Path, force: bool) -> Iterator[None]:
    if path.exists() and not force:
        raise InputError(f"{path} exists; --force overwrites it")
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def _all_pulses(plan: Plan, name: str) -> tuple[Block, Header]:
    source, header = opened(plan, name)
    assert isinstance(source, Source)
    blocks, limit = [], plan.run.pulses or 2**63
    source.start()
    for block in source.blocks(min(limit, 2**16)):
        blocks.append(block.cut(0, limit))
        if block.stop >= limit:
            break
    source.close()
    return joined(blocks), header


def export_pulseq(
    plan: Plan, node: str | None, path: Path, options: Mapping[str, Any], force: bool
) -> str:
    scanner, name = read_settings(Scanner, options), only_node(plan, "excitation", node)
    if not 0 < (plan.run.pulses or 0) <= _MAX_SEQUENCE_PULSES:
        raise InputError(
            f"give --pulses, up to {_MAX_SEQUENCE_PULSES:,}, for which pypulseq needs about 2 GB"
        )
    with _writing(path, force):
        pulses, header = _all_pulses(plan, name)
        if header.transmitters > 1 or "rf_hz" in pulses:
            raise InputError("a Pulseq file plays one transmitter, on the scanner's frequency")
        write_pulseq(path, pulses, header.repetition_time, scanner)
    return f"{path}: {pulses.pulses:,} pulses, {pulses.pulses * header.repetition_time:.4g} s"


def export_raw_data(record: Path, path: Path, options: Mapping[str, Any], force: bool) -> str:
    geometry = read_settings(Geometry, options)
    replay = {"replay": {"type": "replay", "path": str(record)}}
    with _writing(path, force):
        pulses, header = _all_pulses(make_plan(Description(nodes=replay)), "replay")
        timing = {"rate_hz": 1 / header.repetition_time, "sample_delay_s": header.sample_delay}
        recording = {**pulses, **{name: np.array(value) for name, value in timing.items()}}
        frequency = geometry.frequency or header.spectrometer_frequency or 0
        write_raw_data(path, recording, frequency, geometry.matrix, geometry.fov)
    return f"{path}: {pulses.pulses:,} pulses"


def import_raw_data(
    data: Path,
    path: Path,
    sequence: Path | None,
    *,
    coil: int | None,
    is_cut_short: bool,
    conjugate: bool,
    force: bool,
) -> str:
    with _writing(path, force):
        raw = read_raw_data(data)
        with blaming(str(data)):
            recording = _with_sequence(raw, sequence, is_cut_short) if sequence else _as_saved(raw)
            response = _of_coil(recording["response"], coil)
        recording["response"] = response.conj() if conjugate else response
        with replacing(path) as file:
            np.savez(file, allow_pickle=False, **recording)
    return f"{path}: {len(response):,} pulses, with {', '.join(recording)}"


def _as_saved(raw: RawData) -> dict[str, Array]:
    if not {"excitation", "rate_hz"} <= raw.arrays.keys():
        raise InputError("it does not say what was played; give the Pulseq file as --sequence")
    if len({len(samples) for samples in raw.samples}) > 1:
        raise InputError("its acquisitions differ in their coils")
    response = np.concatenate(raw.samples, axis=1).T
    if len(response) != len(raw.arrays["excitation"]):
        raise InputError(
            f"it has {len(response):,} samples for {len(raw.arrays['excitation']):,} pulses"
        )
    return {name: np.squeeze(values) for name, values in raw.arrays.items()} | {
        "response": response
    }


def _with_sequence(raw: RawData, sequence: Path, is_cut_short: bool) -> dict[str, Array]:
    """One acquisition answers each pulse, and the mean of its samples is the response."""
    train = read_pulseq(sequence)
    count, played = len(raw.samples), len(train.channels["excitation"])
    if count > played or (count < played and not is_cut_short):
        hint = "; if the scan was stopped early, say --cut-short" if count < played else ""
        raise InputError(f"it has {count:,} acquisitions, and {sequence} {played:,} pulses{hint}")
    steps = np.diff(raw.heads["scan_counter"].astype(np.int64))
    # Some converters leave the counter at zero. Other scans in between only make it skip.
    if np.any(steps < 0) or (count < played and np.any(steps > 1)):
        raise InputError("its scan counter shows acquisitions that are missing or out of order")
    layout = [
        "active_channels",
        "number_of_samples",
        "discard_pre",
        "discard_post",
        "sample_time_us",
    ]
    if any(np.ptp(raw.heads[field]) for field in layout):
        raise InputError("its acquisitions differ in their coils or samples")
    _, size, before, after, dwell_us = (raw.heads[field][0].item() for field in layout)
    dwell = 1e-6 * dwell_us or train.adc_duration / max(size, 1)
    if before + after >= size or abs(size * dwell / train.adc_duration - 1) > 0.01:
        raise InputError(f"its {size} samples are not those of the ADC in {sequence}")
    return {name: values[:count] for name, values in train.channels.items()} | {
        "response": np.array(raw.samples)[:, :, before : size - after].mean(axis=2),
        "rate_hz": np.array(1 / train.repetition_time),
        "sample_delay_s": np.array(train.adc_delay + dwell * (before + size - after) / 2),
    }


def _of_coil(response: Array, coil: int | None) -> Array:
    coils = response.shape[1]
    if (coil or coils) > (coils if coil else 1):
        raise InputError(f"it has {coils} coils; choose one with --coil, counting from 1")
    return response[:, (coil or 1) - 1]
