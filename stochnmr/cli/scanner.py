"""Commands for measuring on a scanner that another program drives."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from stochnmr.cli.options import Changes, GraphArgument, changed

commands = Typer()
raw_data = Typer(no_args_is_help=True, help="Convert between recordings and ISMRMRD raw data.")
commands.add_typer(raw_data, name="ismrmrd")

Target = Annotated[Path, Argument(metavar="FILE", help="The file to write.")]
Force = Annotated[bool, Option("--force", help="Overwrite FILE.")]


@commands.command()
def pulseq(
    graph: GraphArgument,
    file: Target,
    pulses: Annotated[
        int | None, Option(metavar="N", help="Pulses to write, if not the graph's number.")
    ] = None,
    pulse_width: Annotated[
        str, Option(metavar="TIME", help="Length of each block pulse.")
    ] = "20 us",
    samples: Annotated[int, Option(metavar="N", help="ADC samples after each pulse.")] = 4,
    dwell: Annotated[str, Option(metavar="TIME", help="Time between ADC samples.")] = "5 us",
    adc_delay: Annotated[
        str | None,
        Option(metavar="TIME", help="From a pulse's end to the ADC; by default --ring-down."),
    ] = None,
    rf_dead_time: Annotated[
        str, Option(metavar="TIME", help="Dead time before a pulse.")
    ] = "10 us",
    ring_down: Annotated[str, Option(metavar="TIME", help="Dead time after a pulse.")] = "10 us",
    adc_dead_time: Annotated[
        str, Option(metavar="TIME", help="Dead time around the ADC.")
    ] = "10 us",
    raster: Annotated[
        str, Option(metavar="TIME", help="Raster of blocks and gradients.")
    ] = "10 us",
    max_rf: Annotated[
        str | None, Option(metavar="HZ", help="Largest rf, as a nutation frequency.")
    ] = None,
    max_gradient: Annotated[
        str | None, Option(metavar="G", help='Largest gradient, such as "30 mT/m".')
    ] = None,
    max_slew: Annotated[
        str | None, Option(metavar="S", help='Largest slew rate, such as "120 T/m/s".')
    ] = None,
    node: Annotated[str | None, Option(metavar="NAME", help="Which source, of several.")] = None,
    changes: Changes = None,
    force: Force = False,
) -> None:
    """Write a graph's excitation as a Pulseq sequence.

    Its gradients and light are written too. The default times suit a fast console; give your
    scanner's.
    """
    given = dict(locals())
    from stochnmr.commands.scanner import export_pulseq
    from stochnmr.formats.mri.scanner import Scanner
    from stochnmr.graph.graph_file import load_graph_file
    from stochnmr.graph.validation import make_plan

    plan = make_plan(changed(load_graph_file(graph), changes, pulses), has_folder=False)
    print(export_pulseq(plan, node, file, {key: given[key] for key in Scanner.model_fields}, force))


@raw_data.command("export")
def export_recording(
    record: Annotated[Path, Argument(help="A recording that states its rate.")],
    file: Target,
    frequency: Annotated[
        str | None, Option(metavar="HZ", help="Proton frequency, for the header.")
    ] = None,
    matrix: Annotated[
        list[int] | None, Option(metavar="N", min=1, max=65535, help="Voxels; once for each axis.")
    ] = None,
    fov: Annotated[
        list[str] | None, Option(metavar="LENGTH", help="Field of view; once for each axis.")
    ] = None,
    force: Force = False,
) -> None:
    """Write a recording as ISMRMRD."""
    from stochnmr.commands.scanner import export_raw_data

    geometry = {"frequency": frequency, "matrix": matrix or [], "fov": fov or []}
    print(export_raw_data(record, file, geometry, force))


@raw_data.command("import")
def import_recording(
    data: Annotated[Path, Argument(help="An ISMRMRD file.")],
    file: Target,
    sequence: Annotated[
        Path | None, Option(metavar="SEQ", help="The Pulseq file that the scanner played.")
    ] = None,
    coil: Annotated[
        int | None, Option(metavar="N", min=1, help="Which coil to take, counting from 1.")
    ] = None,
    cut_short: Annotated[bool, Option("--cut-short", help="The scan was stopped early.")] = False,
    conjugate: Annotated[
        bool, Option("--conjugate", help="Conjugate the response, if its Q has the opposite sign.")
    ] = False,
    dwell: Annotated[
        str | None,
        Option(metavar="TIME", help="True time between samples, if the two files disagree."),
    ] = None,
    blanking: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="Without --sequence: leave out samples as a sampler's blanking does.",
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Turn ISMRMRD into an NPZ recording, for `replay`."""
    from stochnmr.commands.scanner import import_raw_data

    options = {"is_cut_short": cut_short, "conjugate": conjugate, "force": force}
    print(
        import_raw_data(data, file, sequence, coil=coil, dwell=dwell, blanking=blanking, **options)
    )
