"""Driving one node through its life. Both runners use these, so both give the same numbers."""

from stochnmr.graph.node import Source
from stochnmr.runtime.drivers.base import Driver
from stochnmr.runtime.drivers.estimator import EstimatorDriver
from stochnmr.runtime.drivers.lifecycle import Post
from stochnmr.runtime.drivers.source import SourceDriver
from stochnmr.runtime.drivers.viewer import ViewerDriver

__all__ = ["Driver", "Post", "make_driver"]


def make_driver(post: Post) -> Driver:
    if post.node.is_estimator:
        return EstimatorDriver(post)
    if post.node.is_viewer:
        return ViewerDriver(post)
    return (SourceDriver if issubclass(post.node.node_class, Source) else Driver)(post)
