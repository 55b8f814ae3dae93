"""To a scanner and back: `stochnmr pulseq`, and `stochnmr ismrmrd export` and `import`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from stochnmr.commands.common.headers import only_node, opened
from stochnmr.dsp.receiver.blanking import used_samples
from stochnmr.errors import InputError, blaming
from stochnmr.formats.atomic import replacing
from stochnmr.formats.mri.pulseq_reader import read_pulseq
from stochnmr.formats.mri.pulseq_writer import write_pulseq
from stochnmr.formats.mri.raw_data import RawData, read_raw_data, write_raw_data
from stochnmr.formats.mri.scanner import Scanner
from stochnmr.graph.graph_file import GraphFile
from stochnmr.graph.node import Source
from stochnmr.graph.plan import Plan
from stochnmr.graph.validation import make_plan
from stochnmr.hw_bridge.backlog import joined
from stochnmr.settings import BaseSettings, Frequency, Time, read_settings
from stochnmr.spatial_units import Length
from stochnmr.stream import Array, Block, Header
from stochnmr.units import format_time

# pypulseq holds some 7 kB for each block.
_MAX_SEQUENCE_PULSES = 2**18
# An acquisition counts its samples in 16 bits.
_MAX_SAMPLES = 2**16 - 1


class Geometry(BaseSettings):
    """The options of `ismrmrd export` that fill in the file's header."""

    frequency: Frequency | None = Field(gt=0)
    matrix: list[int] = Field(max_length=3)
    fov: list[Length] = Field(max_length=3)


class Sampling(BaseSettings):
    """What the user says of the ADC samples of an imported file."""

    dwell: Time | None = Field(gt=0)
    blanking: Time | None = Field(ge=0)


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
    """Write the pulses of the plan's excitation `node` as Pulseq. Returns a line to print.

    `options` are the fields of `Scanner`.
    """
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


def export_raw_data(source: Path, path: Path, options: Mapping[str, Any], force: bool) -> str:
    """Write a recording as ISMRMRD, with `options` for its header. Returns a line to print."""
    geometry = read_settings(Geometry, options)
    replay = {"replay": {"type": "replay", "path": str(source)}}
    with _writing(path, force):
        pulses, header = _all_pulses(make_plan(GraphFile(nodes=replay)), "replay")
        timing = {"rate_hz": 1 / header.repetition_time, "sample_delay_s": header.sample_delay}
        if header.samples_per_pulse > _MAX_SAMPLES:
            raise InputError(f"{source}: ISMRMRD holds up to {_MAX_SAMPLES:,} samples a pulse")
        if header.samples_per_pulse > 1:
            timing["sample_spacing_s"] = header.sample_spacing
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
    dwell: str | None = None,
    blanking: str | None = None,
) -> str:
    """Write ISMRMRD as an NPZ recording, with one value for each pulse. Returns a line to print.

    What was played is read from the Pulseq file `sequence`, or else from the arrays that an
    export put beside the acquisitions.
    """
    sampling = read_settings(Sampling, {"dwell": dwell, "blanking": blanking})
    if (blanking and sequence) or (dwell and not sequence):
        raise InputError("--dwell goes with --sequence, and --blanking without it")
    with _writing(path, force):
        raw = read_raw_data(data)
        with blaming(str(data)):
            if sequence:
                recording = _with_sequence(raw, sequence, is_cut_short, sampling.dwell)
            else:
                recording = _as_saved(raw, sampling.blanking or 0)
            response = _of_coil(recording["response"], coil)
        recording["response"] = response.conj() if conjugate else response
        with replacing(path) as file:
            np.savez(file, allow_pickle=False, **recording)
    summary = f"{path}: {len(response):,} pulses, with {', '.join(recording)}"
    if "sample_spacing_s" in raw.arrays and not (sequence or blanking):
        summary += "; each response is the mean of all its ADC samples, as there is no --blanking"
    return summary


def _as_saved(raw: RawData, blanking: float) -> dict[str, Array]:
    """The recording in a file that `ismrmrd export` wrote, with a response for each coil."""
    if not {"excitation", "rate_hz"} <= raw.arrays.keys():
        raise InputError("it does not say what was played; give the Pulseq file as --sequence")
    if len({len(samples) for samples in raw.samples}) > 1:
        raise InputError("its acquisitions differ in their coils")
    arrays = {name: np.squeeze(values) for name, values in raw.arrays.items()}
    if "sample_spacing_s" in arrays:
        if np.ptp(raw.heads["number_of_samples"]):
            raise InputError("its acquisitions differ in their samples")
        header = Header(
            repetition_time=1 / float(arrays["rate_hz"]),
            samples_per_pulse=raw.samples[0].shape[1],
            sample_delay=float(arrays.get("sample_delay_s", 0)),
            sample_spacing=float(arrays.pop("sample_spacing_s")),
        )
        live = used_samples(header, blanking, "mean")
        response = np.array(raw.samples)[:, :, live].mean(axis=2)
        centre = header.sample_delay + header.sample_spacing * np.mean(live)
        arrays["sample_delay_s"] = np.array(centre)
    elif blanking:
        raise InputError("it has one sample for each pulse, so --blanking has none to choose")
    else:
        response = np.concatenate(raw.samples, axis=1).T
    if len(response) != len(raw.arrays["excitation"]):
        raise InputError(
            f"it has {len(response):,} samples for {len(raw.arrays['excitation']):,} pulses"
        )
    return arrays | {"response": response}


def _with_sequence(
    raw: RawData, sequence: Path, is_cut_short: bool, dwell: float | None
) -> dict[str, Array]:
    """The recording of a scan: each pulse's response is the mean of one acquisition."""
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
    if before + after >= size:
        raise InputError(f"all {size} samples of its acquisitions are marked for discarding")
    if dwell is None:
        dwell = 1e-6 * dwell_us or train.adc_duration / size
        if abs(size * dwell / train.adc_duration - 1) > 0.01:
            raise InputError(
                f"its {size} samples of {format_time(dwell)} are not those of the ADC in"
                f" {sequence}, which lasts {format_time(train.adc_duration)}; if that is the right"
                " sequence, give the true time between samples as --dwell"
            )
    elif train.adc_delay + size * dwell > train.repetition_time * (1 + 1e-9):
        raise InputError(f"{size} samples at a --dwell of {format_time(dwell)} pass the next pulse")
    return {name: values[:count] for name, values in train.channels.items()} | {
        "response": np.array(raw.samples)[:, :, before : size - after].mean(axis=2),
        "rate_hz": np.array(1 / train.repetition_time),
        "sample_delay_s": np.array(train.adc_delay + dwell * (before + size - after) / 2),
    }


def _of_coil(response: Array, coil: int | None) -> Array:
    coils = response.shape[1]
    if (coil is None and coils > 1) or (coil or 1) > coils:
        raise InputError(f"it has {coils} coils; choose one with --coil, counting from 1")
    return response[:, (coil or 1) - 1]
