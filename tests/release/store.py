"""Stores runs of the installed release: `python -m release.store FOLDER`.

For each NAME.toml in FOLDER that lacks one, it writes NAME.zip with two run folders. `run` was
broken off, and `whole` is what resuming it must give. Sources save their state only while a run is
under way, so `run` is played in real time.
"""

import json
import shutil
import subprocess
import sys
import time
import tomllib
import zipfile
from functools import partial
from pathlib import Path

import stochnmr

#: Where the runs are made, and so where their manifests say that their inputs are.
PLACE = "/tmp/stored-runs"

_IN_REAL_TIME = ("--set", "run.realtime=true", "--set", "run.checkpoint=0.1")
_NOT_STORED = ("*.png", ".*")


def command(graph, out, *options):
    run = ["run", graph.name, "--out", out, "--headless", *map(str, options)]
    return [sys.executable, "-P", "-m", "stochnmr", *run]


def play(*arguments):
    subprocess.run(command(*arguments), cwd=PLACE, check=True, stdout=subprocess.DEVNULL)


def play_half(graph):
    pulses = tomllib.loads(graph.read_text())["run"]["pulses"]
    play(graph, "run", "--pulses", pulses // 2, *_IN_REAL_TIME)
    manifest = json.loads(Path(PLACE, "run/checkpoint/manifest.json").read_text())
    for name, node in manifest["graph"]["nodes"].items():
        assert node["input"] or name in manifest["serials"], f"{name} ran ahead: lower run.block"


def ended(graph):
    play_half(graph)
    play(graph, "whole")


def with_an_instrument(graph):
    """A resume leaves a gap that no unbroken run has, so `whole` is the release's own resume."""
    play_half(graph)
    shutil.copytree(f"{PLACE}/run", f"{PLACE}/whole")
    play(graph, "whole", "--resume")


def wait_for(key, beyond):
    record = Path(PLACE, "whole", "run.json")
    while not record.exists() or json.loads(record.read_text())[key] <= beyond:
        time.sleep(0.02)


def steer():
    wait_for("pulses", 0)
    run = stochnmr.LiveRun(f"{PLACE}/whole")
    run.reset()
    run.set("spectrum.steps", ["exponential width=10 Hz"])
    wait_for("checkpoint", run.set("source.flip", "4 deg"))
    run.set("source.flip", "6 deg")  # on disk, but in no node's state


def killed(graph, before=lambda: wait_for("checkpoint", 0)):
    """`run` is a copy of `whole` from some pulses after a checkpoint, as a kill would leave it."""
    arguments = command(graph, "whole", "--set", "run.realtime=true")
    with subprocess.Popen(arguments, cwd=PLACE, stdout=subprocess.DEVNULL) as process:
        before()
        time.sleep(0.3)
        ignored = shutil.ignore_patterns(*_NOT_STORED)
        shutil.copytree(f"{PLACE}/whole", f"{PLACE}/run", ignore=ignored)
    assert process.returncode == 0


_WAYS = {
    "killed": partial(killed, before=steer),
    "replay": killed,
    "instrument": with_an_instrument,
}


def store(graph):
    shutil.copytree(graph.parent, PLACE, ignore=shutil.ignore_patterns("*.zip"))
    try:
        _WAYS.get(graph.stem, ended)(graph)
        shutil.rmtree(f"{PLACE}/whole/checkpoint")
        files = [file for name in ("run", "whole") for file in sorted(Path(PLACE, name).rglob("*"))]
        with zipfile.ZipFile(graph.with_suffix(".zip"), "x", zipfile.ZIP_DEFLATED) as archive:
            for file in files:
                if not any(map(file.match, _NOT_STORED)):
                    archive.write(file, file.relative_to(PLACE))
    finally:
        shutil.rmtree(PLACE)


if __name__ == "__main__":
    for graph in sorted(Path(sys.argv[1]).glob("*.toml")):
        if not graph.with_suffix(".zip").exists():
            print(f"{graph.name}, with {Path(stochnmr.__file__).parent}", flush=True)
            store(graph)
