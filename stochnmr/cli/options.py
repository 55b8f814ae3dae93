"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from stochnmr.graph.graph_file import GraphFile

GraphArgument = Annotated[
    str, Argument(metavar="GRAPH", help="A graph file, or an example's name.")
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="NODE.KEY=VALUE", help="Change a setting; may be repeated."),
]
Pulses = Annotated[int | None, Option(metavar="N", help="End after this many pulses.")]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Folder for the results; by default a new one in runs/."),
]
Force = Annotated[bool, Option("--force", help="Overwrite an earlier run in --out.")]
Resume = Annotated[bool, Option("--resume", help="Carry on from the checkpoint in --out.")]
JsonLogs = Annotated[bool, Option("--json-logs", help="Write each message as a line of JSON.")]
Headless = Annotated[bool, Option("--headless", help="Open no browser; exit when the stream ends.")]
InProcess = Annotated[bool, Option("--in-process", help="Run all nodes in one process.")]
Column = Annotated[
    str | None, Option(metavar="COLUMN", help="Its name, its number from 1, or a pair as I,Q.")
]
ResponseFile = Annotated[
    Path | None, Argument(metavar="[RESPONSE]", help="The response, if the first file lacks it.")
]
Datatype = Annotated[
    str | None, Option(metavar="TYPE", help="Samples of a raw file: cf32, cs16, cu8, f32, ...")
]


def changed(graph: "GraphFile", changes: list[str] | None, pulses: int | None) -> "GraphFile":
    """Apply `--set` and `--pulses` to `graph`, and return it."""
    from stochnmr.graph.graph_file import parse_assignment

    for change in changes or []:
        graph.set(*parse_assignment(change))
    if pulses is not None:
        graph.set("run.pulses", pulses)
    return graph
