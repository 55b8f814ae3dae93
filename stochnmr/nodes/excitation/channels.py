"""What the excitation node plays beside the rf.

| channel    | each pulse has                                                        |
|------------|-----------------------------------------------------------------------|
| `light`    | 0 or 1, for the interval that ends with the pulse                     |
| `gradient` | Hz/m for that interval, in a column for each of 1 to 3 axes           |
| `gate`     | the state of a cyclic motion, counted from 0                          |
| `rf_hz`    | the frequency of the pulse                                            |
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stochnmr.channels import CHANNELS
from stochnmr.details import Details
from stochnmr.dsp.excitation import modulation
from stochnmr.errors import InputError, blaming
from stochnmr.nodes.excitation.gradient import GradientChannel
from stochnmr.settings import BaseSettings, Frequency, Time
from stochnmr.state import Stateful
from stochnmr.stream import Array, Header, seal


class LightChannel(BaseSettings):
    """The keys of the `light` channel, which is switched on and off at random."""

    hold: int = Field(1, ge=1, le=2**20, description="pulses for which each random bit lasts")
    duty: float = Field(0.5, gt=0, lt=1, description="share of the bits that are on")

    def details(self, period: float) -> Details:
        """What the header states of the light, which is nothing."""
        return Details()

    def at(self, pulses: Array, period: float, seed: int) -> Array:
        """Return 1 where the light is on, and otherwise 0, for these pulse indices."""
        return modulation.random_light(pulses, self.hold, self.duty, seed)


class GateChannel(BaseSettings):
    """The keys of the `gate` channel, which cuts a cyclic motion into states."""

    period: Time = Field(gt=0, description="length of one cycle of the motion")
    states: int = Field(8, ge=2, le=32, description="equal parts into which the cycle is cut")

    def details(self, period: float) -> Details:
        """State the number of states, once each is sure of a pulse. Pulses are `period` s apart."""
        if self.period < self.states * period:
            raise InputError(
                f"its period is too short to give each of {self.states} states a pulse"
            )
        return Details(gate_states=self.states)

    def at(self, pulses: Array, period: float, seed: int) -> Array:
        """Return the state, counted from 0, at these indices of pulses `period` s apart."""
        return modulation.cyclic_states(pulses, self.period / period, self.states)


class FrequencyChannel(BaseSettings):
    """The keys of the `rf_hz` channel, which hops or sweeps over a table of frequencies."""

    span: tuple[Frequency, Frequency] | None = Field(
        None, description="first and last frequency of an even table"
    )
    points: int = Field(128, ge=2, le=2**16, description="frequencies in `span`")
    table: tuple[Annotated[Frequency, Field(gt=0)], ...] | None = Field(
        None, min_length=2, max_length=2**16, description="any frequencies, in place of `span`"
    )
    order: Literal["random", "sweep"] = Field(
        "random", description="independent hops, or the table from first to last, over and over"
    )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if (self.span is None) == (self.table is None):
            raise ValueError("give the frequencies as either 'span' or 'table'")
        if self.table and self.points != type(self).model_fields["points"].default:
            raise ValueError("'points' goes with 'span', not with 'table'")
        if self.frequencies.min() <= 0 or len(set(self.frequencies)) < len(self.frequencies):
            raise ValueError("the frequencies must be above zero, and all differ")
        return self

    @property
    def frequencies(self) -> Array:
        """The table in Hz, whether it was given as `table` or as `span`."""
        return np.linspace(*self.span, self.points) if self.span else np.array(self.table)

    def details(self, period: float) -> Details:
        """What the header states of the frequencies, which is nothing."""
        return Details()

    def at(self, pulses: Array, period: float, seed: int) -> Array:
        """Return the frequency in Hz at these pulse indices."""
        table = self.frequencies
        if self.order == "sweep":
            return table.take(pulses % len(table))
        return table.take(modulation.random_hops(pulses, len(table), seed))


class ChannelSettings(BaseSettings):
    """The excitation node's keys for its further channels."""

    light: LightChannel | None = Field(None, description="random on and off, for CIDNP")
    gradient: GradientChannel | None = Field(None, description="field gradients, for imaging")
    gate: GateChannel | None = Field(None, description="the state of a cyclic motion")
    rf_hz: FrequencyChannel | None = Field(None, description="each pulse's frequency, for ENDOR")


class Channels(Stateful):
    """Makes the channels beside the rf. They depend on index and seed alone, so none is saved."""

    def __init__(self, settings: ChannelSettings, header: Header, seed: int) -> None:
        """Check the channels against `header`, that of the rf, and add them to `self.header`."""
        given = {name: getattr(settings, name) for name in ChannelSettings.model_fields}
        self._channels = {name: channel for name, channel in given.items() if channel}
        self._seed = seed
        for name, channel in self._channels.items():
            with blaming(f"key {name!r}"):
                header = header.with_details(channel.details(header.repetition_time))
        units = {name: unit for name in self._channels if (unit := CHANNELS[name].unit)}
        self.header = header.replace(
            channels=(*header.channels, *self._channels), units={**header.units, **units}
        )

    def take(self, start: int, count: int) -> dict[str, Array]:
        """Each channel for the next `count` pulses, of which the first has the index `start`."""
        if not self._channels:
            return {}
        pulses, period = np.arange(start, start + count), self.header.repetition_time
        return {
            name: seal(channel.at(pulses, period, self._seed))
            for name, channel in self._channels.items()
        }
