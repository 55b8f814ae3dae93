"""The channels that may travel with a pulse, beside its excitation and response."""

from typing import NamedTuple


class Channel(NamedTuple):
    """What the formats and the bridges must know of a channel."""

    #: The unit of its values, or None if they are plain numbers.
    unit: str | None
    #: True if a bridge needs an output for it. Any other channel only travels along.
    is_played: bool
    #: True if an array or column of this name in a user's file is taken for it.
    is_read: bool = True


#: `light` is on or off, and `gate` is the state of a cyclic motion. `rf_hz` is the frequency of
#: ENDOR's nuclear pulse, and `relative_width` a pulse's length over `pulse_width`.
CHANNELS = {
    "light": Channel(None, is_played=True),
    "gate": Channel(None, is_played=False),
    "rf_hz": Channel("Hz", is_played=True),
    "gradient": Channel("Hz/m", is_played=True),
    "relative_width": Channel(None, is_played=True, is_read=False),
}
PLAYED_CHANNELS = tuple(name for name, channel in CHANNELS.items() if channel.is_played)
EXTRA_CHANNELS = tuple(name for name, channel in CHANNELS.items() if channel.is_read)
