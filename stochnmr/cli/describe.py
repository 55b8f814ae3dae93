"""Commands that show something, and change nothing."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from stochnmr.cli.options import (
    Changes,
    GraphArgument,
    changed,
)

commands = Typer()


@commands.command()
def check(graph: GraphArgument, changes: Changes = None) -> None:
    """Validate a graph without running it."""
    from stochnmr.commands.describe import describe_plan
    from stochnmr.dashboards.terminal import Terminal
    from stochnmr.graph.graph_file import load_graph_file
    from stochnmr.graph.validation import make_plan

    plan = make_plan(changed(load_graph_file(graph), changes, None))
    Terminal().warn(plan.warnings)
    print(describe_plan(plan))


@commands.command()
def nodes(node_type: Annotated[str | None, Argument(metavar="[TYPE]")] = None) -> None:
    """List the node types, or the settings of one."""
    from stochnmr.commands.describe import describe_type, describe_types

    print(describe_type(node_type) if node_type else describe_types())


@commands.command()
def examples(name: Annotated[str | None, Argument(metavar="[NAME]")] = None) -> None:
    """List the bundled examples, or print the graph file of one."""
    from stochnmr.commands.describe import describe_examples

    print(describe_examples(name))


@commands.command()
def view(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run.")],
    port: Annotated[
        int, Option(min=0, max=65535, help="Port to serve on; 0 picks a free one.")
    ] = 0,
    headless: Annotated[bool, Option("--headless", help="Open no browser.")] = False,
) -> None:
    """Open a run, live or finished, in the dashboard."""
    from stochnmr.commands.view import view_run

    view_run(folder, port, headless)
