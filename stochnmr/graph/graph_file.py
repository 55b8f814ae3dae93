"""A graph as its user wrote it: the tables of a graph file, before they are checked."""

import copy
import re
import tomllib
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stochnmr import examples
from stochnmr.bounds import check_value, refusing_long_paths
from stochnmr.errors import InputError, blaming, suggest
from stochnmr.formats.structured_text import parse_toml
from stochnmr.formats.text import read_text

_MAX_FILE_BYTES = 2**24
_LONGEST_HINTED_LINE = 500
_TYPOGRAPHIC = str.maketrans("\xa0\u202f\u201c\u201d\u201e\u2018\u2019\u2212", '  """\'\'-')
_TABLES = ("run", "nodes", "hosts")


@dataclass
class GraphFile:
    """The tables [run], [nodes.NAME] and [hosts.NAME] of a graph, as plain, unchecked values."""

    run: dict[str, Any] = field(default_factory=dict)
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The file's name without its suffix, after which a new run's folder is named.
    name: str = "graph"
    #: What error messages call the graph, such as the path that the user gave.
    origin: str = ""
    #: The folder that its paths are relative to.
    folder: Path = field(default_factory=Path.cwd)
    hosts: dict[str, Any] = field(default_factory=dict)

    def set(self, dotted_key: str, value: Any) -> None:
        """Change "run.KEY" or "NODE.KEY". The key may go on into lists, as in "NODE.lines.0.t2"."""
        *path, last = dotted_key.split(".")
        if not path:
            raise InputError(f"{dotted_key!r} should be NODE.KEY or run.KEY")
        place: Any = {**self.nodes, "run": self.run}
        for key in path:
            place = place[_existing_key(place, key, dotted_key)]
        key_or_index = last if isinstance(place, dict) else _existing_key(place, last, dotted_key)
        with blaming(f"cannot set {dotted_key!r}"):
            check_value(value)
        place[key_or_index] = copy.deepcopy(value)


def _existing_key(place: Any, key: str, dotted_key: str) -> str | int:
    if isinstance(place, list) and key.isdecimal() and float(key) < len(place):
        return int(key)
    if isinstance(place, dict) and key in place:
        return key
    choices = map(str, range(len(place))) if isinstance(place, list) else place
    hint = suggest(key, choices) if isinstance(place, list | dict) else "it lies inside a value"
    raise InputError(f"cannot set {dotted_key!r}: there is no {key!r}; {hint}")


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split "NODE.KEY=VALUE" into key and value. The value is TOML, but text needs no quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"{text!r} should be NODE.KEY=VALUE")
    try:
        with blaming(f"cannot set {key!r}"):
            return key, parse_toml(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _hint(text: str, error: str) -> str:
    """What is likely wrong at the place that a TOML error names."""
    if not (place := re.search(r"line (\d+), column (\d+)", error)):
        return ""
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2]) - 1
    if not (character := line[column : column + 1]).isascii() and not character.isalpha():
        return f"; that character is a {unicodedata.name(character, repr(character)).lower()}"
    if len(line) > _LONGEST_HINTED_LINE:  # the pattern below would take too long
        return ""
    if re.search(r"=\s*(\w|[-+.\d]+\s*\w+)[^\"']*$", line) and "overwrite" not in error:
        return '; text, and a number with a unit, go in quotes, as in "200 us"'
    return ""


def _loaded(text: str) -> dict[str, Any]:
    """Parse TOML, undoing a word processor's quotes and spaces in any line that fails."""
    lines = text.split("\n")
    while True:
        try:
            return parse_toml("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"line (\d+)", str(error))
            at = int(place[1]) - 1 if place else -1
            if lines[at] == (plain := lines[at].translate(_TYPOGRAPHIC)):
                raise
            lines[at] = plain


def _lowered(table: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """Put these keys of the table in lower case, unless it has them both ways."""
    spelt = [key.lower() for key in table]
    return {
        key.lower() if key.lower() in keys and spelt.count(key.lower()) == 1 else key: value
        for key, value in table.items()
    }


@refusing_long_paths()
def load_graph_file(graph: str | Path) -> GraphFile:
    """Read a graph file or, if there is no such file, the bundled example of that name."""
    path, bundled = Path(graph), examples.paths()
    if not path.is_file():
        if str(graph) not in bundled:
            nearby = [*bundled, *map(str, path.parent.glob("*.toml"))]
            raise InputError(
                f"{graph}: no such graph file or example; {suggest(str(graph), nearby)}"
            )
        path = bundled[str(graph)]
    text = read_text(path, _MAX_FILE_BYTES)
    try:
        with blaming(str(graph)):
            tables = _lowered(_loaded(text), _TABLES)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{graph}: not valid TOML: {error}{_hint(text, str(error))}") from None
    for key, table in tables.items():
        if key not in _TABLES:
            hint = suggest(key, _TABLES)
            raise InputError(f"{graph}: {key!r} stands outside [run] and [nodes.NAME]; {hint}")
        if not isinstance(table, dict):
            raise InputError(f"{graph}: {key!r} should be a table: [run], or [nodes.NAME]")
    run, nodes = tables.get("run", {}), tables.get("nodes", {})
    for name, table in nodes.items():
        if not isinstance(table, dict):
            raise InputError(f"{graph}: node {name!r} should be a table, [nodes.{name}]")
        nodes[name] = _lowered(table, ("type", "input"))
    hosts = tables.get("hosts", {})
    folder = path.resolve().parent
    if path != Path(graph):  # a path that is set on a bundled example is meant from here
        for table in nodes.values():
            table |= {key: str(folder / table[key]) for key in table.keys() & {"path"}}
        folder = Path.cwd()
    return GraphFile(run, nodes, path.stem, str(graph), folder, hosts)
