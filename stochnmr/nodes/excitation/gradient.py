"""The excitation node's `gradient` channel."""

from fractions import Fraction
from itertools import combinations
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stochnmr.details import Details
from stochnmr.dsp.excitation import modulation
from stochnmr.errors import InputError
from stochnmr.settings import BaseSettings, Frequency
from stochnmr.spatial_units import Gradient, Slew
from stochnmr.stream import Array

# Sinusoids whose frequencies are as two whole numbers up to this retrace one thin figure.
_SIMPLE_RATIO = 8


class GradientChannel(BaseSettings):
    """The keys of the `gradient` channel: a sinusoid or smooth noise along each axis."""

    kind: Literal["sinusoid", "random"] = Field(
        "sinusoid", description="one frequency for each axis, or band-limited noise"
    )
    amplitude: tuple[Annotated[Gradient, Field(gt=0)], ...] = Field(
        min_length=1,
        max_length=3,
        description="peak that is never exceeded, for each of 1 to 3 axes; mT/m is for protons",
    )
    frequency: tuple[Annotated[Frequency, Field(gt=0)], ...] = Field(
        (), description="of each axis's sinusoid; they must be unrelated"
    )
    bandwidth: Frequency | None = Field(
        None, gt=0, description="below which 99% of a random gradient's power lies"
    )
    slew: Slew | None = Field(
        None, gt=0, description="limit on each axis: a waveform that could exceed it is refused"
    )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.kind == "random":
            if self.frequency or not self.bandwidth:
                raise ValueError("a random gradient takes a 'bandwidth', and no 'frequency'")
        elif self.bandwidth or len(self.frequency) != len(self.amplitude):
            raise ValueError("sinusoids take a 'frequency' for each amplitude, and no 'bandwidth'")
        for low, high in combinations(sorted(self.frequency), 2):
            ratio = Fraction(low / high).limit_denominator(_SIMPLE_RATIO)
            if abs(ratio * high / low - 1) < 1e-6:
                raise ValueError(
                    f"the frequencies {low:g} and {high:g} Hz are as {ratio.numerator} to"
                    f" {ratio.denominator}, which leaves most of k-space empty; choose unrelated"
                    " ones, such as 311.3 and 197.77 Hz"
                )
        return self

    def details(self, period: float) -> Details:
        """Check the waveform for pulses `period` s apart, and state its bounds on each axis.

        They are the peak in Hz/m, the slew in Hz/m/s and, for sinusoids, the swing of k in 1/m.
        """
        fastest = self.bandwidth or max(self.frequency)
        if fastest * period >= 0.5:
            raise InputError(
                f"{fastest:g} Hz is too fast for a gradient that changes once a pulse; stay below"
                f" {0.5 / period:g} Hz"
            )
        peaks = np.array(self.amplitude)
        k_swing = None
        if self.bandwidth:
            steps = np.array(modulation.smooth_noise_step(self.bandwidth * period))
        else:
            steps = np.array([modulation.sinusoid_step(f * period) for f in self.frequency])
            k_swing = (2 * peaks * period / steps).tolist()
        slews = peaks * steps / period
        if self.slew and slews.max() > self.slew:
            raise InputError(
                f"along {'xyz'[slews.argmax()]} it would slew at {slews.max():.4g} Hz/m/s, which is"
                f" {slews.max() / self.slew:.3g} times the limit 'slew'; lower its amplitude or"
                f" its {'bandwidth' if self.bandwidth else 'frequency'}"
            )
        return Details(gradient_peak=peaks.tolist(), gradient_slew=slews.tolist(), k_swing=k_swing)

    def at(self, pulses: Array, period: float, seed: int) -> Array:
        """Return the gradient in Hz/m, as (pulses, axes). Row n acts from pulse n-1 to pulse n."""
        if self.bandwidth:
            band, axes = self.bandwidth * period, range(len(self.amplitude))
            shapes = [modulation.smooth_noise(pulses, band, seed, axis) for axis in axes]
        else:
            shapes = [modulation.sinusoid(pulses, f * period) for f in self.frequency]
        return np.asarray(np.stack(shapes, axis=1) * self.amplitude)
