"""The kinds of sample. Each module has the name of its key in the simulator's table."""

import importlib
import pkgutil

from stochnmr.hw_bridge.simulator.sample import Sample

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

KINDS = {kind.__module__.rpartition(".")[2]: kind for kind in Sample.__subclasses__()}
KINDS = {"lines": KINDS.pop("lines"), **KINDS}  # the usual one comes first in the settings
