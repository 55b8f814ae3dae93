"""The command that shares a recording out among workers."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from stochnmr.cli.options import (
    Changes,
    Datatype,
    Force,
    GraphArgument,
    Out,
    Pulses,
    ResponseFile,
    changed,
)

commands = Typer()


@commands.command()
def reprocess(
    graph: GraphArgument,
    recording: Annotated[Path, Argument(help="SigMF, NPY, or any other that replay reads.")],
    response_file: ResponseFile = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler; omit for a local cluster.")
    ] = None,
    workers: Annotated[
        int | None,
        Option(metavar="N", min=1, max=1024, help="Local workers; by default one for each core."),
    ] = None,
    memory_limit: Annotated[
        str | None, Option(metavar="SIZE", help="Memory of each local worker, such as 500MB.")
    ] = None,
    sweep: Annotated[
        list[str] | None, Option(metavar="NODE.KEY=A,B,...", help="A result for each value.")
    ] = None,
    rate: Annotated[str | None, Option(metavar="HZ", help="Pulses a second.")] = None,
    datatype: Datatype = None,
    out: Out = None,
    pulses: Pulses = None,
    changes: Changes = None,
    force: Force = False,
) -> None:
    """Run a graph's estimators on a recording, with Dask."""
    from stochnmr.cluster.pool import Cluster
    from stochnmr.commands.reprocess import reprocess
    from stochnmr.graph.graph_file import load_graph_file

    reprocess(
        changed(load_graph_file(graph), changes, None),
        recording,
        Cluster(scheduler, workers, memory_limit),
        response_path=response_file,
        datatype=datatype,
        sweeps=sweep or [],
        rate=rate,
        pulses=pulses,
        out=out,
        force=force,
    )
