"""Finding a node's class from its `type`. Nothing is imported until a graph names it."""

import importlib
import pkgutil
import sys
from pathlib import Path

from stochnmr.errors import InputError, suggest
from stochnmr.graph.node import Node

ENTRY_POINT_GROUP = "stochnmr.nodes"

_BUILT_IN_PACKAGE = "stochnmr.nodes"


def built_in_types() -> dict[str, str]:
    """Map each built-in type to its module in `stochnmr.nodes`, which is named after it."""
    modules = pkgutil.iter_modules([str(Path(__file__).parents[1] / "nodes")])
    names = [module.name for module in modules if not module.name.startswith("_")]
    return {name.replace("_", "-"): f"{_BUILT_IN_PACKAGE}.{name}" for name in names}


def known_types() -> dict[str, str]:
    """Map each type to its place: a built-in's module, or an installed package's "module:Class"."""
    from importlib.metadata import entry_points

    built_in, installed = built_in_types(), entry_points(group=ENTRY_POINT_GROUP)
    return built_in | {point.name: point.value for point in installed if point.name not in built_in}


def _built_in(module_name: str) -> object:
    """The module of a built-in type names its node's class, and nothing else, in `__all__`."""
    module = importlib.import_module(module_name)
    (class_name,) = module.__all__
    return getattr(module, class_name)


def find_node_class(node_type: str | type, folder: Path) -> type[Node]:
    """The class for a name or a "module:Class", whose module may lie in `folder`."""
    found = _load(node_type, folder) if isinstance(node_type, str) else node_type
    if not (isinstance(found, type) and issubclass(found, Node)):
        raise InputError(f"{node_type!r} is not a subclass of stochnmr.Node")
    return found


def _load(node_type: str, folder: Path) -> object:
    if ":" not in node_type:
        if module_name := built_in_types().get(node_type.lower()):
            return _built_in(module_name)
        types = known_types()
        if node_type not in types:
            raise InputError(f"{node_type!r} is not a node type; {suggest(node_type, types)}")
        return pkgutil.resolve_name(types[node_type])
    # Last in the path, so that a file beside the graph cannot hide a library.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    module_name, _, class_name = node_type.partition(":")
    try:
        module = pkgutil.resolve_name(module_name.removesuffix(".py") + ":")
    except Exception as error:
        raise InputError(
            f"cannot import {module_name!r}: {type(error).__name__}: {error}"
        ) from error
    if not hasattr(module, class_name):
        classes = [name for name, value in vars(module).items() if isinstance(value, type)]
        place = getattr(module, "__file__", module_name)
        raise InputError(f"{place} has no {class_name!r}; {suggest(class_name, classes)}")
    return getattr(module, class_name)
