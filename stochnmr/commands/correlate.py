"""`stochnmr correlate`: the standard graph around a recording."""

from pathlib import Path
from typing import Any

from stochnmr.graph.graph_file import GraphFile


def correlate_graph(
    record: Path, replay: dict[str, Any], correlator: dict[str, Any], steps: list[str]
) -> GraphFile:
    """`replay` and `correlator` hold settings of those nodes, None where the default stands."""
    nodes: dict[str, dict[str, Any]] = {
        "replay": {"type": "replay", "path": str(record), **replay},
        "correlator": {"type": "correlator", "input": "replay", **correlator},
        "spectrum": {"type": "spectrum", "input": "correlator", "steps": steps},
        "display": {"type": "dashboard", "input": ["spectrum"]},
    }
    given = {
        name: {key: value for key, value in table.items() if value is not None}
        for name, table in nodes.items()
    }
    return GraphFile(nodes=given, name=record.stem[:100])
