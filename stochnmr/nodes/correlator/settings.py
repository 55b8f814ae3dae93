"""The keys of the correlator, and the streams on which they cannot work."""

from typing import Literal, Self

from pydantic import Field, model_validator

from stochnmr.bounds import require_memory
from stochnmr.errors import InputError
from stochnmr.graph.summing import SummingSettings
from stochnmr.settings import FilePath, Time
from stochnmr.stream import Header
from stochnmr.units import format_time

_BYTES_EACH = 1024


class CorrelatorSettings(SummingSettings):
    """The keys of the `correlator` node."""

    lags: int = Field(1024, ge=1, description="length of the kernel, in pulses; up to 2^20")
    method: Literal["least-squares", "correlation", "hadamard"] = Field(
        "least-squares", description="`correlation` is classical; `hadamard` needs a cyclic `mls`"
    )
    ridge: float | None = Field(
        None, gt=0, description="regularisation, of the mean power; omit to let the data choose"
    )
    sliding: Time | None = Field(None, gt=0, le=1e9, description="use only this latest stretch")
    forgetting: Time | None = Field(
        None, gt=0, le=1e9, description="time constant with which older pulses lose their weight"
    )
    background: FilePath | None = Field(
        None, description="correlator.npz of a run with the probe empty, to subtract"
    )

    @model_validator(mode="after")
    def _go_together(self) -> Self:
        if self.sliding and self.forgetting:
            raise ValueError("give either 'sliding' or 'forgetting', not both")
        if self.method == "hadamard" and (self.sliding or self.forgetting):
            raise ValueError("key 'method': \"hadamard\" averages all cycles, and forgets none")
        if self.ridge and self.method != "least-squares":
            raise ValueError("key 'ridge': it applies only to least squares")
        return self

    def check(self, header: Header) -> None:
        """Refuse an input on which these settings cannot work."""
        if header.kind == "results":
            if "response_errors" not in header.channels:
                raise InputError("key 'input': it should be a sampler, a replay or an averager")
            for key in ("discard", "sliding", "forgetting"):
                if getattr(self, key):
                    raise InputError(f"key {key!r}: it does not apply after an averager")
        if self.method == "hadamard":
            _require_m_sequence(header)
        check_lags(self.lags, header)
        for key in ("sliding", "forgetting"):
            if time := getattr(self, key):
                require_enough_time(key, time, self.lags, header)

    def step(self) -> str:
        """Describe the estimate in words, for the result's history."""
        step = f"{self.method} kernel of {self.lags} lags"
        step += f", first {self.discard} pulses discarded" if self.discard else ""
        step += f", of the latest {format_time(self.sliding)}" if self.sliding else ""
        step += f", forgetting in {format_time(self.forgetting)}" if self.forgetting else ""
        return step + (f", minus that of {self.background.name}" if self.background else "")


def check_lags(lags: int, header: Header) -> None:
    """Refuse more lags than memory allows, or than a cyclic excitation determines."""
    inputs = header.transmitters
    require_memory("lags", 2 * _BYTES_EACH * lags, 2**31)
    require_memory("lags", _BYTES_EACH * (header.receivers + inputs) * inputs * lags, 2**32)
    if header.period and inputs * lags > header.period:
        raise InputError(
            f"key 'lags': a cycle of {header.period:,} pulses determines at most"
            f" {header.period // inputs:,}, not {lags:,}"
        )


def require_enough_time(key: str, time: float, lags: int, header: Header) -> None:
    """Refuse `time` seconds if they hold fewer than two pulses for each unknown of the kernel."""
    least = 2 * lags * header.transmitters * header.repetition_time
    if time < least * (1 - 1e-9):
        raise InputError(
            f"key {key!r}: {format_time(time)} is too short for {lags:,} lags, which need"
            f" {format_time(least)}"
        )


def _require_m_sequence(header: Header) -> None:
    kind, period = header.stated.excitation or "mls", header.period
    bits = header.stated.bits or (period or 0).bit_length()
    if kind != "mls":
        reason = f'the source has kind = "{kind}"; set kind = "mls"'
    elif not period:
        reason = "it does not repeat; lower the source's 'bits', or give a replay its 'period'"
    elif period != 2**bits - 1:
        reason = f"{period:,} pulses are not the whole period of {bits} bits, {2**bits - 1:,}"
    elif header.transmitters > 1:
        reason = f'there are {header.transmitters} transmitters; use "least-squares"'
    else:
        return
    raise InputError(f"key 'method': \"hadamard\" needs one cyclic m-sequence, but {reason}")
