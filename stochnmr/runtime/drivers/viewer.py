"""The driver of a viewer, which keeps nothing and may skip."""

from collections.abc import Iterator
from typing import cast

from stochnmr.graph.node import Viewer
from stochnmr.runtime.drivers.base import Driver
from stochnmr.runtime.drivers.context import DriverContext
from stochnmr.stream import Block, Message, Result


class ViewerDriver(Driver):
    """Shows a viewer each message as it comes, with no alignment and no count of gaps."""

    _counts_gaps = False

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self.node.steer = context.steer

    @property
    def node(self) -> Viewer:
        return cast(Viewer, self._managed.node)

    def is_watched(self) -> bool:
        return self.is_started and self.node.is_watched

    def _take(self, index: int, message: Block | Result) -> Iterator[Message]:
        self.pulses = message.stop if isinstance(message, Block) else message.pulses
        self.node.show(self.inputs[index], message)
        return iter(())
