"""Driving one node from its start to its end. Both runners use these, and so agree exactly."""

from stochnmr.graph.node import Source
from stochnmr.runtime.drivers.base import Driver
from stochnmr.runtime.drivers.context import DriverContext
from stochnmr.runtime.drivers.estimator import EstimatorDriver
from stochnmr.runtime.drivers.source import SourceDriver
from stochnmr.runtime.drivers.viewer import ViewerDriver

__all__ = ["Driver", "DriverContext", "make_driver"]


def make_driver(context: DriverContext) -> Driver:
    """The driver that suits the node of `context`."""
    if context.node.is_estimator:
        return EstimatorDriver(context)
    if context.node.is_viewer:
        return ViewerDriver(context)
    return (SourceDriver if issubclass(context.node.node_class, Source) else Driver)(context)
