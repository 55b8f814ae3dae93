"""`stochnmr check`, `nodes` and `examples`: descriptions in plain text."""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from stochnmr import examples
from stochnmr.errors import InputError, suggest
from stochnmr.graph.plan import Plan
from stochnmr.graph.registry import find_node_class, known_types
from stochnmr.settings import nested_model


def columns(rows: list[tuple[str, ...]], indent: str = "") -> str:
    """Lay out `rows` as lines of text, with each column aligned on the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def describe_plan(plan: Plan) -> str:
    """The text of `stochnmr check`: each node of a valid graph, with its type and inputs."""
    rows: list[tuple[str, ...]] = [
        (name, node.type_name, f"from {', '.join(node.inputs)}" if node.inputs else "")
        for name, node in plan.nodes.items()
    ]
    return f"{plan.description.origin} is valid:\n{columns(rows, '  ')}"


def _purpose(node_class: type) -> str:
    return inspect.cleandoc(node_class.__doc__ or "").partition("\n")[0]


def describe_types() -> str:
    """The text of `stochnmr nodes`: each node type, with the first line of its docstring."""
    rows: list[tuple[str, ...]] = []
    for name in known_types():
        try:
            rows.append((name, _purpose(find_node_class(name, Path.cwd()))))
        except InputError as error:
            rows.append((name, str(error)))
    return f"{columns(rows)}\n\n`stochnmr nodes TYPE` lists the settings of one."


def describe_type(name: str) -> str:
    """The text of `stochnmr nodes TYPE`: what the type does, and a table of its settings."""
    node_class = find_node_class(name, Path.cwd())
    rows: list[tuple[str, ...]] = [("setting", "default", "range", "meaning")]
    rows += settings_rows(node_class.Settings)
    return f"{name}: {_purpose(node_class)}\n\n{columns(rows, '  ')}"


def settings_rows(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, ...]]:
    """Name, default, range and meaning of each setting, those of nested tables included."""
    for name, field in model.model_fields.items():
        meaning = field.description or ""
        if get_origin(field.annotation) is Literal:
            meaning = f"{', '.join(get_args(field.annotation))}: {meaning}"
        yield prefix + name, _default(field), _range(field), meaning
        if nested := nested_model(field.annotation):
            yield from settings_rows(nested, f"{prefix}{name}.")


def _range(field: FieldInfo) -> str:
    signs = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}
    bounds = [
        (sign, getattr(one, key, None)) for key, sign in signs.items() for one in field.metadata
    ]
    return ", ".join(f"{sign} {bound:.10g}" for sign, bound in bounds if bound is not None)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default: Any = field.get_default(call_default_factory=True)
    return "" if default is None else json.dumps(default, default=str)


def describe_examples(name: str | None) -> str:
    """The list of examples, or the graph file of one."""
    texts = {name: path.read_text("utf-8") for name, path in examples.paths().items()}
    if name is None:
        listed = columns([(name, text.splitlines()[0][2:]) for name, text in texts.items()])
        return (
            f"{listed}\n\n`stochnmr run NAME` runs one; `stochnmr examples NAME` prints its file."
        )
    if name not in texts:
        raise InputError(f"there is no example {name!r}; {suggest(name, texts)}")
    return texts[name].rstrip()
