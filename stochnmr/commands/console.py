"""`stochnmr console`: a virtual MaRCoS console, with the sample of a graph's simulator."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from stochnmr.commands.common.headers import only_node, opened
from stochnmr.commands.common.signals import stop_on_signals, wait_for
from stochnmr.graph.plan import Plan
from stochnmr.hw_bridge.marcos.console import VirtualConsole
from stochnmr.hw_bridge.marcos.probes import Probe
from stochnmr.settings import BaseSettings, Frequency, read_settings
from stochnmr.spatial_units import Gradient


class Hardware(BaseSettings):
    """The options that describe the virtual console's probe; see `Probe` for their meaning."""

    nutation: Frequency = Field(gt=0)
    frequency: Frequency | None = Field(gt=0)
    gradient: Gradient
    is_cic_open: bool


def serve_console(
    plan: Plan, node: str | None, hardware: Mapping[str, Any], port: int, realtime: bool
) -> None:
    """Serve the sample of the plan's simulator `node` on `port`, until a stop signal comes."""
    simulator = plan.nodes[only_node(plan, "simulator", node)]
    (key,) = simulator.settings.sample_keys()
    probe = Probe(
        key,
        getattr(simulator.settings, key),
        opened(plan, simulator.inputs[0])[1],
        noise=simulator.settings.noise,
        **read_settings(Hardware, hardware).model_dump(),
    )
    console = VirtualConsole(probe, port, realtime)
    with stop_on_signals() as stop:
        probe.warm_up()
        console.start()
        print(f"a virtual console listens on 127.0.0.1:{console.port}; Ctrl-C ends it", flush=True)
        wait_for(stop)
        console.close()
