"""What the nodes that use least squares say when it is not exact."""

from stochnmr.graph.node import Node
from stochnmr.nodes._second_input import set_warning


def warn_of_folding(node: Node, gaps: int) -> None:
    """Warn if any `gaps` have been folded, and withdraw the warning if none is in the sums."""
    message = (
        "the gaps are too many for exact least squares: its kernel differs from the exact one,"
        " usually by a small part of sigma"
    )
    set_warning(node, "folded gaps", message if gaps else None)
