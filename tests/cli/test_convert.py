import json

import numpy as np
import pytest
from typer.testing import CliRunner

from fids import RATE, fid_of, tallest, write_bruker, write_varian
from specimens import assert_shown_as_if_guessed
from stochnmr import InputError, Result
from stochnmr.cli.app import app
from stochnmr.dashboards.panels import panels_of
from stochnmr.formats.run.results import load_result, save_result
from support import relative_error, standard_graph, wait_until


def call(*arguments):
    """In this process, which spares each call the loading of the libraries."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_a_fid_is_processed_viewed_and_exported(cli, tmp_path):
    write_bruker(tmp_path / "data", 1j * fid_of(2048))
    run = cli("process", "data", "--out", "out", "--view", "4 ppm", "6 ppm")
    assert "Tallest peak of 'spectrum': -312.5 Hz (4.219 ppm)" in run.stdout
    result = run.result("spectrum")
    assert result["spectrum"].real.max() > 0.999 * np.abs(result["spectrum"]).max()
    assert result["steps"][1] == "exponential width=0.3 Hz"
    assert (run.record["status"], run.record["pulses"]) == ("complete", 4)
    assert run.record["nodes"]["spectrum"]["view_hz"] == pytest.approx([-400, 400])
    assert (run.out / "spectrum.png").read_bytes().startswith(b"\x89PNG")
    viewer = cli.start("view", "out", "--headless")
    wait_until(lambda: "Dashboard: http" in viewer.stdout or viewer.stderr, "it is served")
    assert not viewer.stderr

    call("export", run.out)
    marks = {
        "png": b"\x89PNG",
        "svg": b"<svg",
        "pdf": b"%PDF",
        "jdx": b"##TITLE",
        "csv": b"# spectrum",
    }
    for suffix, mark in (marks | {"ft1": b""}).items():
        assert mark in (run.out / "export" / f"spectrum.{suffix}").read_bytes()[:400]
    with pytest.raises(InputError, match="add --force"):
        call("export", run.out, "--to", "csv")
    assert call("export", run.out, "--to", "csv", "--force").exit_code == 0
    for options, cause in [
        (["--to", "jcamp-dx"], "did you mean 'jcamp'"),
        (["--to", "nifti"], "no result holds an image"),
        (["--node", "spektrum"], "did you mean 'spectrum'"),
        (["--view", "20 ppm", "30 ppm"], "shows nothing"),
    ]:
        with pytest.raises(InputError, match=cause):
            call("export", run.out, *options)


def test_an_earlier_result_survives_a_refusal_and_a_step_that_fails(tmp_path):
    data, out = write_varian(tmp_path / "data", np.outer([1, 2, 3], fid_of(256))), tmp_path / "out"
    call("process", data, "--out", out, "--step", "integral from=4 ppm to=4.5 ppm")
    stack = load_result(out / "spectrum.npz")
    assert (stack.kind, panels_of(stack)[1].title) == ("stack", "integrals")
    assert_shown_as_if_guessed(stack)
    before = (out / "spectrum.npz").read_bytes()
    with pytest.raises(InputError, match="add --force"):
        call("process", data, "--out", out)
    with pytest.raises(InputError, match="step 'band'"):
        call("process", data, "--out", out, "--force", "--step", "band from=9 ppm to=8 ppm")
    assert (out / "spectrum.npz").read_bytes() == before


def test_a_table_takes_its_axis_from_the_options(tmp_path):
    np.savetxt(tmp_path / "a.txt", fid_of(512).view(float).reshape(-1, 2))
    start = ["process", tmp_path / "a.txt", "--out", tmp_path / "out"]
    with pytest.raises(InputError, match="add --rate"):
        call(*start)
    with pytest.raises(InputError, match="also needs --carrier"):
        call(*start, "--rate", RATE, "--spectrometer-frequency", "50 MHz")
    call(*start, "--rate", "1 kHz", "--spectrometer-frequency", "50 MHz", "--carrier", "7 ppm")
    result = load_result(tmp_path / "out" / "spectrum.npz")
    assert tallest(result) == pytest.approx(-312.5)
    assert np.allclose(result["ppm"], 7 + result["frequency_hz"] / 50)


def test_a_runs_kernel_is_processed_anew_as_the_node_would(cli, tmp_path):
    bridge = 'type = "simulator"\ninput = "source"\nsamples_per_pulse = 4\nnoise = 0.01\n'
    bridge += "lines = [{ offset = 2000, t1 = 0.16, t2 = 0.005 }]"
    spectrum = 'type = "spectrum"\ninput = "correlator"\nsteps = ["hann"]'
    field = 'spectrometer_frequency = "80 MHz"\ncarrier = 3'
    graph = cli.graph(standard_graph(field, bridge=bridge, spectrum=spectrum, display=""))
    run = cli("run", graph, "--pulses", 20_000, "--headless", "--in-process")
    call("process", run.out, "--step", "hann", "--out", tmp_path / "again")
    live, again = (load_result(out / "spectrum.npz") for out in (run.out, tmp_path / "again"))
    for name in ("spectrum", "sigma", "ppm"):
        assert relative_error(again[name], live[name]) < 1e-6
    assert (again.steps, again.pulses) == (live.steps, live.pulses)
    assert again.kind == live.kind == "spectrum"
    with pytest.raises(InputError, match="holds the kernel that is read"):
        call("process", run.out, "--out", run.out, "--force")
    listed = call("export", run.out, "--to", "nmrpipe,csv", "--node", "correlator").stdout.split()
    assert [path.rpartition("/")[2] for path in listed] == [
        "correlator.fid",
        "correlator-kernel.csv",
        "correlator-excitation_power.csv",
    ]


def test_an_image_is_exported_as_nifti_and_csv(tmp_path):
    import nibabel

    image = np.arange(12.0).reshape(3, 4)
    save_result(tmp_path / "image.npz", Result({"image": image, "fov_m": [0.03, 0.04]}, pulses=5))
    record = {"format": 1, "status": "complete", "nodes": {"image": {"saves_result": True}}}
    (tmp_path / "run.json").write_text(json.dumps(record))
    call("export", tmp_path, "--to", "nifti", "--to", "csv")
    assert np.array_equal(nibabel.load(tmp_path / "export/image.nii.gz").get_fdata()[..., 0], image)
    assert np.array_equal(
        np.genfromtxt(tmp_path / "export/image-image.csv", delimiter=",")[1:, 1:], image
    )
