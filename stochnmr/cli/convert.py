"""Commands that take other programs' files in, and hand results out to them."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from stochnmr.cli.options import Force, Out

commands = Typer()

View = Annotated[
    tuple[str, str] | None, Option(metavar="FROM TO", help="Range of the figure, in Hz or ppm.")
]


@commands.command()
def process(
    fid: Annotated[
        Path,
        Argument(
            metavar="FID",
            help="Bruker, Varian, Magritek, JCAMP-DX or NMRPipe data, a ZIP, a table or a run.",
        ),
    ],
    step: Annotated[
        list[str] | None,
        Option(metavar='"NAME KEY=VALUE"', help="A processing step; if given, no default is used."),
    ] = None,
    out: Out = None,
    view: View = None,
    rate: Annotated[str | None, Option(metavar="HZ", help="Samples a second.")] = None,
    quadrature: Annotated[
        str | None, Option(metavar="SCHEME", help="For real samples: real, sequential or tppi.")
    ] = None,
    f1_quadrature: Annotated[
        str | None, Option(metavar="SCHEME", help="For 2D data: such as states, tppi or stack.")
    ] = None,
    spectrometer_frequency: Annotated[
        str | None, Option(metavar="HZ", help='Such as "80 MHz", for an axis in ppm.')
    ] = None,
    carrier: Annotated[str | None, Option(metavar="PPM", help="Chemical shift at 0 Hz.")] = None,
    force: Force = False,
) -> None:
    """Turn a measured FID into a spectrum."""
    from stochnmr.commands.process import Overrides, process_fid

    given = Overrides(rate, quadrature, f1_quadrature, spectrometer_frequency, carrier)
    process_fid(fid, step or [], given, view, out, force)


@commands.command()
def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, or of `process`.")],
    to: Annotated[
        list[str] | None,
        Option(
            metavar="FORMAT",
            help="jcamp, nmrpipe, csv, png, svg, pdf or nifti; by default all but nifti.",
        ),
    ] = None,
    node: Annotated[list[str] | None, Option(metavar="NAME", help="Only this result.")] = None,
    view: View = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder to write to; by default DIR/export.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Overwrite earlier exports.")] = False,
    nucleus: Annotated[
        str | None, Option(metavar="ISOTOPE", help="The observed nucleus, such as 13C.")
    ] = None,
) -> None:
    """Write results as JCAMP-DX, NMRPipe, CSV, NIfTI or figures."""
    from stochnmr.commands.export import export_run

    export_run(folder, to or [], node or [], view, out, force, nucleus)
