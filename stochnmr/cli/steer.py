"""Commands for unattended runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

commands = Typer()


@commands.command()
def ctl(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run.")],
    command: Annotated[
        str, Argument(help="status, pause, resume, stop, skip, snapshot, reset or set.")
    ],
    changes: Annotated[list[str] | None, Argument(metavar="[NODE.KEY=VALUE]...")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the status as JSON.")] = False,
) -> None:
    """Show, pause, stop or change a run that is going on."""
    from stochnmr.commands.ctl import steer

    steer(folder, command, changes or [], as_json)


@commands.command()
def keys(
    host: Annotated[str, Argument(metavar="HOST", help="This host's name in the graph file.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="File for the secret key; by default HOST.key.")
    ] = None,
) -> None:
    """Make this host's key, for a run on several hosts.

    The secret key goes into a file, and the public one is printed for the graph file.
    """
    import json

    from stochnmr.transports.keys import write_secret

    path = out or Path(f"{host}.key")
    public = write_secret(path)
    print(f"# The secret key stays here, in {path}. This goes into the graph file on every host:")
    print(f'[hosts.{json.dumps(host, ensure_ascii=False)}]\nkey = "{public}"')
