"""The part of the public surface that the code declares: Python, commands, graph keys and steps."""

import ast
import dataclasses
import inspect
import json
from pathlib import Path
from typing import Annotated, get_args, get_origin

import typer
from pydantic import BaseModel

import stochnmr
from release.graph_keys import keys_of, node_classes, words_of
from stochnmr import conformance, examples
from stochnmr.cli.app import app
from stochnmr.dsp.steps import STEP_TYPES
from stochnmr.graph.hosts import Host
from stochnmr.graph.run_settings import RunSettings

_PROTOCOLS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")
_PLAIN = (bool, int, float, str, tuple, type(None))
_SIGNS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


def facts():
    yield from python()
    yield from command("command", typer.main.get_command(app))
    yield from keys("graph.run", RunSettings)
    yield from keys("graph.hosts", Host)
    for name, node_class in node_classes().items():
        yield from node_type(f"node.{name}", node_class)
    for name, step_type in STEP_TYPES.items():
        yield from step(f"step.{name}", step_type)
    yield from ((f"example.{name}", "exists") for name in examples.paths())


def python():
    for name in stochnmr.__all__:
        yield from value(f"stochnmr.{name}", getattr(stochnmr, name))
    yield from value("stochnmr.correlate()", type(stochnmr.correlate([1, -1], [1, -1], 1)))
    for name, one in vars(conformance).items():
        if name.endswith("CHECKS"):
            yield from ((f"conformance.{name}", f"holds {check.__name__}") for check in one)
        elif name[0] != "_" and getattr(one, "__module__", "") == conformance.__name__:
            yield from value(f"conformance.{name}", one)


def value(subject, one):
    yield subject, "exists"
    if inspect.isclass(one) and issubclass(one, BaseModel):
        yield from keys(subject, one)
    elif inspect.isclass(one):
        yield from members(subject, one)
    elif inspect.isfunction(one) or inspect.ismethod(one):
        yield from arguments(subject, one)


def members(subject, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("stochnmr")]
    for base in cls.__mro__[1:]:
        if base.__name__ in (*stochnmr.__all__, "Mapping", "ValueError", "RuntimeError"):
            yield subject, f"is a {base.__name__}"
    if any("__init__" in vars(base) for base in own):
        yield from arguments(f"{subject}.__init__", cls.__init__)
    for name in {name for base in own for name in attributes(base)}:
        if name[0] == "_" and name not in _PROTOCOLS:
            continue
        member = getattr(cls, name, dataclasses.MISSING)
        yield from value(f"{subject}.{name}", member)
        if name in getattr(cls, "__abstractmethods__", ()):
            yield f"{subject}.{name}", "must be overridden"
        if isinstance(member, _PLAIN) and name not in ("saved", "migrations"):
            yield f"{subject}.{name}", f"default {member!r}"


def attributes(cls):
    """Those of the class, and those that its methods set."""
    yield from (*vars(cls), *inspect.get_annotations(cls))
    for node in ast.walk(ast.parse(inspect.getsource(cls))):
        match node:
            case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                yield node.attr


def arguments(subject, function):
    yield subject, "exists"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, one in enumerate(parameters, 1):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield subject, f"takes {one.kind.description} arguments"
            continue
        if one.kind != one.KEYWORD_ONLY:
            yield f"{subject}.{one.name}", f"is argument {place}"
        if one.kind != one.POSITIONAL_ONLY:
            yield f"{subject}.{one.name}", "is a keyword"
        yield f"{subject}.{one.name}", default(one.default, one.default is one.empty)


def default(one, is_required):
    if is_required:
        return "must be given"
    return f"default {one!r}" if isinstance(one, _PLAIN) else "may be left out"


def command(subject, declared):
    yield subject, "exists"
    positional = [one for one in declared.params if one.param_type_name == "argument"]
    for one in declared.params:
        names = [str(positional.index(one) + 1)] if one in positional else one.opts
        for name in (f"{subject}.{name}" for name in (*names, *one.secondary_opts)):
            is_flag = getattr(one, "is_flag", False)
            yield name, "is a flag" if is_flag else f"takes {one.nargs}".replace("-1", "any number")
            yield name, default(one.default, one.required)
            yield from [(name, "may be repeated")] * one.multiple
    for name, part in getattr(declared, "commands", {}).items():
        yield from command(f"{subject}.{name}", part)


def node_type(subject, node_class):
    yield from keys(subject, node_class.Settings)
    yield subject, f"gives {node_class.gives}"
    yield from ((subject, f"accepts {kind}") for kind in node_class.accepts)
    yield from ((f"{subject}.{key}", "is live") for key in node_class.live_settings)


def keys(subject, model):
    yield subject, "exists"
    for name, field in keys_of(model, subject):
        if field.is_required():
            yield name, "must be given"
        else:
            yield name, f"default {json.dumps(field.get_default(call_default_factory=True))}"
        yield from ((name, f"takes {kind}") for kind in kinds_of(field.annotation))
        yield from ((name, f"takes {word!r}") for word in words_of(field.annotation))
        for limit in field.metadata:
            for end, sign in _SIGNS.items():
                if hasattr(limit, end):
                    yield name, f"must be {sign} {getattr(limit, end)}"


def kinds_of(annotation):
    if get_origin(annotation) is tuple:
        return ["list"]
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return ["table"]
    if annotation in (bool, int, float, str, Path):
        return ["int", "float"] if annotation is float else [annotation.__name__]
    return [kind for part in get_args(annotation) for kind in kinds_of(part)]


def step(subject, step_type):
    yield subject, f"acts on {step_type.domain}"
    for key, one in step_type.keys.items():
        name = f"{subject}.{key}"
        yield name, "exists"
        yield name, default(one.default, one.default is one.empty)
        annotation = one.annotation
        annotation = annotation if get_origin(annotation) is Annotated else get_args(annotation)[0]
        if inspect.isfunction(read := annotation.__metadata__[0]):
            allowed = inspect.getclosurevars(read).nonlocals
            yield from ((name, f"takes {word!r}") for word in allowed.get("choices", ()))
            for end, sign in (("least", ">="), ("most", "<=")):
                if end in allowed:
                    yield name, f"must be {sign} {allowed[end]}"
