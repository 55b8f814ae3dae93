"""The `conjugate` key, for a transmitter or receiver whose Q has the opposite sign to ours."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from stochnmr.details import Details
from stochnmr.stream import Block, Header, seal

_MEANING = "excitation, response or both: the side whose Q has the opposite sign"

Conjugate = Annotated[Literal["excitation", "response", "both"] | None, Field(description=_MEANING)]


def conjugate_channels(settings: Any) -> tuple[str, ...]:
    """The channels that a node's `conjugate` key names.

    A user's bridge may have a key of that name of its own, and then acts on it itself.
    """
    field = getattr(type(settings), "model_fields", {}).get("conjugate")
    if not (field and field.description == _MEANING and settings.conjugate):
        return ()
    return ("excitation", "response") if settings.conjugate == "both" else (settings.conjugate,)


def conjugated(block: Block, channels: tuple[str, ...]) -> Block:
    """`block` with the complex conjugate of each of `channels` that it has. Real ones stay."""
    names = [name for name in channels if name in block and np.iscomplexobj(block[name])]
    return block.replace(**{name: seal(block[name].conj()) for name in names}) if names else block


def conjugation_step(channels: tuple[str, ...]) -> str:
    """How a result's steps say that `channels` were conjugated."""
    return f"{' and '.join(channels)} conjugated"


def conjugated_recording(header: Header, channels: tuple[str, ...]) -> Header:
    """The header of a recording once `channels` are conjugated.

    Conjugating an excitation mirrors its spectrum, and so the bands that it left without power.
    """
    if "excitation" in channels and (bands := header.stated.unexcited_hz):
        mirrored = sorted([-high, -low] for low, high in bands)
        header = header.with_details(Details(unexcited_hz=mirrored))
    return header.replace(step=conjugation_step(channels)) if channels else header
