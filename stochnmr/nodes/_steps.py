"""The `steps` key, which every node that transforms a kernel has."""

from typing import Annotated

from pydantic import AfterValidator

from stochnmr.dsp.spectra.spectrum import check_steps
from stochnmr.dsp.steps import history
from stochnmr.errors import blaming
from stochnmr.stream import Header


def _are_steps(steps: tuple[str, ...]) -> tuple[str, ...]:
    history(steps)
    return steps


Steps = Annotated[tuple[str, ...], AfterValidator(_are_steps)]


def transformed(header: Header, steps: Steps, channels: tuple[str, ...]) -> Header:
    """The header of spectra that `steps` have made."""
    with blaming("key 'steps'"):
        check_steps(steps, header)
    zeroed = ["unexcited bands set to zero"] if header.stated.unexcited_hz else []
    return header.replace(steps=(*header.steps, *history(steps), *zeroed), channels=channels)
