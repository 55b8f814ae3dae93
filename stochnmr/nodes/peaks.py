import copy
import time
from dataclasses import dataclass
from typing import BinaryIO, Self

import numpy as np
from pydantic import Field

from stochnmr.dsp.spectra.sampling import spared, unexcited
from stochnmr.errors import InputError
from stochnmr.formats.csv_writing import number_table
from stochnmr.formats.run.inventory import save_final, save_interim
from stochnmr.graph.node import Estimator
from stochnmr.nodes._checks import Position, offset_of, require_one_channel
from stochnmr.nodes._kernel_result import kernel_in, sigma_label
from stochnmr.settings import BaseSettings
from stochnmr.stream import Array, Header, Result

__all__ = ["Peaks"]

_SAVE_SECONDS = 2.0


@dataclass
class _Schedule:
    """When the CSV file is next due. The node and its copies share it."""

    due: float = 0.0


class Peaks(Estimator):
    """Fits a correlator's lines: position, width and area with their errors, also as CSV."""

    class Settings(BaseSettings):
        threshold: float = Field(6, ge=3, description="how many sigma a line must stand out by")
        most: int = Field(32, ge=1, le=128, description="how many of the tallest lines to keep")
        near: tuple[Position, ...] | None = Field(
            None, min_length=1, max_length=128, description="fit lines here, and seek no others"
        )

    settings: Settings
    saves_all_attributes = False
    result_kind = "peaks"
    accepts = ("results",)
    live_settings = ("threshold", "most")

    def open(self, header: Header) -> Header:
        if "kernel_errors" not in header.channels:
            raise InputError("key 'input': it should be a correlator, whose errors the fit needs")
        require_one_channel(header)
        self._header, self._has_ended = header, False
        self._saving = _Schedule()
        self.files = (f"{self.name}.csv",)
        self._near = np.array([offset_of(at, header, "near") for at in self.settings.near or ()])
        blank = spared(self._near, header) | (np.abs(self._near) > 0.5 / header.repetition_time)
        if blank.any():
            raise InputError(f"key 'near': {self._near[blank][0]:g} Hz is not in the excited band")
        return header.replace(step="Lorentzian lines fitted", channels=("position_hz", "area"))

    def start(self) -> None:
        from stochnmr.dsp.spectra import lorentzians, peak_table

        self._fitting, self._table_of = lorentzians, peak_table.peak_table

    def process(self, latest: Result) -> None:
        self._latest = latest

    def finish(self) -> None:
        self._has_ended = True

    def copy_for_estimate(self) -> Self:
        return copy.copy(self)  # a result cannot be changed

    def estimate(self) -> Result:
        latest, settings, final = self._latest, self.settings, self.is_final_estimate
        found, period = kernel_in(latest), self._header.repetition_time
        frequency = np.fft.fftfreq(len(found.kernel), period)
        usable = ~unexcited(frequency, self._header, found.excitation_power)
        if settings.near:
            guesses = self._fitting.lines_near(found, self._near * period)
        else:
            guesses = self._fitting.find_lines(found, usable, settings.threshold, settings.most)
        lines = self._fitting.fit_lines(found, usable, guesses, keep_all=bool(settings.near))
        table = self._table_of(lines, self._header)
        if not settings.near:
            rows = np.argsort(table["position_hz"])
            if not np.iscomplexobj(found.kernel):  # then each line has a mirror image
                rows = rows[table["position_hz"][rows] > -0.5 / (len(usable) * period)]
            table = {name: column[rows] for name, column in table.items()}
        if final or time.monotonic() >= self._saving.due:
            self._save(table, final)
        return Result(table | sigma_label(latest), pulses=latest.pulses)

    def _save(self, table: dict[str, Array], final: bool) -> None:
        def write(file: BinaryIO) -> None:
            file.write(number_table(list(table), np.column_stack(list(table.values())), digits=10))

        self._saving.due = time.monotonic() + _SAVE_SECONDS
        if self.folder and final and self._has_ended:
            save_final(self.folder / self.files[0], write, self.warn)
        elif self.folder:
            save_interim(self.folder / self.files[0], write)
