"""The installed command on Windows, which has no fork or signals, and locks a file that is open."""

import contextlib
import shutil
import sysconfig
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
import pytest

import stochnmr
from stochnmr.formats.run.folder import RunFolder
from stochnmr.formats.run.results import load_result
from support import once_free, relative_error, wait_until

ETHANOL = ("run", "ethanol", "--headless")


@pytest.fixture
def cli(cli):
    """As a user starts it: from a virtual environment, where a launcher precedes each Python."""
    cli.program = [shutil.which("stochnmr", path=sysconfig.get_path("scripts"))]
    return cli


def assert_unbroken(found, pulses):
    expected = stochnmr.Graph.load("ethanol").set("run.realtime", False).run(pulses)["spectrum"]
    assert (found["pulses"], found["lost"]) == (pulses, 0)
    assert relative_error(found["spectrum"], expected["spectrum"]) < 1e-9


def processes_of(run):
    first = psutil.Process(run.process.pid)
    return [first, *first.children(recursive=True)]


def wait_until_gone(processes):
    wait_until(lambda: not any(one.is_running() for one in processes), "all have ended")


def test_six_processes_serve_the_page_and_end_at_ctl_stop(cli):
    run = cli.start(*ETHANOL)
    url = run.wait_for_pulses(20_000)["dashboard"]
    processes = processes_of(run)
    assert len(set(run.pids.values()) & {one.pid for one in processes}) == 6
    with urllib.request.urlopen(f"{url}static/plots/plot.js") as reply:
        assert reply.headers.get_content_type() == "text/javascript"
    assert cli("ctl", "out", "stop").stdout.startswith("stopped")
    record = run.ends_with(0).record
    wait_until_gone(processes)
    assert (record["status"], record["restarts"]) == ("stopped", 0)
    found = run.result("spectrum")
    assert found["ppm"][found["spectrum"].real.argmax()] == pytest.approx(1.22, abs=0.01)
    assert_unbroken(found, record["pulses"])
    assert (run.out / "spectrum.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_goes_on_while_its_result_is_held_open(cli):
    run = cli.start(*ETHANOL)
    run.wait_for_pulses(1)
    path = run.out / "spectrum.npz"
    wait_until(path.exists, "there is a result")
    with once_free(lambda: np.load(path)) as held:
        early = int(held["pulses"])
        run.wait_for_pulses(early + 30_000)
        cli("ctl", "out", "stop")
        record = run.ends_with(0).record
        assert run.result("spectrum")["pulses"] == early
        refused = cli(*ETHANOL, "--force", "--in-process", status=2)
        assert "another program has spectrum.npz open" in refused.stderr
    assert (record["status"], record["restarts"]) == ("stopped", 0)
    assert any("spectrum-2.npz" in warning for warning in record["warnings"])
    assert_unbroken(run.result("spectrum-2"), record["pulses"])
    cli(*ETHANOL, "--force", "--in-process", "--pulses", 10_000)
    assert not (run.out / "spectrum-2.npz").exists()


@pytest.mark.parametrize("name", ["run.json", "spectrum.npz"])
def test_a_file_is_read_while_it_is_being_replaced(tmp_path, name):
    path = tmp_path / name
    if name == "run.json":
        path.write_text('{"format": 1, "nodes": {}}')
        read = RunFolder(tmp_path).read_status
    else:
        np.savez(path, format=1, pulses=7, lost=0, steps=[])
        read = partial(load_result, path)
    contents = path.read_bytes()

    def replace_often():
        for _ in range(1000):
            (draft := tmp_path / "draft").write_bytes(contents)
            with contextlib.suppress(PermissionError):
                draft.replace(path)

    with ThreadPoolExecutor() as pool:
        replacing = pool.submit(replace_often)
        wait_until(lambda: read() is not None and replacing.done(), "all is written", interval=1e-3)
        replacing.result()


def test_a_killed_node_is_restarted_and_a_killed_run_resumes(cli):
    first = cli.start(*ETHANOL)
    first.wait_for_checkpoint()
    saved = first.harm("correlator", 9)
    processes = processes_of(first)
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    wait_until_gone(processes)
    assert "the run was killed" in cli("ctl", "out", "status").stdout
    pulses = first.record["pulses"] + 50_001
    run = cli(*ETHANOL, "--resume", "--pulses", pulses, "--set=run.realtime=false")
    assert saved["checkpoint"] <= run.record["resumed_from"] < pulses
    assert_unbroken(run.result("spectrum"), pulses)


def test_process_finds_the_line_of_a_fid(cli):
    fid = np.exp((2j * np.pi * 125 - 5) * np.arange(4000) / 1000)
    table = cli.folder / "Messung für 5 µs.csv"
    np.savetxt(table, np.c_[fid.real, fid.imag], delimiter=",", header="real,imag", comments="")
    run = cli("process", table, "--rate=1000", "--out=out")
    found = run.result("spectrum")
    assert found["frequency_hz"][found["spectrum"].real.argmax()] == pytest.approx(125, abs=0.1)
    assert (run.out / "spectrum.png").exists()
