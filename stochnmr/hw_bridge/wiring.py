"""The `conjugate` key, for a transmitter or receiver whose Q has the opposite sign to ours."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from stochnmr.details import Details
from stochnmr.stream import Block, Header, seal

# Tells this key from a user's own of the same name.
_BUILT_IN = object()

Conjugate = Annotated[
    Literal["excitation", "response", "both"] | None,
    Field(description="excitation, response or both: the side whose Q has the opposite sign"),
    _BUILT_IN,
]
"""The type of the `conjugate` key."""


def conjugate_channels(settings: Any) -> tuple[str, ...]:
    """Return the channels that a node's `conjugate` key names, if that key is a `Conjugate`.

    A user's bridge may have a key of that name of its own, and then acts on it itself.
    """
    field = getattr(type(settings), "model_fields", {}).get("conjugate")
    if not (field and _BUILT_IN in field.metadata and settings.conjugate):
        return ()
    return ("excitation", "response") if settings.conjugate == "both" else (settings.conjugate,)


def conjugated(block: Block, channels: tuple[str, ...]) -> Block:
    """Return `block` with each of `channels` that it has replaced by its complex conjugate."""
    names = [name for name in channels if name in block and np.iscomplexobj(block[name])]
    return block.replace(**{name: seal(block[name].conj()) for name in names}) if names else block


def conjugation_step(channels: tuple[str, ...]) -> str:
    """Word the entry in a result's steps which says that `channels` were conjugated."""
    return f"{' and '.join(channels)} conjugated"


def conjugated_recording(header: Header, channels: tuple[str, ...]) -> Header:
    """The header of a recording once `channels` are conjugated.

    Conjugating an excitation mirrors its spectrum, and so the bands that it left without power.
    """
    if "excitation" in channels and (bands := header.stated.unexcited_hz):
        mirrored = sorted([-high, -low] for low, high in bands)
        header = header.with_details(Details(unexcited_hz=mirrored))
    return header.replace(step=conjugation_step(channels)) if channels else header
