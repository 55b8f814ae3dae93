"""What a simulated sample with a second input needs to be played."""

from stochnmr.errors import InputError
from stochnmr.stream import Header


def require_played(header: Header, channel: str) -> None:
    if header.channels and channel not in header.channels:
        raise InputError(
            f"this sample needs the channel {channel!r}; give the excitation node that key"
        )
    if header.transmitters > 1:
        raise InputError("this sample takes only one transmitter")
