"""Commands for instruments."""

from typing import Annotated

from typer import Option, Typer

from stochnmr.cli.options import Changes, GraphArgument, changed

commands = Typer()


@commands.command()
def devices(
    marcos: Annotated[
        list[str] | None, Option(metavar="HOST[:PORT]", help="Also ask this MaRCoS console.")
    ] = None,
) -> None:
    """List the instruments that are attached."""
    from stochnmr.commands.devices import describe_devices

    print(describe_devices(marcos or []))


@commands.command()
def console(
    graph: GraphArgument,
    port: Annotated[
        int, Option(min=0, max=65535, help="Port to serve on; 0 picks a free one.")
    ] = 11111,
    nutation: Annotated[
        str, Option(metavar="HZ", help="Nutation frequency at full-scale rf.")
    ] = "1 kHz",
    frequency: Annotated[
        str | None,
        Option(metavar="HZ", help="Larmor frequency at zero offset; by default the one played."),
    ] = None,
    gradient: Annotated[str, Option(metavar="HZ/M", help="Gradient at full scale.")] = "1 MHz/m",
    open_cic: Annotated[
        bool, Option("--open-cic", help="Model the open-source CIC core, which needs cic_shift.")
    ] = False,
    fast: Annotated[bool, Option("--fast", help="Answer sooner than in real time.")] = False,
    node: Annotated[str | None, Option(metavar="NAME", help="Which simulator, of several.")] = None,
    changes: Changes = None,
) -> None:
    """Serve a virtual MaRCoS console on loopback.

    It holds the sample of GRAPH's simulator node, and runs until Ctrl-C.
    """
    from stochnmr.commands.console import serve_console
    from stochnmr.graph.graph_file import load_graph_file
    from stochnmr.graph.validation import make_plan

    plan = make_plan(changed(load_graph_file(graph), changes, None))
    hardware = {"nutation": nutation, "frequency": frequency, "gradient": gradient}
    serve_console(plan, node, hardware | {"is_cic_open": open_cic}, port, realtime=not fast)
