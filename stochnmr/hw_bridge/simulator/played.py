"""The check of a stream that is shared by samples which need one channel in particular."""

from stochnmr.errors import InputError
from stochnmr.stream import Header


def require_played(header: Header, channel: str) -> None:
    """Raise InputError unless the stream has `channel`, and a single transmitter."""
    if header.channels and channel not in header.channels:
        raise InputError(
            f"this sample needs the channel {channel!r}; give the excitation node that key"
        )
    if header.transmitters > 1:
        raise InputError("this sample takes only one transmitter")
