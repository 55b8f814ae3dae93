from typing import TYPE_CHECKING

import numpy as np

from stochnmr.bounds import require_memory
from stochnmr.details import REAL_KINDS
from stochnmr.dsp.nonlinear.batches import batch_size
from stochnmr.dsp.nonlinear.grid import Grid
from stochnmr.errors import InputError
from stochnmr.nodes._checks import offset_of
from stochnmr.nodes._higher_order import (
    MAX_BYTES,
    PRODUCTS_A_SECOND,
    HigherOrder,
    column,
)
from stochnmr.nodes.third_order.settings import QUANTA, SectionSettings
from stochnmr.stream import Array, Block, Header, Result

__all__ = ["ThirdOrderNode"]

if TYPE_CHECKING:
    from stochnmr.dsp.nonlinear.sections import Section
    from stochnmr.dsp.nonlinear.third_order import ThirdOrder

# Measured peak memory: for each point of the section, and for each pulse of a batch.
_BYTES_PER_POINT = 120
_BYTES_PER_PULSE = 240


class ThirdOrderNode(HigherOrder):
    """Estimates a section through the third-order spectrum: a 2D spectrum from the same noise."""

    Settings = SectionSettings
    settings: SectionSettings
    result_kind = "two-dimensional"
    live_settings = ("phase", "auto_phase", "broadening", "window", "symmetrise")

    def open(self, header: Header) -> Header:
        settings = self.settings
        self._accept(header)
        if (
            abs(delay := (header.sample_delay + settings.delay) / header.repetition_time)
            > settings.record / 2
        ):
            raise InputError("key 'delay': it is more than half a record")
        rows, columns = self._bins(settings.f1, "f1"), self._bins(settings.f2, "f2")
        self._grid = Grid(settings.record, rows, columns, delay)
        self._multiplets = [self._bins(ends, "multiplets") for ends in settings.multiplets]
        for bins, ends in zip(self._multiplets, settings.multiplets, strict=True):
            if not (np.isin(bins, self._grid.rows) & np.isin(bins, self._grid.columns)).all():
                raise InputError(f"key 'multiplets': {list(ends)} lies outside 'f1' or 'f2'")
        self._partner = self._checked_partner()
        self._mixing = self._mixing_pulses()
        self._check_size()
        self._warn_of_real_pulses()
        lags = settings.first_order_lags
        step = f"{settings.section} section of records of {settings.record} pulses"
        if settings.section == "mixing":
            delay, width = np.array(self._mixing) * header.repetition_time
            step += f", mixing for {delay:.4g} +- {width:.4g} s"
        step += f", {settings.offset:g} Hz off the sub-diagonal" if settings.offset else ""
        subtracted = f"first order of {lags} lags subtracted"
        axes: tuple[str, ...] = ("f1_hz", "f2_hz")
        if settings.section == "diagonal":
            axes, self.result_kind = ("frequency_hz",), "spectrum"
        steps = (*header.steps, subtracted, step, *settings.evaluation_steps())
        return header.replace(steps=steps, channels=("spectrum", *axes))

    def _bins(self, ends: tuple[str, str] | None, key: str) -> Array:
        record, period = self.settings.record, self._header.repetition_time
        if not ends:
            return np.arange(-record, record)
        low, high = sorted(offset_of(end, self._header, key) * 2 * record * period for end in ends)
        if max(-low, high) > record * (1 + 1e-9):
            raise InputError(f"key {key!r}: {list(ends)} passes the band of +-{0.5 / period:g} Hz")
        bins = np.arange(np.ceil(low - 1e-9), min(high + 1e-9, record - 0.5)).astype(int)
        if len(bins) < 2:
            raise InputError(
                f"key {key!r}: {list(ends)} holds fewer than two points, which lie"
                f" {0.5 / record / period:.3g} Hz apart; widen it, or raise 'record'"
            )
        return bins

    def _checked_partner(self) -> int | None:
        settings, count = self.settings, self._header.transmitters
        if settings.section != "heteronuclear":
            return None
        if count < 2:
            raise InputError("key 'section': it needs 'transmitters = 2' in the excitation")
        partner = settings.partner or 2
        if partner > count or partner == settings.transmitter:
            raise InputError(f"key 'partner': it should be another of the {count} transmitters")
        if settings.f2 and "ppm" in "".join(settings.f2).lower():
            raise InputError("key 'f2': give it in Hz; ppm are those of the nucleus that is heard")
        return partner

    def _mixing_pulses(self) -> tuple[int, int]:
        """The mixing time and its width."""
        settings, period = self.settings, self._header.repetition_time
        if not settings.mixing_time:
            return 0, 0
        if not 0.5 < (delay := settings.mixing_time / period) < 2**20:
            raise InputError(f"key 'mixing_time': it is {delay:.3g} pulses, not 1 to {2**20:,}")
        if (settings.mixing_width or 0) > settings.mixing_time:
            raise InputError("key 'mixing_width': it cannot be more than 'mixing_time'")
        return round(delay), max(
            round((settings.mixing_width or settings.mixing_time / 2) / period), 1
        )

    def _check_size(self) -> None:
        settings, grid = self.settings, self._grid
        if abs(settings.offset or 0) > (band := 1 / self._header.repetition_time):
            raise InputError(f"key 'offset': it is more than the whole band, {band:g} Hz")
        records = {"mixing": 2, "population": 3}.get(settings.section, 1)
        span = records * settings.record + sum(self._mixing)
        batch = batch_size(settings.first_order_lags + span)
        held = _BYTES_PER_PULSE * batch
        require_memory("record", held, MAX_BYTES, "lower 'record', 'lags' or 'mixing_time'")
        if settings.section != "diagonal":
            rows, columns = len(grid.rows), len(grid.summed_columns)
            hop = 1 if settings.section in QUANTA else self._mixing[1] or settings.record // 8
            self.patience = batch / hop * (rows * columns + 100 * grid.size) / PRODUCTS_A_SECOND
            points = max(rows, columns) * grid.size if settings.broadening else rows * columns
            require_memory(
                "record",
                held + _BYTES_PER_POINT * points,
                MAX_BYTES,
                "choose a region with 'f1' and 'f2'",
            )

    def _warn_of_real_pulses(self) -> None:
        kind, columns = self._header.stated.excitation, self._grid.columns
        if kind in ("binary", "mls"):
            self.warn(
                "two levels are too few for the whole third-order kernel: its terms with equal lags"
                " are missing, and each row's baseline is estimated in their place"
            )
        if kind in REAL_KINDS and columns[0] < 0 < columns[-1]:
            self.warn(
                "real excitation cannot tell f2 from -f2, so every peak has a mirror image; use a"
                " complex kind, or keep the lines and 'f2' on one side of the carrier"
            )

    def _make_sums(self) -> "ThirdOrder":
        from stochnmr.dsp.nonlinear.third_order import ThirdOrder

        return ThirdOrder(
            self._section(),
            self.settings.first_order_lags,
            inputs=2 if self._partner else 1,
            discard=self.first_summed,
        )

    def _section(self) -> "Section":
        from stochnmr.dsp.nonlinear import multiple_quantum, populations, sections

        match name := self.settings.section:
            case "correlation" | "heteronuclear":
                return sections.Correlation(self._grid)
            case "diagonal":
                return sections.Diagonal(self._grid)
            case "three-resonance":
                offset = (self.settings.offset or 0) * self._header.repetition_time
                return sections.ThreeResonance(self._grid, offset)
            case "population":
                return populations.Population(self._grid)
            case "mixing":
                return populations.Mixing(self._grid, *self._mixing)
        return multiple_quantum.MultipleQuantum(self._grid, QUANTA[name])

    def process(self, block: Block) -> None:
        partner = column(block["excitation"], self._partner) if self._partner else None
        self._sums.update(*self._pair(block), block.start, partner)

    def estimate(self) -> Result:
        from stochnmr.nodes.third_order.arrays import arrays_of

        found, section = self._sums.estimate(), self._sums.section
        arrays = arrays_of(found, section, self.settings, self._header, self._multiplets)
        self._warn_of(found.warnings)
        return Result(arrays, pulses=found.pulses)
