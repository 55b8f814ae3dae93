from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, model_validator

from stochnmr.bounds import require_memory
from stochnmr.details import REAL_KINDS
from stochnmr.dsp.nonlinear.batches import batch_size
from stochnmr.errors import InputError
from stochnmr.nodes._higher_order import (
    MAX_BYTES,
    PRODUCTS_A_SECOND,
    ChannelChoice,
    HigherOrder,
)
from stochnmr.stream import Header, Result

__all__ = ["WienerNode"]

if TYPE_CHECKING:
    from stochnmr.dsp.nonlinear.wiener import Wiener

_LEVELS = {"binary": 2, "mls": 2, "four-level": 4}
_BYTES_PER_TERM = 120


class WienerNode(HigherOrder):
    """Estimates the Wiener kernels of any real system up to the third order, and its H2."""

    class Settings(ChannelChoice):
        order: int = Field(3, ge=2, le=3, description="the highest")
        memory: int = Field(16, ge=2, le=2**11, description="lags of the second and third order")
        lags: int = Field(256, ge=2, le=2**14, description="lags of the first order")
        record: int = Field(
            128, ge=8, le=2**11, description="pulses in a record of H2; several times the memory"
        )

        @model_validator(mode="after")
        def _has_the_first_order(self) -> Self:
            if self.lags < self.memory:
                raise ValueError(f"key 'lags': it cannot be less than 'memory', {self.memory}")
            return self

    settings: Settings
    result_kind = "wiener"

    def open(self, header: Header) -> Header:
        self._accept(header)
        order, memory = self.settings.order, self.settings.memory
        require_memory(
            "memory", _BYTES_PER_TERM * memory**order, MAX_BYTES, "lower it, or the 'order'"
        )
        batch = batch_size(self.settings.lags + self.settings.record)
        self.patience = batch * (memory**order + 20 * self.settings.record) / PRODUCTS_A_SECOND
        kind = header.stated.excitation or "file"
        if kind not in (*REAL_KINDS, "file"):
            raise InputError(f"key 'input': `{kind}` excitation is complex; use `third-order`")
        if (levels := _LEVELS.get(kind, np.inf)) <= order:
            self.warn(
                f"{levels} levels are too few for a kernel of order {order}, which needs"
                f" {order + 1}: its terms with equal lags cannot be found"
            )
        step = f"Wiener kernels up to order {order}, of {memory} lags"
        return header.replace(step=step, channels=("kernel", "lag_s", "kernel2", "spectrum"))

    def _make_sums(self) -> "Wiener":
        from stochnmr.dsp.nonlinear.wiener import Wiener

        sizes = self.settings.model_dump(include={"lags", "memory", "order", "record"})
        return Wiener(**sizes, discard=self.first_summed)

    def estimate(self) -> Result:
        settings = self.settings
        found, period = self._sums.estimate(), self._header.repetition_time
        hertz = np.fft.fftshift(np.fft.fftfreq(settings.record, period))
        arrays = {
            **dict(zip(("kernel", "kernel2", "kernel3"), found.kernels, strict=False)),
            "lag_s": np.arange(settings.lags) * period,
            "spectrum": found.spectrum,
            "f1_hz": hertz,
            "f2_hz": hertz,
            "excitation_mean": np.array(found.mean),
            "volterra_constant": np.array(found.constant),
            "volterra_kernel": found.linear,
        }
        self._warn_of(found.warnings)
        return Result(arrays, pulses=found.pulses)
