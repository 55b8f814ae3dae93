import csv
import re

import nmrglue
import numpy as np
import pytest

from fids import RATE, fid_of
from stochnmr import Header, InputError, Result
from stochnmr.dsp.spectra.fid_spectrum import spectrum_of_fid
from stochnmr.dsp.spectra.spectrum import spectrum_of
from stochnmr.formats.exports import jcamp, pipe, tables
from stochnmr.formats.fids import read_fid
from support import relative_error

STEPS = ("hann", "svd rank=3 (nonlinear)")


def result_of(points=200, frequency=80e6, steps=(), history=STEPS):
    header = Header(repetition_time=1 / RATE, spectrometer_frequency=frequency, carrier=2.5)
    kernel = 1e-7 * fid_of(points)
    arrays = spectrum_of(kernel, kernel[np.newaxis] / 9, header, steps)
    arrays |= {"kernel": kernel, "lag_s": np.arange(points) / RATE, "snr": np.array(7.5)}
    return Result(arrays, pulses=99, steps=history)


RESULTS = {
    "even": result_of(),
    "odd": result_of(201),
    "no ppm": result_of(frequency=None),
    "band": result_of(frequency=None, steps=["band from=0 Hz to=400 Hz"]),
}


def saved(folder, module, result, name="a"):
    for ending, contents in module.files(name, result).items():
        (folder / f"a{ending}").write_bytes(contents)
    return folder


@pytest.mark.parametrize("kind", RESULTS)
def test_nmrglue_reads_jcamp_back(tmp_path, kind):
    result = RESULTS[kind]
    said, (real, imaginary) = nmrglue.jcampdx.read(str(saved(tmp_path, jcamp, result) / "a.jdx"))
    assert np.allclose(real + 1j * imaginary, result["spectrum"][::-1], rtol=1e-10, atol=0)
    ends = [float(said[label][0].split(",")[0]) for label in ("FIRST", "LAST")]
    assert np.allclose(np.linspace(*ends, len(real)), result["frequency_hz"][::-1])
    if "ppm" in result:
        assert float(said[".OBSERVEFREQUENCY"][0]) == pytest.approx(80)
        assert float(said[".SHIFTREFERENCE"][0].split(",")[-1]) == pytest.approx(result["ppm"][-1])
    assert said["DATAPROCESSING"][0].splitlines()[1:] == list(STEPS)
    assert max(map(len, (tmp_path / "a.jdx").read_text().splitlines())) <= 80


@pytest.mark.parametrize("kind", RESULTS)
def test_nmrglue_reads_nmrpipe_back(tmp_path, kind):
    result = RESULTS[kind]
    header, values = nmrglue.pipe.read(str(saved(tmp_path, pipe, result) / "a.ft1"))
    assert relative_error(values, result["spectrum"][::-1]) < 1e-7
    expected = result.get("ppm", result["frequency_hz"])[::-1]
    guessed = nmrglue.fileiobase.uc_from_udic(nmrglue.pipe.guess_udic(header, values))
    for axis in (nmrglue.pipe.make_uc(header, values), guessed):
        assert np.allclose(axis.ppm_scale(), expected, atol=1e-6 * np.ptp(expected))
    assert (tmp_path / "a.ft1.txt").read_text().splitlines() == list(STEPS)


def test_nmrpipes_own_transform_puts_the_exported_fid_on_the_same_axis(tmp_path):
    result = RESULTS["even"]
    header, values = nmrglue.pipe_proc.ft(
        *nmrglue.pipe.read(str(saved(tmp_path, pipe, result) / "a.fid"))
    )
    shifts = nmrglue.pipe.make_uc(header, values).ppm_scale()
    assert np.allclose(shifts[:0:-1], result["ppm"][1:], atol=1e-5)
    assert relative_error(values[:0:-1], result["spectrum"][1:]) < 1e-6


@pytest.mark.parametrize("kind", ["even", "odd", "no ppm"])
@pytest.mark.parametrize("name", ["a.jdx", "a-fid.jdx", "a.ft1", "a.fid", "a-kernel.csv"])
def test_what_is_exported_can_be_processed_again(tmp_path, kind, name):
    result = RESULTS[kind]
    for module in (jcamp, pipe, tables):
        saved(tmp_path, module, result)
    found = spectrum_of_fid(read_fid(tmp_path / name), [])
    assert relative_error(found["spectrum"], result["spectrum"]) < 1e-6
    assert np.allclose(found["frequency_hz"], result["frequency_hz"], atol=1e-3)
    assert ("ppm" in found) == ("ppm" in result and "csv" not in name)
    assert "ppm" not in found or np.allclose(found["ppm"], result["ppm"], atol=1e-5)


@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_two_dimensions(tmp_path, part):
    f1, f2 = np.linspace(-300, 100, 9), np.linspace(50, 420, 16)
    arrays = {"spectrum": part(fid_of(144).reshape(9, 16)), "f1_hz": f1, "f2_hz": f2}
    result = Result(arrays | {"f1_ppm": 30 + f1 / 20, "f2_ppm": 2 + f2 / 80}, pulses=1)
    header, values = nmrglue.pipe.read(str(saved(tmp_path, pipe, result) / "a.ft2"))
    assert np.allclose(values[::-1, ::-1], result["spectrum"], atol=1e-6)
    for axis, name in enumerate(["f1_ppm", "f2_ppm"]):
        assert np.allclose(
            nmrglue.pipe.make_uc(header, values, axis).ppm_scale()[::-1], result[name]
        )
    assert not jcamp.files("a", result)
    name = "a-spectrum.csv" if part is np.real else "a-spectrum_real.csv"
    table = np.genfromtxt(saved(tmp_path, tables, result) / name, delimiter=",")
    assert np.allclose(table[1:, 1:], result["spectrum"].real)
    assert np.allclose(table[1:, 0], f1)
    assert np.allclose(table[0, 1:], f2)


def test_csv_holds_each_array_beside_its_own_axis(tmp_path):
    result = result_of(steps=["integral from=0 to=99"])
    saved(tmp_path, tables, result)
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert lines[:4] == ["# a: 99 pulses and 0 lost", *(f"# {s}" for s in STEPS), "# snr: 7.5"]
    assert lines[4] == "frequency_hz,ppm,spectrum_real,spectrum_imaginary,sigma"
    columns = np.loadtxt(lines[5:], delimiter=",").T
    assert np.allclose(columns[2] + 1j * columns[3], result["spectrum"], rtol=1e-10, atol=0)
    assert "lag_s,kernel_real,kernel_imaginary" in (tmp_path / "a-kernel.csv").read_text()
    assert (
        "integral_from_hz,integral_to_hz,integrals," in (tmp_path / "a-integrals.csv").read_text()
    )


def test_an_exported_kernel_is_read_back_whatever_lies_beside_it(tmp_path):
    kernel = fid_of(200).real
    beside = {"excitation_power": np.ones(200), "kernel_sigma": np.ones(200)}
    arrays = {"kernel": kernel, "lag_s": np.arange(200) / RATE, **beside}
    saved(tmp_path, tables, Result(arrays, pulses=99))
    assert "excitation_power" not in (tmp_path / "a-kernel.csv").read_text()
    assert relative_error(read_fid(tmp_path / "a-kernel.csv").values, kernel) < 1e-10


def test_users_text_stays_text(tmp_path):
    texts = ("=1+1", "a,=cmd()", 'b;"@SUM(A1)"', "c\n+2", "d\t-3", "e, =4", "\n##END=\n$$ µ")
    result = Result(
        {"=name": np.ones(2), "x,+y": np.ones(2), "../up": np.ones(3)}, pulses=1, steps=texts
    )
    for ending, contents in tables.files("@run", result).items():
        assert "/" not in ending
        for separator in ",;\t ":
            cells = [
                c
                for row in csv.reader(contents.decode().splitlines(), delimiter=separator)
                for c in row
            ]
            assert not [cell for cell in cells if re.match(r"\s*[-=+@]", cell)]
    saved(tmp_path, jcamp, result_of(history=texts), "\n##END=")
    assert len(read_fid(tmp_path / "a.jdx").values) == 200


def test_points_that_are_not_finite_are_not_dropped():
    result = Result({"spectrum": [1, np.nan, 2], "frequency_hz": [0, 1, 2]}, pulses=1)
    with pytest.raises(InputError, match="not finite"):
        jcamp.files("a", result)
