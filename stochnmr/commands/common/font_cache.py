"""A folder for matplotlib, for a user whose home cannot be written to."""

import atexit
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_USUAL_FOLDERS = {"XDG_CACHE_HOME": "~/.cache", "XDG_CONFIG_HOME": "~/.config"}


def place_font_cache() -> None:
    """Set `MPLCONFIGDIR` for this process and its nodes, if matplotlib's usual folders fail.

    On Linux matplotlib wants a cache folder and a configuration folder. Without both it complains,
    and each process lists the fonts anew in a temporary folder, which a node would leave behind.
    Here either one is enough, and with neither the command has one private folder until it ends.
    """
    if sys.platform != "linux" or os.environ.get("MPLCONFIGDIR"):
        return
    usual = [_usual_folder(variable) for variable in _USUAL_FOLDERS]
    writable = [folder for folder in usual if folder and _is_writable(folder)]
    if writable == usual:
        return
    if writable:
        os.environ["MPLCONFIGDIR"] = str(writable[0])
        return
    with suppress(OSError):  # a command that draws nothing needs no folder
        os.environ["MPLCONFIGDIR"] = private = tempfile.mkdtemp(prefix="matplotlib-")
        atexit.register(shutil.rmtree, private, ignore_errors=True)


def _usual_folder(variable: str) -> Path | None:
    with suppress(RuntimeError):  # the user has no home
        base = os.environ.get(variable) or _USUAL_FOLDERS[variable]
        return Path(base, "matplotlib").expanduser().absolute()
    return None


def _is_writable(folder: Path) -> bool:
    """Whether it can be written to or made, found without making it."""
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    return nearest.is_dir() and os.access(nearest, os.W_OK)
