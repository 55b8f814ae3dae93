"""Prints the node reference: `python docs/reference.py > docs/reference/nodes.md`."""

import inspect
from pathlib import Path

from stochnmr.commands.describe import settings_rows
from stochnmr.graph.hosts import Host
from stochnmr.graph.registry import built_in_types, find_node_class
from stochnmr.graph.run_settings import RunSettings


def table(model):
    rows = [("key", "default", "range", "meaning"), ("---",) * 4]
    rows += [(f"`{key}`", *others) for key, *others in settings_rows(model)]
    cells = ([cell.replace("|", "\\|") for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in cells) if len(rows) > 2 else "No settings."


def page():
    names = list(built_in_types())
    parts = [
        "# Node reference",
        "`docs/reference.py` makes this page, and `stochnmr nodes TYPE` prints the same. Every node"
        " has a `type`,\nand all but sources an `input`. Defaults and ranges are in seconds, hertz"
        " and radians.",
        ", ".join(f"[{name}](#{name})" for name in names),
        "## [run]",
        table(RunSettings),
        "## [hosts.NAME]",
        table(Host),
    ]
    for name in names:
        node = find_node_class(name, Path())
        live = ", ".join(f"`{key}`" for key in node.live_settings)
        purpose = inspect.cleandoc(node.__doc__) + (f" Live settings: {live}." if live else "")
        parts += [f"## {name}", purpose, table(node.Settings)]
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(page())
