import os

# Before numpy loads: pools of BLAS threads only slow down tests that run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from support import SHARED_DATA, Command, need

# `make test-windows` runs these under Wine.
collect_ignore = [] if os.name == "nt" else ["windows"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def shared_data():
    need(SHARED_DATA.is_dir(), f"the real measurements in {SHARED_DATA}")
    return SHARED_DATA


@pytest.fixture
def cli(tmp_path):
    """The `stochnmr` command, in a folder of its own. Whatever it leaves running is ended."""
    command = Command(tmp_path)
    yield command
    command.end_all()


@pytest.fixture
def plain_figures(monkeypatch):
    """Runs in the test's own process save their figures undrawn, which is most of a short run."""
    monkeypatch.setattr("stochnmr.dashboards.figures.figure_bytes", lambda *_: b"a figure")
