"""The command that recommends settings."""

from typing import Annotated

from typer import Option, Typer

commands = Typer()


@commands.command()
def plan(
    t1: Annotated[str, Option(metavar="TIME", help="Longitudinal relaxation time, as 0.5s.")],
    t2: Annotated[str, Option(metavar="TIME", help="Decay time of a line, as 10ms.")],
    bandwidth: Annotated[str, Option(metavar="HZ", help="Whole width of the spectrum.")],
    kind: Annotated[
        str, Option("--kind", metavar="KIND", help="Kind of excitation.")
    ] = "random-phase",
    pulsed_repetition: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="Repetition time of the pulsed experiment to compare with; by default 5 T2.",
        ),
    ] = None,
) -> None:
    """Recommend repetition time, flip and lags for a sample."""
    from stochnmr.commands.plan import describe_advice

    print(describe_advice(t1, t2, bandwidth, kind, pulsed_repetition))
