"""The node reference, from the settings of each built-in node."""

import inspect
from pathlib import Path

from stochnmr.commands.describe import settings_rows
from stochnmr.graph.hosts import Host
from stochnmr.graph.registry import built_in_types, find_node_class
from stochnmr.graph.run_settings import RunSettings


def table(heads, rows):
    cells = ([cell.replace("|", "\\|") for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in (heads, ["---"] * len(heads), *cells))


def settings_table(model):
    rows = [(f"`{key}`", *others) for key, *others in settings_rows(model)]
    return table(("key", "default", "range", "meaning"), rows) if rows else "No settings."


def nodes_page():
    names = list(built_in_types())
    parts = [
        "# Node reference",
        "These are all the keys of a [graph file](graph-files.md). Every node also has a `type`,"
        " and all but sources\nan `input`. Defaults and ranges are in seconds, hertz and radians."
        " A key with no default is optional unless\nit says `required`. Live settings can be"
        " changed during a run.",
        "`stochnmr nodes TYPE` prints the same tables. `docs/reference.py` makes this page.",
        ", ".join(f"[{name}](#{name})" for name in names),
        "## [run]",
        settings_table(RunSettings),
        "## [hosts.NAME]",
        settings_table(Host),
    ]
    for name in names:
        node = find_node_class(name, Path())
        live = ", ".join(f"`{key}`" for key in node.live_settings)
        purpose = inspect.cleandoc(node.__doc__) + (f" Live settings: {live}." if live else "")
        parts += [f"## {name}", purpose, settings_table(node.Settings)]
    return parts
