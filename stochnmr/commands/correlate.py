"""`stochnmr correlate`: the standard graph around a recording."""

from pathlib import Path
from typing import Any

from stochnmr.graph.graph_file import GraphFile


def correlate_graph(
    recording: Path, replay: dict[str, Any], correlator: dict[str, Any], steps: list[str]
) -> GraphFile:
    """Build the graph that replays a recording into a correlator, a spectrum and a dashboard.

    `replay` and `correlator` hold settings of those nodes, with None for a default.
    """
    nodes: dict[str, dict[str, Any]] = {
        "replay": {"type": "replay", "path": str(recording), **replay},
        "correlator": {"type": "correlator", "input": "replay", **correlator},
        "spectrum": {"type": "spectrum", "input": "correlator", "steps": steps},
        "display": {"type": "dashboard", "input": ["spectrum"]},
    }
    given = {
        name: {key: value for key, value in table.items() if value is not None}
        for name, table in nodes.items()
    }
    return GraphFile(nodes=given, name=recording.stem[:100])
