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


# `make quick` leaves out the tests under these names, and those that start the command.
SLOW = (
    "cli/test_commands.py::test_a_terminal_shows",
    "cluster/test_reprocess.py",
    "dashboards/web/test_controls.py",
    "dashboards/web/test_page.py",
    "dashboards/web/test_plots.py",
    "dsp/fft/",
    "dsp/linear/test_folding.py",
    "dsp/linear/test_time_resolved.py",
    "graph/test_graph_file_properties.py",
    "graph/test_saved_forms.py",
    "hw_bridge/gnuradio/",
    "hw_bridge/marcos/test_marcos.py",
    "hw_bridge/soundcard/test_soundcard.py",
    "hw_bridge/test_conformance.py",
    "nodes/test_imaging.py",
    "nodes/test_linear_",
    "nodes/test_relaxation.py",
    "nodes/test_sections.py",
    "nodes/test_third_order.py",
    "nodes/test_tuner.py",
    "runtime/test_fault_campaign.py",
    "test_caches.py",
    "test_docs.py::test_a_page_can_be_followed",
    "test_packaging.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "cli" in item.fixturenames or item.nodeid.removeprefix("tests/").startswith(SLOW):
            item.add_marker("slow")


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
