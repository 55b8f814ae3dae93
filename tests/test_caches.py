"""A service's user can write neither the installation nor a home."""

import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
import urllib.request
from pathlib import Path

import numpy as np
import pytest

from support import Command, need, standard_graph, wait_until

NOBODY = 65534
# It may still read everything, since the Python and the checkout may be in root's home.
AS_NOBODY = [
    *("setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"),
    *("--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"),
]
ONE_FUNCTION = """
import numpy as np
from stochnmr.spins.receiver import _ring
levels = np.ones(3, complex)
_ring(levels, np.zeros(1, complex), 0.5)
assert levels.tolist() == [1, 1.5, 1.75]
print(sum(_ring.stats.cache_hits.values()))
"""


def own_folder(path):
    path.mkdir(exist_ok=True)
    os.chown(path, NOBODY, NOBODY)
    return path


@pytest.fixture
def homeless(monkeypatch):
    """The command as such a user, who has only a working folder, and `tmp` within it."""
    need(os.geteuid() == 0 and shutil.which("setpriv"), "root and setpriv, to become another user")
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR"):
        monkeypatch.delenv(name, raising=False)
    with tempfile.TemporaryDirectory() as name:
        command = Command(own_folder(Path(name)))
        command.program = [*AS_NOBODY, *command.program]
        monkeypatch.setenv("HOME", "/nonexistent")
        monkeypatch.setenv("TMPDIR", str(own_folder(command.folder / "tmp")))
        yield command
        command.end_all()


def python(homeless, program):
    done = subprocess.run(
        [*AS_NOBODY, sys.executable, "-c", program],
        cwd=homeless.folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_run_needs_no_cache_and_leaves_none(homeless):
    run = homeless.start("run", homeless.graph(standard_graph("realtime = true")), "--headless")
    url = run.wait_for_pulses(5000)["dashboard"]
    wait_until((run.out / "spectrum.npz").exists, "there is a result")
    with urllib.request.urlopen(f"{url}download?node=spectrum&format=png") as reply:
        assert reply.read().startswith(b"\x89PNG")
    found = run.stop().result("spectrum")
    assert found["frequency_hz"][found["spectrum"].real.argmax()] == pytest.approx(500, abs=20)
    assert (run.out / "spectrum.png").stat().st_uid == NOBODY
    assert run.stderr == ""
    assert list((homeless.folder / "tmp").iterdir()) == []


def test_every_module_loads_and_a_graph_runs_in_process_without_a_cache(homeless):
    program = f"""
        import importlib, pkgutil, stochnmr
        for module in pkgutil.walk_packages(stochnmr.__path__, "stochnmr."):
            if module.name != "stochnmr.__main__":
                importlib.import_module(module.name)
        found = stochnmr.Graph.load("{homeless.graph(standard_graph())}").run(5000)["spectrum"]
        print(found["frequency_hz"][found["spectrum"].real.argmax()])
    """
    assert float(python(homeless, textwrap.dedent(program))) == pytest.approx(500, abs=20)
    assert list(homeless.folder.rglob("*.nbi")) == []


def test_compiled_code_and_fonts_are_kept_in_the_cache_that_is_given(homeless, monkeypatch):
    cache = own_folder(homeless.folder / "cache")
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache))
    assert [int(python(homeless, ONE_FUNCTION)) for _ in range(2)] == [0, 1]
    fid = np.exp((1j - 0.05) * np.arange(256))
    np.savetxt(homeless.folder / "fid.csv", np.c_[fid.real, fid.imag], delimiter=",")
    assert homeless("process", "fid.csv", "--rate=1000").stderr == ""
    assert list(cache.glob("matplotlib/fontlist-*.json"))


def test_a_cache_that_can_be_neither_read_nor_filled_costs_only_time(tmp_path):
    def hits():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return int(subprocess.check_output([sys.executable, "-c", ONE_FUNCTION], env=environment))

    hits()
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert hits() == 0
