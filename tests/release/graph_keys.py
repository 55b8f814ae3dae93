"""The keys of a graph file, as today's code declares them."""

from pathlib import Path
from typing import Literal, get_args, get_origin

from stochnmr.graph.registry import built_in_types, find_node_class
from stochnmr.settings import nested_model


def node_classes():
    return {name: find_node_class(name, Path()) for name in built_in_types()}


def keys_of(model, table):
    """Each key's dotted name and pydantic field, those of nested tables included."""
    for name, field in model.model_fields.items():
        yield f"{table}.{name}", field
        if nested := nested_model(field.annotation):
            yield from keys_of(nested, f"{table}.{name}")


def words_of(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in words_of(part)]
