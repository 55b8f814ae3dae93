"""Pulseq files of an excitation: one block for each pulse, with its ADC, gradients and light."""

import tempfile
from collections.abc import Iterator, Mapping
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.errors import InputError, needing_extra
from stochnmr.formats.atomic import replacing
from stochnmr.formats.mri.scanner import ADC_RASTER, RF_RASTER, Layout, Scanner, lay_out
from stochnmr.stream import Array

LIGHT_OUTPUT = "osc0"
# Ramps use this share of the slew limit, which leaves room for their corners.
_RAMP_SLEW = 0.4


def pypulseq() -> Any:
    """Import the optional library pypulseq, or say which extra installs it."""
    with needing_extra("pulseq"):
        import pypulseq as library
    return library


def write_pulseq(path: Path, pulses: Mapping[str, Array], period: float, scanner: Scanner) -> None:
    """Write a .seq file with a block of `period` seconds for each pulse.

    `pulses` has `excitation` (rad), and perhaps `relative_width`, `light` and `gradient` (Hz/m).
    What the scanner cannot play is an InputError.
    """
    layout, library = lay_out(scanner, period), pypulseq()
    count = len(pulses["excitation"])
    corners, times, before = _gradient_corners(pulses.get("gradient"), count, layout, scanner)
    system = library.Opts(
        rf_dead_time=scanner.rf_dead_time,
        rf_ringdown_time=scanner.ring_down,
        adc_dead_time=scanner.adc_dead_time,
        rf_raster_time=RF_RASTER,
        adc_raster_time=ADC_RASTER,
        grad_raster_time=scanner.raster,
        block_duration_raster=scanner.raster,
        max_grad=scanner.max_gradient,
        max_slew=scanner.max_slew,
    )
    sequence = library.Sequence(system, use_block_cache=False)
    sequence.set_definition("Name", "stochnmr")
    rf = _rf_events(pulses, layout, scanner, system)
    adc = library.make_adc(scanner.samples, layout.adc_start, dwell=scanner.dwell, system=system)
    lamp = library.make_digital_output_pulse(LIGHT_OUTPUT, duration=period, system=system)
    # A pulse is early in its block, so the light that precedes it is that of the block before.
    is_lit = np.zeros(len(corners), bool)
    is_lit[before - 1 : before - 1 + count] = pulses.get("light", 0)
    for number, block in enumerate(corners):
        events = [library.make_delay(period), *[lamp] * int(is_lit[number])]
        if before <= number < before + count:
            events += [adc, *next(rf)]
        events += [
            library.make_extended_trapezoid(axis, values, times=times, system=system)
            for axis, values in zip("xyz", block.T, strict=False)
            if values.any()
        ]
        sequence.add_block(*events)
    is_sound, faults = sequence.check_timing()
    if not is_sound:
        raise InputError(f"pypulseq finds a fault in the timing: {faults[0]}")
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "draft.seq")  # pypulseq insists on the suffix
        sequence.write(draft, check_timing=False)
        with replacing(path) as file:
            file.write(draft.read_bytes())


def _rf_events(
    pulses: Mapping[str, Array], layout: Layout, scanner: Scanner, system: Any
) -> Iterator[list[Any]]:
    """For each pulse its event, if it has any flip. Shorter pulses keep their centre and flip."""
    x, full = pulses["excitation"], round(scanner.pulse_width / RF_RASTER)
    trim = np.rint(full * (1 - pulses.get("relative_width", np.ones(len(x)))) / 2)
    widths = (full - 2 * np.minimum(trim, (full - 1) // 2)) * RF_RASTER
    _check_limit("--max-rf", np.max(np.abs(x) / widths) / (2 * np.pi), scanner.max_rf, "Hz")
    make = pypulseq().make_block_pulse
    for flip, width in zip(x.tolist(), widths.tolist(), strict=True):
        delay = max(round((layout.centre - width / 2) / RF_RASTER) * RF_RASTER, system.rf_dead_time)
        options = {"phase_offset": np.angle(flip) % (2 * np.pi), "use": "excitation"}
        yield [make(abs(flip), delay, width, system=system, **options)] if flip else []


def _gradient_corners(
    gradient: Array | None, count: int, layout: Layout, scanner: Scanner
) -> tuple[Array, Array, int]:
    """Gradients by block, corner and axis; the corners' times; and the blocks before pulse 0.

    The waveform has one knot in each block, half a period after the pulse, and is straight in
    between. The knots are solved for, so that its area from pulse to pulse is the one asked for.
    """
    from scipy.linalg import solve_banded

    period, raster = layout.period, scanner.raster
    if gradient is None:
        return np.zeros((count + 1, 0, 0)), np.zeros(0), 1
    if not (scanner.max_gradient and scanner.max_slew):
        raise InputError("gradients need the scanner's --max-gradient and --max-slew")
    if period < 1.5 * raster:
        raise InputError("gradients need a repetition time of at least twice --raster")
    rows = gradient.reshape(count, -1)
    _check_limit("--max-gradient", np.abs(rows).max(), scanner.max_gradient, "Hz/m")
    steps = ceil(np.abs(rows[[0, -1]]).max() / (_RAMP_SLEW * scanner.max_slew * period)) + 1
    ramp = np.arange(steps + 1)[:, np.newaxis] / steps
    # Mean k is that from the pulse's place in block k to the same place in the next.
    means = np.concatenate([ramp[:-1] * rows[0], rows, ramp[::-1] * rows[-1]])
    knot = min(round((layout.centre + period / 2) / raster) * raster, period - raster)
    early = (knot - layout.centre) / period
    weights = [(1 - early) ** 2 / 2, 0.5 + early * (1 - early), early**2 / 2]
    knots = solve_banded((1, 1), np.outer(weights, np.ones(len(means))), means)
    knots = np.pad(knots, ((2, 2), (0, 0)))
    edges = knots[:-1] + (1 - knot / period) * np.diff(knots, axis=0)
    _check_limit("--max-gradient", np.abs(knots).max(), scanner.max_gradient, "Hz/m")
    _check_limit(
        "--max-slew", np.abs(np.diff(knots, axis=0)).max() / period, scanner.max_slew, "Hz/m/s"
    )
    corners = np.stack([edges[:-1], knots[1:-1], edges[1:]], axis=1)
    return corners, np.array([0, knot, period]), steps + 2


def _check_limit(option: str, value: float, limit: float | None, unit: str) -> None:
    if limit and value > limit:
        raise InputError(f"the sequence reaches {value:.4g} {unit}, and {option} is {limit:.4g}")
