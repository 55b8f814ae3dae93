"""The kinds of sample, one in each module. `KINDS` has them by their key in a simulator's table."""

import importlib
import pkgutil

from stochnmr.hw_bridge.simulator.sample import Sample

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

KINDS = {kind.key: kind for kind in Sample.__subclasses__()}
KINDS = {"lines": KINDS.pop("lines"), **KINDS}  # the usual one comes first in the settings
