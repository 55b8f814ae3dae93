"""The Python reference, from the signatures, docstrings and `#:` comments of the public API."""

import ast
import copy
import dataclasses
import functools
import inspect
import itertools
import re
import sys
from collections.abc import Mapping
from importlib import import_module

from generate.nodes import settings_table, table
from pydantic import BaseModel

import stochnmr
from stochnmr import conformance
from stochnmr.dsp.pairs import KernelEstimate
from stochnmr.state import Stateful

LINE_LENGTH = 88
SUPPORTING = (KernelEstimate, Stateful)


@functools.cache
def source_of(module):
    text = inspect.getsource(module)
    return ast.parse(text), text.splitlines()


def definition_of(thing):
    tree, _ = source_of(sys.modules[thing.__module__])
    return [one for one in tree.body if getattr(one, "name", None) == thing.__name__][-1]


def assigned(statement, owner=""):
    """The public names that a statement sets, as variables or as attributes of `owner`."""
    if not isinstance(statement, ast.Assign | ast.AnnAssign):
        return []
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    targets = [one for target in targets for one in getattr(target, "elts", [target])]
    names = (one.removeprefix(owner) for one in map(ast.unparse, targets) if one.startswith(owner))
    return [name for name in names if name.isidentifier() and not name.startswith("_")]


def variables(body, module, owner=""):
    """Yield the name, statement and meaning of each public variable that `body` sets.

    The meaning is the `#:` comment above the statement, or the string below it.
    """
    _, lines = source_of(module)
    for statement, following in itertools.pairwise([*body, None]):
        above = (line.strip() for line in reversed(lines[: statement.lineno - 1]))
        comment = list(itertools.takewhile(lambda line: line.startswith("#:"), above))
        meaning = " ".join(line.removeprefix("#:") for line in reversed(comment))
        if isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant):
            meaning = following.value.value
        for name in assigned(statement, owner):
            yield name, statement, " ".join(meaning.split())


def signature(name, function, *, is_method=False, returns=True):
    """A call's signature, with its types spelt as the source spells them."""
    spec = copy.deepcopy(function.args)
    if is_method and "staticmethod" not in map(ast.unparse, function.decorator_list):
        (spec.posonlyargs or spec.args).pop(0)

    def spell(argument, default=None, stars=""):
        kind = f": {ast.unparse(argument.annotation)}" if argument.annotation else ""
        return stars + argument.arg + kind + (f" = {ast.unparse(default)}" if default else "")

    positional = spec.posonlyargs + spec.args
    defaults = [None] * (len(positional) - len(spec.defaults)) + spec.defaults
    words = list(map(spell, positional, defaults))
    if spec.posonlyargs:
        words.insert(len(spec.posonlyargs), "/")
    if spec.vararg or spec.kwonlyargs:
        words.append(spell(spec.vararg, stars="*") if spec.vararg else "*")
    words += map(spell, spec.kwonlyargs, spec.kw_defaults)
    words += [spell(spec.kwarg, stars="**")] if spec.kwarg else []
    result = f" -> {ast.unparse(function.returns)}" if returns and function.returns else ""
    line = f"{name}({', '.join(words)}){result}"
    if len(line) > LINE_LENGTH:
        line = "\n".join([f"{name}(", *(f"    {word}," for word in words), f"){result}"])
    return f"```py\n{line}\n```"


def type_of(annotation):
    text = re.sub(r"^ClassVar\[(.*)\]$", r"\1", ast.unparse(annotation)) if annotation else ""
    # A repository's viewer and the site disagree about a bar within code in a table.
    return text.replace(" | ", " or ")


def default_of(statement):
    text = ast.unparse(statement.value) if statement.value else ""
    text = re.sub(r"^field\(default_factory=(\w+)\)$", r"\1()", text)
    return "" if re.search(r"\b_", text) else text


def attributes(cls):
    """Yield the name, type, default and meaning of each attribute that a class itself sets."""
    body, module = definition_of(cls).body, sys.modules[cls.__module__]
    for name, statement, meaning in variables(body, module):
        yield name, type_of(getattr(statement, "annotation", None)), default_of(statement), meaning
    for function in (one for one in body if isinstance(one, ast.FunctionDef)):
        given = {one.arg: one.annotation for one in function.args.args + function.args.kwonlyargs}
        for name, statement, meaning in variables(function.body, module, owner="self."):
            annotation = getattr(statement, "annotation", given.get(name))
            yield name, type_of(annotation), "", meaning
        if is_property(cls, function.name) and not function.name.startswith("_"):
            meaning = inspect.getdoc(getattr(cls, function.name)) or ""
            yield function.name, type_of(function.returns), "", " ".join(meaning.split())


def is_property(cls, name):
    return isinstance(vars(cls)[name], property | functools.cached_property)


def attribute_table(classes):
    """Where an attribute is set more than once, each cell is from the first place that fills it."""
    rows = {}
    for name, *cells in itertools.chain(*map(attributes, classes)):
        rows[name] = [old or new for old, new in zip(rows.get(name, cells), cells, strict=True)]
    cells = [
        (*(code and f"`{code}`" for code in (name, kind, default)), meaning)
        for name, (kind, default, meaning) in rows.items()
        if meaning or name not in ("saved", "migrations")
    ]
    return cells and table(("attribute", "type", "default", "meaning"), cells)


def class_parts(cls, listed):
    """What a class offers, with what it inherits from bases that have no section of their own."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("stochnmr.")]
    parent = next((base for base in ours[1:] if base in listed), object)
    own = [base for base in ours if not issubclass(parent, base)]
    methods = {}
    for base in own:
        for one in definition_of(base).body:
            if isinstance(one, ast.FunctionDef) and not is_property(base, one.name):
                methods.setdefault(one.name, one)

    parts = [inspect.getdoc(cls)]
    if constructor := methods.get("__init__"):
        call = signature(cls.__name__, constructor, is_method=True, returns=False)
        parts = [call, *parts, ast.get_docstring(constructor)]
    if parent is not object:
        parts.append(f"It also has the attributes and methods of {link(parent.__name__)}.")
    if issubclass(cls, BaseModel):
        return [*parts, settings_table(cls)]
    if dataclasses.is_dataclass(cls):
        parts.append("Its constructor takes its attributes as keywords.")
    parts.append(attribute_table(own))
    for name, function in methods.items():
        # An override that says nothing new is left to the parent's section, or to Python's manual.
        is_known = hasattr(parent, name) or (issubclass(cls, Mapping) and hasattr(Mapping, name))
        if not name.startswith("_") and (ast.get_docstring(function) or not is_known):
            parts += [f"#### {cls.__name__}.{name}", signature(name, function, is_method=True)]
            parts.append(inspect.getdoc(getattr(cls, name)))
    return parts


def link(name):
    return f"[`{name}`](#{name.lower()})"


def entry(name, module, listed):
    thing = getattr(module, name)
    if inspect.isclass(thing):
        parts = class_parts(thing, listed)
    elif inspect.isfunction(thing):
        parts = [signature(name, definition_of(thing)), inspect.getdoc(thing)]
    else:
        body = source_of(module)[0].body
        parts = [meaning for found, _, meaning in variables(body, module) if found == name]
        if isinstance(thing, tuple):
            parts.append("\n".join(f"- {link(one.__name__)}" for one in thing))
    return [f"### {name}", *filter(None, parts)]


def api_page():
    homes = {
        name: import_module(f"stochnmr.{home}")
        for home, names in stochnmr._HOMES.items()
        for name in names
    }
    checks = [
        name
        for statement in source_of(conformance)[0].body
        for name in assigned(statement) or [getattr(statement, "name", "_")]
        if not name.startswith("_")
    ]
    listed = [*(getattr(stochnmr, name) for name in stochnmr.__all__), *SUPPORTING]
    parts = [
        "# Python reference",
        "This is the public API: all of `stochnmr` and `stochnmr.conformance`. Other modules may"
        " change between\nreleases. [From Python](../guides/python.md) has examples."
        " `docs/reference.py` makes this page from the docstrings.",
        "## stochnmr",
        ", ".join(map(link, stochnmr.__all__)),
    ]
    for name in stochnmr.__all__:
        parts += entry(name, homes[name], listed)
    parts += ["## stochnmr.conformance", inspect.getdoc(conformance)]
    for name in checks:
        parts += entry(name, conformance, listed)
    parts += ["## Supporting classes", "The classes above return these, or inherit from them."]
    for cls in SUPPORTING:
        parts += entry(cls.__name__, sys.modules[cls.__module__], listed)
    return parts
