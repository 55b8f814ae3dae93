"""A run removes or replaces only what a run has written, and never what it reads."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from stochnmr import InputError, LiveRun, RunError
from stochnmr.formats.run.claimed_folder import ClaimedFolder
from stochnmr.formats.run.folder import RunFolder
from stochnmr.formats.run.inventory import Inventory, files_named
from stochnmr.formats.run.scratch import ScratchFolder
from support import graph_text, graph_with, need, run_here, standard_graph, wait_until

TAPE = 'type = "recorder"\ninput = "sampler"'
PLAIN = standard_graph(display=None, spectrum=None)
WHOLE = standard_graph(display=None, tape=TAPE, peaks='type = "peaks"\ninput = "correlator"')
KERNEL = 'type = "correlator"\ninput = "play"\nlags = 32'

pytestmark = pytest.mark.usefixtures("plain_figures")


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != ".lock"]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def visible(folder):
    return {name for name in contents(folder) if not name.startswith((".", "checkpoint/"))}


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


def replay(path, **nodes):
    return graph_text(play=f'type = "replay"\npath = "{path}"', **nodes)


def test_a_users_files_outlast_a_new_run_a_resume_and_force(tmp_path):
    mine = [
        "snapshots/2024-05-01/cells.npz",
        "snapshots/0001/correlator.npz",
        "checkpoint/model.best.npz",
        "checkpoint/model.1.npz",
        "checkpoint/correlator.old.npz",
        "spectrum.npz",
    ]
    put(tmp_path / "out", *mine)
    for pulses, options in [(500, {}), (900, {"resume": True}), (300, {"force": True})]:
        assert run_here(tmp_path, PLAIN, pulses, **options)["pulses"] == pulses
        assert [contents(tmp_path / "out").get(name) for name in mine] == [b"mine"] * len(mine)


@pytest.mark.parametrize("option", ["force", "resume"])
@pytest.mark.parametrize(
    "name",
    [
        "run.json",
        "correlator.png",
        "peaks.csv",
        "tape.sigmf-data",
        "checkpoint/manifest.json",
        "checkpoint/bridge.7.npz",
        ".written",
    ],
)
def test_a_users_file_in_the_way_is_refused_even_with_force(tmp_path, name, option):
    put(tmp_path / "out", name)
    with pytest.raises(InputError, match=f"holds {name}, which no run is recorded to have written"):
        run_here(tmp_path, WHOLE, 500, **{option: True})
    assert contents(tmp_path / "out") == {name: b"mine"}


def test_a_name_that_a_run_never_wrote_is_not_its_own(tmp_path):
    with_no_result = ClaimedFolder(tmp_path, {"a": ["a.npz"]})
    with_no_result.begin()
    with_no_result.close()
    put(tmp_path, "a.npz")
    with pytest.raises(InputError, match="no run is recorded"):
        ClaimedFolder(tmp_path, {"a": ["a.npz"]}, may_replace=True)


def test_an_inventory_names_nothing_outside_its_folder(tmp_path):
    put(tmp_path, "outside", "out/inside")
    names = ["inside", "../outside", str(tmp_path / "outside")]
    assert files_named(tmp_path / "out", names) == {tmp_path / "out" / "inside"}


@pytest.mark.parametrize("has_inventory", [True, False], ids=["listed", "as format 1 left it"])
def test_force_leaves_no_stale_result_but_keeps_a_recording(tmp_path, has_inventory):
    out = tmp_path / "out"
    run_here(tmp_path, WHOLE, 500)
    run_here(tmp_path, WHOLE.replace("nodes.spectrum", "nodes.later"), 900, resume=True)
    assert {"spectrum.npz", "later.npz", "peaks.csv"} < visible(out)
    if not has_inventory:
        (out / ".written").unlink()
    tape = contents(out)["tape.sigmf-data"]
    run_here(tmp_path, PLAIN, 300, force=True)
    new = {"run.json", "correlator.npz", "correlator.png"}
    assert visible(out) == new | {"tape.sigmf-meta", "tape.sigmf-data"}
    assert contents(out)["tape.sigmf-data"] == tape
    assert not list(out.glob("checkpoint/tape.*"))
    run_here(tmp_path, WHOLE, 100, force=True)
    assert len(contents(out)["tape.sigmf-data"]) == len(tape) / 9


def test_force_removes_the_snapshots_that_a_run_took(cli):
    put(cli.folder / "out", "snapshots/0001/correlator.npz")
    run = cli.start("run", cli.graph(PLAIN), "--in-process", "--set=run.realtime=true")
    run.wait_for_pulses(500)
    snapshot = LiveRun(run.out).snapshot()
    assert (snapshot / "correlator.npz").exists()
    run.stop()
    run_here(cli.folder, PLAIN, 300, force=True)
    assert not snapshot.exists()
    assert contents(run.out)["snapshots/0001/correlator.npz"] == b"mine"


@pytest.mark.parametrize(
    "path", ["out/tape.sigmf-meta", "out/tape.sigmf-data", "link/tape.sigmf-meta"]
)
def test_force_never_takes_the_recording_that_is_replayed(tmp_path, path):
    run_here(tmp_path, WHOLE, 500)
    (tmp_path / "link").symlink_to("out")
    before = contents(tmp_path / "out")
    taping = replay(path, correlator=KERNEL, tape='type = "recorder"\ninput = "play"')
    with pytest.raises(InputError, match=r"overwrite tape\.sigmf-data, which it reads"):
        run_here(tmp_path, taping, force=True)
    assert contents(tmp_path / "out") == before
    assert run_here(tmp_path, replay(path, correlator=KERNEL), force=True)["pulses"] == 500
    assert contents(tmp_path / "out")["tape.sigmf-data"] == before["tape.sigmf-data"]


def test_force_never_takes_the_result_that_is_subtracted(tmp_path):
    run_here(tmp_path, PLAIN, 500)
    empty_probe = contents(tmp_path / "out")["correlator.npz"]
    subtracting = PLAIN + '\nbackground = "out/correlator.npz"'
    with pytest.raises(InputError, match=r"overwrite correlator\.npz, which it reads"):
        run_here(tmp_path, subtracting, 500, force=True)
    run_here(tmp_path, subtracting.replace("nodes.correlator", "nodes.sample"), 500, force=True)
    assert contents(tmp_path / "out")["correlator.npz"] == empty_probe


@pytest.mark.parametrize("runner", [[], ["--in-process"]], ids=["processes", "in-process"])
def test_a_forced_run_that_cannot_start_changes_no_file(cli, runner):
    run_here(cli.folder, PLAIN, 500)
    before = contents(cli.folder / "out")
    graph = cli.graph(graph_with('type = "user_nodes:NeverStarts"', display=None, spectrum=None))
    assert "switched off" in cli("run", graph, "--force", *runner, status=1).stderr
    assert contents(cli.folder / "out") == before


@pytest.mark.parametrize("option", ["force", "resume"])
def test_what_a_run_wrote_before_it_failed_to_start_is_its_own(tmp_path, option):
    def logging(gain):
        return graph_with(f'type = "user_nodes:Logs"\ngain = {gain}', display=None, spectrum=None)

    with pytest.raises(RunError, match="switched off"):
        run_here(tmp_path, logging(0), 500)
    assert run_here(tmp_path, logging(1), 500, **{option: True})["pulses"] == 500


def test_a_resume_that_starts_afresh_removes_nothing(tmp_path):
    kept = ["snapshots/0001/correlator.npz", "other.npz"]
    put(tmp_path / "out", *kept)
    Inventory(tmp_path / "out").write(kept)
    with pytest.raises(RunError, match="switched off"):
        run_here(tmp_path, graph_with('type = "user_nodes:NeverStarts"', display=None), resume=True)
    assert run_here(tmp_path, PLAIN, 500, resume=True)["resumed_from"] is None
    assert visible(tmp_path / "out") > set(kept)


def test_a_checkpoint_that_is_alone_in_its_folder_is_resumed_and_not_wiped(tmp_path):
    run_here(tmp_path, PLAIN, 500, out="first")
    shutil.copytree(tmp_path / "first" / "checkpoint", tmp_path / "out" / "checkpoint")
    with pytest.raises(InputError, match="already holds checkpoint/"):
        run_here(tmp_path, PLAIN, 900)
    assert run_here(tmp_path, PLAIN, 900, resume=True)["resumed_from"] == 500


def test_a_killed_runs_temporary_folder_is_cleared_by_the_next_and_no_other(cli):
    temporary = cli.folder / "tmp"
    put(temporary, "stochnmr-notes/lock")
    start = ("run", cli.graph(PLAIN), "--in-process", "--set=run.realtime=true")
    killed = cli.start(*start, TMPDIR=str(temporary))
    killed.wait_for_pulses(1)
    (left,) = set(temporary.iterdir()) - {temporary / "stochnmr-notes"}
    killed.kill_all()
    assert left.exists()
    cli.start(*start, out="next", TMPDIR=str(temporary)).wait_for_pulses(1)
    assert not left.exists()
    assert (temporary / "stochnmr-notes" / "lock").exists()


def test_a_temporary_folder_that_is_in_use_is_left_alone(tmp_path):
    first, second = ScratchFolder(tmp_path), ScratchFolder(tmp_path)
    assert first.path.exists()
    first.close()
    second.close()
    assert not list(tmp_path.iterdir())


@pytest.fixture
def held(monkeypatch):
    """Names of files that cannot be replaced, as on Windows while a program has them open."""
    names, replace = set(), Path.replace

    def refusing(draft, path):
        if path.name in names:
            raise PermissionError(13, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", refusing)
    return names


def test_a_held_file_ends_no_run_and_its_final_contents_go_under_another_name(tmp_path, held):
    out = tmp_path / "out"
    run_here(tmp_path, WHOLE, 500)
    put(out, "spectrum-2.npz")
    held |= {"spectrum.npz", "peaks.csv", "run.json"}
    status = run_here(tmp_path, WHOLE, 9000, resume=True)
    assert (status["status"], status["pulses"], status["restarts"]) == ("complete", 9000, 0)
    pulses = [np.load(out / name)["pulses"] for name in ("spectrum.npz", "spectrum-3.npz")]
    assert pulses == [500, 9000]
    assert RunFolder(out).read_results(status)["spectrum"].pulses == 9000
    for name in ("spectrum-3.npz", "peaks-2.csv"):
        assert sum(f"the final one is {name}" in warning for warning in status["warnings"]) == 1
    held.clear()
    run_here(tmp_path, PLAIN, 300, force=True)
    assert {name for name in visible(out) if "-" in name and "tape" not in name} == {
        "spectrum-2.npz"
    }


def test_force_is_refused_before_it_removes_anything_if_a_file_is_held(tmp_path, held):
    run_here(tmp_path, PLAIN, 500)
    before = contents(tmp_path / "out")
    held.add("correlator.npz")
    with pytest.raises(InputError, match=r"another program has correlator\.npz open"):
        run_here(tmp_path, PLAIN, 300, force=True)
    assert contents(tmp_path / "out") == before


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk]
    is_root = sys.platform == "linux" and os.geteuid() == 0
    need(is_root and subprocess.run(mount).returncode == 0, "the right to mount a small disk")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_after_a_full_disk_the_status_says_that_the_run_has_failed_and_why(small_disk, cli):
    run = cli.start("run", cli.graph(PLAIN), "--set=run.realtime=true", out="disk/out")
    run.wait_for_pulses(1)

    def has_ended():
        with pytest.raises(OSError, match="No space"), (small_disk / "filler").open("ab") as file:
            file.write(bytes(2**21))
        return run.process.poll() is not None

    wait_until(has_ended, "the run has ended", interval=0.002)
    run.ends_with(1)
    status = cli("ctl", run.out, "status").stdout
    assert status.startswith("failed")
    assert "No space left" in status.partition("error:")[2]
    assert json.loads((run.out / "run.json").read_text())["status"] == "failed"
    with pytest.raises(InputError, match="no run is going on"):
        LiveRun(run.out).pause()


def test_force_makes_room_on_a_disk_that_the_earlier_run_has_filled(small_disk, tmp_path):
    run_here(tmp_path, WHOLE, 30_000, out="disk/out")
    with pytest.raises(OSError, match="No space"):
        (small_disk / "filler").write_bytes(bytes(2**21))
    assert run_here(tmp_path, WHOLE, 500, out="disk/out", force=True)["status"] == "complete"
