"""The stored runs, and playing their graphs with today's code."""

import json
import runpy
import shutil
import sys
import zipfile
from pathlib import Path
from unittest import mock

from release.store import PLACE

STORED = Path(__file__).parents[1] / "formats" / "stored"
ARCHIVES = sorted(STORED.glob("*/*.zip"))


def name_of(archive):
    return f"{archive.parent.name}/{archive.stem}"


class StoredRun:
    """An archive, unpacked in `folder` beside its graph and inputs."""

    def __init__(self, archive, folder):
        self.folder = folder
        self.graph = shutil.copy(archive.with_suffix(".toml"), folder)
        shutil.copytree(archive.with_name("inputs"), folder / "inputs")
        with zipfile.ZipFile(archive) as files:
            files.extractall(folder)
        # A run names its inputs by their full paths, so these must read as if it was made here.
        for path in folder.rglob("*.json"):
            path.write_text(
                path.read_text().replace(PLACE, json.dumps(str(folder.resolve()))[1:-1])
            )
        self.manifest = self.read("run/checkpoint/manifest.json")
        #: The pulse at which it was broken off.
        self.position = max(self.manifest["positions"].values())

    def read(self, name):
        return json.loads((self.folder / name).read_text())

    @property
    def is_steered(self):
        """True if commands changed it, at pulses that no other run would have."""
        return any(change["by"] == "command" for change in self.read("whole/run.json")["changes"])

    def play(self, out, *options):
        status = run_here(self.graph, self.folder / out, *options)
        assert status == 0, "the run failed; its error is in the captured output"
        return self.folder / out


def run_here(graph, out, *options):
    return command_here("run", graph, "--out", out, "--in-process", "--headless", *options)


def command_here(*arguments):
    """The exit status of `stochnmr` in this process, without figures, which are slow to draw."""
    with (
        mock.patch.object(sys, "argv", ["stochnmr", *map(str, arguments)]),
        mock.patch.object(sys, "path", list(sys.path)),
        mock.patch("matplotlib.figure.Figure.__init__", side_effect=OSError(0, "left out")),
    ):
        try:
            runpy.run_module("stochnmr")
        except SystemExit as end:
            return end.code
        finally:  # each format has nodes of its own
            for module in ("inputs", "inputs.stored_nodes"):
                sys.modules.pop(module, None)
