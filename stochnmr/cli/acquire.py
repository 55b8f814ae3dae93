"""Commands that run a graph."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from stochnmr.cli.options import (
    Changes,
    Column,
    Datatype,
    Force,
    GraphArgument,
    Headless,
    InProcess,
    JsonLogs,
    Out,
    Pulses,
    ResponseFile,
    Resume,
    changed,
)
from stochnmr.commands.common.start import Options, starting

commands = Typer()


@commands.command()
def run(
    graph: GraphArgument,
    out: Out = None,
    pulses: Pulses = None,
    changes: Changes = None,
    headless: Headless = False,
    in_process: InProcess = False,
    force: Force = False,
    resume: Resume = False,
    json_logs: JsonLogs = False,
    wait: Annotated[
        bool, Option("--wait", help="Wait for an instrument that is not there yet.")
    ] = False,
    host: Annotated[
        str | None, Option(metavar="NAME", help="Which of the graph's hosts this is.")
    ] = None,
    key: Annotated[
        Path | None, Option(metavar="FILE", help="This host's secret key; by default NAME.key.")
    ] = None,
) -> None:
    """Run a graph, with a process for each node.

    Results go into a folder as they come. Ctrl-C stops the run and saves what was heard.
    """
    options = Options(out, force, resume, headless, in_process, json_logs, host, key, wait)
    with starting(options) as started:
        from stochnmr.commands.run import run_graph
        from stochnmr.graph.graph_file import load_graph_file

        run_graph(changed(load_graph_file(graph), changes, pulses), options, *started)


@commands.command()
def correlate(
    record: Annotated[
        Path, Argument(help="SigMF, NPY, NPZ, MAT, HDF5, WAV, raw IQ or a text table such as CSV.")
    ],
    response_file: ResponseFile = None,
    rate: Annotated[
        str | None, Option(metavar="HZ", help="Samples a second, if the file does not say.")
    ] = None,
    lags: Annotated[int, Option(metavar="N", help="Length of the kernel, in samples.")] = 1024,
    method: Annotated[
        str, Option(metavar="M", help="least-squares or correlation.")
    ] = "least-squares",
    step: Annotated[
        list[str] | None, Option(metavar='"NAME KEY=VALUE"', help="A window or other step.")
    ] = None,
    keep_mean: Annotated[bool, Option("--keep-mean", help="Do not remove the means.")] = False,
    excitation: Column = None,
    response: Column = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="Decimal mark: . or ,")] = None,
    datatype: Datatype = None,
    conjugate: Annotated[
        str | None, Option(metavar="SIDE", help="Negate Q of: excitation, response or both.")
    ] = None,
    out: Out = None,
    pulses: Pulses = None,
    changes: Changes = None,
    headless: Headless = False,
    in_process: InProcess = False,
    force: Force = False,
    resume: Resume = False,
    json_logs: JsonLogs = False,
) -> None:
    """Find the kernel and spectrum of a recording."""
    replay = {
        "response_path": response_file and str(response_file),
        "rate": rate,
        "excitation": excitation,
        "response": response,
        "decimal": decimal,
        "datatype": datatype,
        "remove_mean": not keep_mean,
        "conjugate": conjugate,
    }
    options = Options(out, force, resume, headless, in_process, json_logs)
    with starting(options) as started:
        from stochnmr.commands.correlate import correlate_graph
        from stochnmr.commands.run import run_graph

        graph = correlate_graph(record, replay, {"lags": lags, "method": method}, step or [])
        run_graph(changed(graph, changes, pulses), options, *started)
