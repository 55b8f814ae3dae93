"""Sweeps of settings: a copy of a node, and of those after it, for each value."""

import copy
import itertools
import math
from collections.abc import Sequence
from typing import Any

from stochnmr.cluster.rewiring import Tables
from stochnmr.errors import InputError, suggest
from stochnmr.graph.graph_file import GraphFile, parse_assignment

MAX_COMBINATIONS = 256

Sweep = tuple[str, list[Any]]


def parse_sweep(text: str) -> Sweep:
    """Split "NODE.KEY=A,B,C" into key and values. Values with commas go in a list, "[A, B]"."""
    key, values = parse_assignment(text)
    if not isinstance(values, list):
        parts = text.partition("=")[2].split(",")
        values = [parse_assignment(f"{key}={part}")[1] for part in parts]
    if not values or "" in values:
        raise InputError(f"--sweep {key}: a value is missing")
    return key, values


def swept(tables: Tables, sweeps: Sequence[Sweep]) -> tuple[Tables, dict[str, dict[str, Any]]]:
    """The tables with their copies, and for each copy the values that it has.

    A copy's name ends with the number of each value, from 1: "spectrum-2", or "spectrum-2-1".
    """
    _check(tables, sweeps)
    result: Tables = {}
    values: dict[str, dict[str, Any]] = {}
    for choice in itertools.product(*(range(len(options)) for _, options in sweeps)):
        variant = GraphFile(nodes=copy.deepcopy(tables))
        for (key, options), index in zip(sweeps, choice, strict=True):
            variant.set(key, options[index])
        reached: dict[str, set[int]] = {}
        names: dict[str, str] = {}
        for name, table in variant.nodes.items():
            own = {i for i, (key, _) in enumerate(sweeps) if key.partition(".")[0] == name}
            reached[name] = own.union(*(reached.get(one, ()) for one in table["input"]))
            new = names[name] = name + "".join(f"-{choice[i] + 1}" for i in sorted(reached[name]))
            if new != name and new in tables:
                raise InputError(f"--sweep: a copy of {name!r} would replace the node {new!r}")
            result[new] = table | {"input": [names.get(one, one) for one in table["input"]]}
            if reached[name]:
                values[new] = {sweeps[i][0]: sweeps[i][1][choice[i]] for i in sorted(reached[name])}
    return result, values


def _check(tables: Tables, sweeps: Sequence[Sweep]) -> None:
    keys = [key for key, _ in sweeps]
    for key in keys:
        node, _, setting = key.partition(".")
        if node not in tables:
            raise InputError(f"--sweep {key}: {node!r} is not reprocessed; {suggest(node, tables)}")
        if keys.count(key) > 1 or setting in ("type", "input"):
            raise InputError(f"--sweep {key}: only settings can be swept, and each only once")
    if (count := math.prod(len(values) for _, values in sweeps)) > MAX_COMBINATIONS:
        raise InputError(f"--sweep: {count:,} combinations pass the limit of {MAX_COMBINATIONS}")
