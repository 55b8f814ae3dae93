"""From a block of pulses to a program that starts and ends with every output at rest."""

from math import ceil, inf

import numpy as np

from stochnmr.errors import InputError
from stochnmr.hw_bridge.marcos import words as w
from stochnmr.hw_bridge.marcos.boards import SEND_ON_HIGH_HALF
from stochnmr.hw_bridge.marcos.settings import MarcosSettings
from stochnmr.hw_bridge.marcos.timing import Timing
from stochnmr.hw_bridge.marcos.words import Write, schedule
from stochnmr.stream import Array, Block

_SETUP_TICKS = 1024


def compile_program(
    block: Block, settings: MarcosSettings, timing: Timing, frequency: float
) -> tuple[Array, float]:
    """Return the instruction words that play `block` at `frequency`, and their duration in s.

    Periods with no pulse are added at both ends, in which any gradients ramp up and down.
    """
    rows = _rows(block, settings, timing)
    writes = [*_pulse_writes(rows, settings, timing), *_gradient_writes(rows, timing)]
    writes = [write._replace(tick=write.tick - timing.earliest) for write in writes]
    periods = len(rows["is_pulse"])
    program = [
        schedule(_setup_writes(settings, timing, frequency), _SETUP_TICKS),
        schedule(writes, timing.period, periods),
        schedule([Write(0, w.GATES, 0)], _SETUP_TICKS),
        np.array([w.FINISH], "<u4"),
    ]
    return np.concatenate(program), (periods * timing.period + 2 * _SETUP_TICKS) / w.CLOCK


def _rows(block: Block, settings: MarcosSettings, timing: Timing) -> dict[str, Array]:
    """For each period: its rf, and the light and gradient that follow it, all in full scales."""

    def following(values: Array) -> Array:
        return np.concatenate([values[1:], values[-1:]])

    rows = {
        "is_pulse": np.ones(block.pulses, int),
        "rf": block["excitation"] / settings.full_scale_flip,
        "light": following(block["light"]) > 0 if "light" in block else np.zeros(block.pulses, int),
    }
    if timing.board is None:
        return rows
    gradient = block["gradient"].reshape(block.pulses, -1).astype(float)
    if gradient.shape[1] != len(settings.gradient_full_scale):
        raise InputError(f"key 'gradient_full_scale': the input has {gradient.shape[1]} axes")
    step = ((settings.limits and settings.limits.slew) or inf) * timing.period / w.CLOCK
    rise, fall = (max(1, ceil(np.abs(gradient[end]).max() / step)) for end in (0, -1))
    ramped = [
        np.outer(np.arange(1, rise + 1) / rise, gradient[0]),
        following(gradient),
        np.outer(np.arange(fall)[::-1] / fall, gradient[-1]),
    ]
    rows = {name: np.pad(values, (rise, fall)) for name, values in rows.items()}
    return rows | {
        "gradient": np.clip(np.concatenate(ramped) / settings.gradient_full_scale, -1, 1)
    }


def _pulse_writes(rows: dict[str, Array], settings: MarcosSettings, timing: Timing) -> list[Write]:
    light = rows["light"] * w.GATE_BITS[settings.light_output]
    light_before = np.concatenate([[0], light[:-1]])
    window_closes = timing.window_opens + timing.samples * timing.decimation
    return [
        Write(-timing.gate_lead, w.GATES, light_before | rows["is_pulse"] * w.TX_GATE),
        Write(0, w.TX_I, np.rint(rows["rf"].real * w.TX_FULL_SCALE)),
        # The board's mixer sends I - iQ.
        Write(0, w.TX_Q, np.rint(-rows["rf"].imag * w.TX_FULL_SCALE)),
        Write(timing.width, w.TX_I, 0),
        Write(timing.width, w.TX_Q, 0),
        Write(timing.width, w.GATES, light),
        Write(timing.window_opens, w.RX_CONTROL, w.RX_RELEASED | rows["is_pulse"] * w.RX_ENABLED),
        Write(window_closes, w.RX_CONTROL, w.RX_RELEASED),
    ]


def _gradient_writes(rows: dict[str, Array], timing: Timing) -> list[Write]:
    writes = []
    for axis, tick in enumerate(timing.gradient_ticks):
        assert timing.board
        is_last = tick == timing.gradient_ticks[-1]
        word = timing.board.word(rows["gradient"][:, axis], axis, is_last)
        writes += [Write(tick, w.GRADIENT_HIGH, word >> 16), Write(tick, w.GRADIENT_LOW, word)]
    return writes


def _setup_writes(settings: MarcosSettings, timing: Timing, frequency: float) -> list[Write]:
    # The gradient board is switched off first, or clearing its buffers would send it a word.
    writes = [Write(0, w.GRADIENT_CONTROL, 0), *(Write(20, b, 0) for b in range(1, w.BUFFERS))]
    step = round(frequency / w.LO_STEP)
    writes += [
        Write(50, w.RX_CONTROL, w.RX_RELEASED),
        Write(50, w.LO_LOW, step),
        Write(50, w.LO_HIGH, step >> 16 | w.LO_CLEAR),
        Write(52, w.LO_HIGH, step >> 16),
    ]
    # The receiver ignores a rate that comes soon after its release.
    shift = [w.CIC_SHIFT | w.cic_scaling(timing.decimation)[0]] if settings.cic_shift else []
    rates = [*shift, timing.decimation]
    writes += [Write(100 + number, w.RX_RATE, rate) for number, rate in enumerate(rates)]
    writes += [
        Write(100, w.RX_CONTROL, w.RX_RELEASED | w.RATE_VALID),
        Write(100 + len(rates), w.RX_CONTROL, w.RX_RELEASED),
    ]
    if timing.board:
        writes.append(Write(200, w.GRADIENT_CONTROL, timing.board.control() | SEND_ON_HIGH_HALF))
    return writes
