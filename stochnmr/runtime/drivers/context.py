"""What a driver is told about its node and the run around it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stochnmr.graph.plan import NodePlan, Role
from stochnmr.graph.run_settings import RunSettings
from stochnmr.graph.stop import Stop
from stochnmr.runtime.orders import Orders


@dataclass(frozen=True)
class DriverContext:
    """A node's plan, and its place in a run. It is the same in a process of its own or not."""

    node: NodePlan
    run: RunSettings
    role: Role
    #: The run's folder, which a run from Python lacks.
    folder: Path | None
    stop: Stop
    #: The orders at the driver's start. Later ones come through `Driver.obey`.
    orders: Orders
    #: Sends a command to the run, for a viewer's controls.
    steer: Callable[..., dict[str, Any]] | None = None
    #: Asks, from any thread, that the driver be polled.
    wake: Callable[[], None] = lambda: None

    @property
    def is_paced(self) -> bool:
        """Whether pulses come at their real rate, and not as fast as the nodes can take them."""
        return self.run.realtime or self.role.has_instrument
