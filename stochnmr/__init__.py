"""Streaming stochastic NMR: noise goes in, and the spectrum sharpens with every pulse."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from stochnmr.api import Graph, correlate, spectrum
    from stochnmr.dsp.linear.correlator import Correlator
    from stochnmr.dsp.linear.sliced import SlicedRecords
    from stochnmr.errors import InputError, RunError
    from stochnmr.graph.node import Estimator, Node, Source
    from stochnmr.graph.summing import FirstPass, SummingEstimator
    from stochnmr.hw_bridge.bridge import Bridge
    from stochnmr.hw_bridge.instrument import Instrument
    from stochnmr.hw_bridge.limits import Guard, TransmitterSettings
    from stochnmr.runtime.live_run import LiveRun
    from stochnmr.settings import Angle, Frequency, Time
    from stochnmr.stream import Block, Header, Result

__all__ = [
    "Angle",
    "Block",
    "Bridge",
    "Correlator",
    "Estimator",
    "FirstPass",
    "Frequency",
    "Graph",
    "Guard",
    "Header",
    "InputError",
    "Instrument",
    "LiveRun",
    "Node",
    "Result",
    "RunError",
    "SlicedRecords",
    "Source",
    "SummingEstimator",
    "Time",
    "TransmitterSettings",
    "correlate",
    "spectrum",
]

# Names load on first use, so that `--help` and each node pay only for what they touch.
_HOMES = {
    "api": ("Graph", "correlate", "spectrum"),
    "dsp.linear.correlator": ("Correlator",),
    "dsp.linear.sliced": ("SlicedRecords",),
    "errors": ("InputError", "RunError"),
    "runtime.live_run": ("LiveRun",),
    "graph.node": ("Estimator", "Node", "Source"),
    "graph.summing": ("FirstPass", "SummingEstimator"),
    "hw_bridge.instrument": ("Instrument",),
    "hw_bridge.limits": ("Guard", "TransmitterSettings"),
    "hw_bridge.bridge": ("Bridge",),
    "settings": ("Angle", "Frequency", "Time"),
    "stream": ("Block", "Header", "Result"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"stochnmr.{module}"), name)
    raise AttributeError(f"module 'stochnmr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
