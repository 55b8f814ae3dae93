"""The arguments of `stochnmr`. Each command imports what it needs, so that --help is quick."""

import importlib
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperGroup

from stochnmr import __version__, cli
from stochnmr.bounds import refusing_long_paths
from stochnmr.commands.common.font_cache import place_font_cache
from stochnmr.errors import InputError, RunError, shortened


@contextmanager
def _short_usage_errors() -> Iterator[None]:
    """Typer quotes a bad argument whole. It exports no class that covers all such errors."""
    try:
        yield
    except Exception as error:
        if hasattr(error, "format_message") and hasattr(error, "message"):
            error.message = shortened(error.message)
        raise


class _Commands(TyperGroup):
    """Gives every command the same short refusal of an argument that is too long."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # With no arguments, the error's message is the help.
        with _short_usage_errors() if args else nullcontext():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _short_usage_errors(), refusing_long_paths():
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"stochnmr {__version__}")
        raise typer.Exit


@app.callback()
def stochnmr(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Streaming stochastic NMR. Try: stochnmr run ethanol"""


for module in pkgutil.iter_modules(cli.__path__):
    if module.name not in ("app", "options"):
        app.add_typer(importlib.import_module(f"stochnmr.cli.{module.name}").commands)


def main() -> None:
    """Run the command line. Bad input exits with status 2, and a failed run with status 1."""
    # A name that the terminal cannot spell must not end a run.
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    place_font_cache()
    try:
        app(prog_name="stochnmr")
    except (InputError, RunError) as error:
        if "--json-logs" in sys.argv:
            from stochnmr.dashboards.json_log import log

            log("error", str(error))
        else:
            print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
