"""What the estimators of experiments with a second input ask of their stream and settings."""

from stochnmr.errors import InputError
from stochnmr.graph.node import Node
from stochnmr.nodes._pair_input import require_one_channel, require_sampled_response
from stochnmr.stream import Header

MAX_BYTES = 4e9


def require_channel(header: Header, channel: str) -> None:
    """Refuse a stream that lacks `channel`, or one response value for each pulse."""
    if header.channels and channel not in header.channels:
        raise InputError(
            f"key 'input': it carries {', '.join(header.channels)}, but no {channel!r}; give the"
            f" excitation node the key {channel!r}, or the recording an array of that name"
        )
    require_sampled_response(header)
    require_one_channel(header)


def warn_unless_white(node: Node, header: Header, remedy: str) -> None:
    if header.stated.unexcited_hz:
        node.warn(f"correlation takes the excitation to be white, but it spares a band; {remedy}")


def set_warning(node: Node, topic: str, message: str | None) -> None:
    """Give or withdraw a warning. A solve may do so while another thread reads the warnings."""
    others = {name: text for name, text in node.warnings.items() if name != topic}
    node.warnings = others | ({topic: message} if message else {})
