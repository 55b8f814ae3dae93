"""Exported JCAMP-DX, as the npm packages jcampconverter and nmr-load-save (NMRium) read it."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from fids import RATE, fid_of, write_bruker
from stochnmr import Header, InputError, Result
from stochnmr.cli.app import app
from stochnmr.dsp.spectra.spectrum import spectrum_of
from stochnmr.formats.exports import jcamp
from stochnmr.formats.fids import read_fid
from stochnmr.formats.nucleus import nucleus_in, with_nucleus
from support import need, relative_error

JAVASCRIPT = Path(__file__).with_name("javascript")


def result_of(points=512, size=1.0, frequency=80e6, carrier=2.5, steps=()):
    header = Header(repetition_time=1 / RATE, spectrometer_frequency=frequency, carrier=carrier)
    kernel = size * fid_of(points)
    arrays = spectrum_of(kernel, kernel[np.newaxis] / 9, header, steps)
    result = Result(arrays | {"kernel": kernel, "lag_s": np.arange(points) / RATE}, pulses=9)
    return with_nucleus(result, "C13")


RESULTS = {
    "tiny": result_of(size=1e-13),
    "huge": result_of(size=1e13),
    "odd": result_of(501, carrier=-120),
    "band": result_of(steps=["band from=0 Hz to=400 Hz"]),
    "from 0 ppm down": result_of(500, carrier=-498 / 80),
    "no ppm": result_of(frequency=None),
}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """What the programs make of each result's spectrum and FID, by its name and the ending."""
    is_installed = shutil.which("node") and (JAVASCRIPT / "node_modules").exists()
    need(is_installed, f"Node.js, and `npm install` in {JAVASCRIPT}")
    folder, paths = tmp_path_factory.mktemp("exports"), {}
    for name, result in RESULTS.items():
        for ending, contents in jcamp.files(name, result).items():
            paths[name, ending] = folder / f"{name}{ending}"
            paths[name, ending].write_bytes(contents)
    printed = subprocess.check_output(["node", JAVASCRIPT / "read.js", *paths.values()])
    return dict(zip(paths, json.loads(printed), strict=True))


def ascending(curve):
    order = np.argsort(curve["x"])
    return np.array(curve["x"])[order], (curve["re"] + 1j * np.array(curve["im"]))[order]


@pytest.mark.parametrize("program", ["jcampconverter", "nmrium"])
def test_positions_values_and_nucleus(found, program):
    for name, result in RESULTS.items():
        shifts = "ppm" if "ppm" in result else "frequency_hz"
        for ending, axis, array in ((".jdx", shifts, "spectrum"), ("-fid.jdx", "lag_s", "kernel")):
            x, values = ascending(curve := found[name, ending][program])
            assert np.allclose(x, result[axis], rtol=0, atol=1e-8), name
            assert relative_error(values, result[array]) < 1e-12, name
            assert curve["nucleus"] == "13C"


def test_nmriums_own_transform_puts_the_lines_where_ours_does(found):
    for name in RESULTS.keys() - {"band"}:
        result, (x, values) = RESULTS[name], ascending(found[name, "-fid.jdx"]["transformed"])
        axis = result.get("ppm", result["frequency_hz"])
        expected = axis[np.abs(result["spectrum"]).argmax()]
        assert x[np.abs(values).argmax()] == pytest.approx(expected, abs=axis[1] - axis[0]), name


def test_the_nucleus_is_the_files_or_the_users_or_is_said_to_be_assumed(tmp_path):
    def command(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    def exported(run, *options):
        said = command("export", tmp_path / run, "--to", "jcamp,nmrpipe", "--force", *options)
        folder = tmp_path / run / "export"
        read = {nucleus_in(read_fid(folder / f"spectrum{e}").steps) for e in (".jdx", ".fid")}
        return read, "1H is assumed" in said.output

    write_bruker(tmp_path / "a", fid_of(64), NUC1="<31P>")
    write_bruker(tmp_path / "b", fid_of(64))
    for source, out in (("a", "known"), ("known", "again"), ("b", "unknown")):
        command("process", tmp_path / source, "--step", "hann", "--out", tmp_path / out)
    assert exported("known") == exported("again") == ({"31P"}, False)
    assert exported("known", "--nucleus", "F19") == ({"19F"}, False)
    assert exported("unknown") == ({None}, True)
    assert "NUCLEUS= ^1H" in (tmp_path / "unknown/export/spectrum.jdx").read_text()
    with pytest.raises(InputError, match="--nucleus: 'water' is not a nucleus"):
        exported("known", "--nucleus", "water")
