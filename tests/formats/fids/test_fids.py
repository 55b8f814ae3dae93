import re

import nmrglue
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fids import (
    RATE,
    fid_of,
    jcamp_text,
    lines_at,
    rows_of,
    tallest,
    write_bruker,
    write_prospa,
    write_varian,
)
from stochnmr import InputError
from stochnmr.dsp.spectra.fid_spectrum import default_steps, spectrum_of_fid
from stochnmr.formats.fids import read_fid
from stochnmr.formats.fids.jcamp_text import table_values
from support import relative_error

FID = np.round(1e4 * np.exp(0.5j) * fid_of(300))
SPINSOLVE = "dwellTime = 1000\nb1Freq = 400.0\nlowestFrequency = 1500\n"


def processed(path, *steps, **options):
    fid = read_fid(path, **options)
    return spectrum_of_fid(fid, steps or default_steps(fid))


def written(path, text, encoding="utf-8"):
    path.write_text(text, encoding)
    return path


def write_pipe(path, data, **changes):
    axes = nmrglue.fileiobase.create_blank_udic(data.ndim)
    for at, size in enumerate(data.shape):
        axes[at] |= {"size": size, "sw": RATE, "obs": 400.0, "car": 2000.0}
    header = nmrglue.pipe.create_dic(axes) | changes
    nmrglue.pipe.write(str(path), header, data.astype(np.complex64))
    return path


def swapped(path):
    np.fromfile(path, "f4").byteswap().tofile(path)
    return path


def with_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


WRITERS = {
    **{
        f"Bruker {kind}": lambda p, k=kind: write_bruker(p, FID, k)
        for kind in ("<i4", ">i4", "<f8", ">f8")
    },
    **{
        f"Varian {kind}": lambda p, k=kind: write_varian(p, FID, k)
        for kind in (">i2", ">i4", ">f4")
    },
    "Bruker, by its fid": lambda p: write_bruker(p, FID) / "fid",
    "Bruker, by its sample's folder": lambda p: write_bruker(p / "10", FID).parent,
    "Spinsolve": lambda p: write_prospa(p, FID, 501, SPINSOLVE),
    "Spinsolve Expert": lambda p: write_prospa(p, FID, 504, with_commas(SPINSOLVE)) / "data.1d",
    "Prospa's doubles": lambda p: write_prospa(p, FID, 501, SPINSOLVE.replace("\n", "d\r\n")),
    "Spinsolve JCAMP-DX": lambda p: written(p, jcamp_text(FID.conj(), "Magritek Spinsolve")),
    "JCAMP-DX": lambda p: written(p, jcamp_text(FID)),
    "JCAMP-DX in UTF-16": lambda p: written(
        p, jcamp_text(FID).lower().replace("\n", "\r\n"), "utf-16"
    ),
    "decimal commas": lambda p: written(p, with_commas(jcamp_text(FID))),
    "decimal commas, unspaced": lambda p: written(
        p, with_commas(jcamp_text(FID)).replace(", ", ",")
    ),
    "both decimal marks": lambda p: written(
        p, with_commas(jcamp_text(FID)).replace("FACTOR= 1,", "FACTOR= 1.0E+00,")
    ),
    "both decimal marks, unspaced": lambda p: written(
        p, with_commas(jcamp_text(FID)).replace("FACTOR= 1,", "FACTOR= 1.0,").replace(", ", ",")
    ),
    "an earlier export, with exponents": lambda p: written(
        p, re.sub(r"-?\d+\.\d+", lambda n: f"{float(n[0]):.11E}", jcamp_text(FID, "stochnmr"))
    ),
    "commas between values": lambda p: written(
        p, re.sub(r"(?<=\d) (?=[-\d])", ",", jcamp_text(FID))
    ),
    "NMRPipe": lambda p: write_pipe(p, FID),
    "NMRPipe, byte-swapped": lambda p: swapped(write_pipe(p, FID)),
    "NMRPipe, to be negated": lambda p: write_pipe(p, FID.conj(), FDF2AQSIGN=16),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_every_kind_of_file_gives_the_same_fid_and_axis(tmp_path, kind):
    fid = read_fid(WRITERS[kind](tmp_path / "data"))
    assert np.array_equal(fid.values, FID)
    assert fid.direct.bandwidth == pytest.approx(RATE)
    assert fid.direct.spectrometer_frequency == pytest.approx(400e6)
    assert fid.direct.carrier == pytest.approx(5)
    assert not fid.warnings


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if "," not in kind])
def test_a_file_that_is_cut_short_is_refused(tmp_path, kind):
    path = WRITERS[kind](tmp_path / "data")
    path = max(path.iterdir(), key=lambda file: file.stat().st_size) if path.is_dir() else path
    contents = path.read_bytes()
    for kept in (0, 20, len(contents) // 2, len(contents) * 3 // 4):
        path.write_bytes(contents[:kept])
        with pytest.raises(InputError, match=re.escape(str(path))):
            read_fid(path)


@pytest.mark.parametrize(
    ("delay", "stated"), [(67.984, {"GRPDLY": 67.984}), (70.25781, {"DSPFVS": 10, "DECIM": 64})]
)
def test_all_of_brukers_filter_delay_is_removed(tmp_path, delay, stated):
    plain = fid_of(4096)
    late = np.fft.ifft(np.fft.fft(plain) * np.exp(-2j * np.pi * np.fft.fftfreq(4096) * delay))
    found = processed(write_bruker(tmp_path, late, DIGMOD=1, **stated), "phase")
    expected = np.fft.fftshift(np.fft.fft(plain))
    assert relative_error(found["spectrum"], expected) < 1e-4
    assert relative_error(found["kernel"], plain[: len(found["kernel"])]) < 1e-4


@pytest.mark.parametrize("kind", ["<i4", ">i4", "<f8", ">f8"])
@pytest.mark.parametrize("size", [300, 1e6, 2e8])
def test_a_wrong_byte_order_is_noticed_in_weak_and_strong_signals(tmp_path, kind, size):
    values = np.round(size * fid_of(4096))
    assert not read_fid(write_bruker(tmp_path / "right", values, kind)).warnings
    wrong = write_bruker(tmp_path / "wrong", values, kind, BYTORDA=int(kind[0] == "<"))
    try:
        said = " ".join(read_fid(wrong).warnings)
    except InputError as error:
        said = str(error)
    assert "byte order" in said


def test_brukers_sequential_mode(tmp_path):
    samples = (lines_at(np.arange(4000) / (2 * RATE)) / 1j ** (np.arange(4000) % 2)).real
    found = processed(write_bruker(tmp_path, samples, AQ_mod=2))
    assert tallest(found) == pytest.approx(-312.5, abs=0.13)
    assert found["phase_zero_deg"] == pytest.approx(0, abs=1)


ROWS = rows_of("states", 125, -250)
TOCSY = {"ni": 32, "phase": (1, 2), "array": "phase", "sw1": RATE}
SERIES = {
    **{
        f"Bruker {scheme}": lambda p, s=scheme, m=mode: write_bruker(
            p, rows_of(s, 125, -250, points=50), second={"FnMODE": m}
        )
        for mode, scheme in enumerate(
            ["magnitude", "sequential", "tppi", "states", "states-tppi", "echo-antiecho"], 1
        )
    },
    "Varian": lambda p: write_varian(p, ROWS * np.resize([1, -1], 64)[:, None], **TOCSY),
    "Varian f1coef": lambda p: write_varian(p, ROWS, **TOCSY, f1coef="1 0 0 0 0 0 1 0"),
    "NMRPipe": lambda p: write_pipe(p, ROWS),
    "NMRPipe States-TPPI": lambda p: write_pipe(p, rows_of("states-tppi", 125, -250), FDF1AQSIGN=2),
}


def top(result):
    row, column = np.unravel_index(result["magnitude"].argmax(), result["magnitude"].shape)
    return result["f1_hz"][row], result["f2_hz"][column]


@pytest.mark.parametrize("kind", SERIES)
def test_each_2d_scheme_is_recognised(tmp_path, kind):
    result = processed(SERIES[kind](tmp_path / "data"))
    assert (top(result), result.kind) == (pytest.approx((125, -250)), "two-dimensional")


def test_a_2d_run_that_was_stopped_keeps_its_pairs_of_rows_and_says_so(tmp_path):
    blank = np.vstack([ROWS[:41], np.zeros((23, 64))])
    cut = write_varian(tmp_path / "c", ROWS, **TOCSY, f1coef="1 0 0 0 0 0 1 0")
    (cut / "fid").write_bytes((cut / "fid").read_bytes()[: 32 + 41 * 540 + 100])
    for path in (
        write_bruker(tmp_path / "a", ROWS[:41], second={"FnMODE": 4, "TD": 64}),
        write_bruker(tmp_path / "b", blank, second={"FnMODE": 4, "TD": 41}),
        cut,
    ):
        fid = read_fid(path)
        assert np.allclose(fid.values, ROWS[:40], atol=1e-6)
        assert fid.warnings == ("it was stopped early; 40 of its 64 rows are used",)


def test_a_schedule_and_a_stack(tmp_path):
    sparse = write_bruker(
        tmp_path / "a", ROWS[[0, 1, 14, 15, 6, 7]], second={"FnMODE": 4}, FnTYPE=2
    )
    with pytest.raises(InputError, match="nuslist"):
        read_fid(sparse)
    written(sparse / "nuslist", "0\n7\n3\n")
    assert read_fid(sparse).schedule == (0, 7, 3)
    recovery = np.outer([-1, -0.3, 0.5, 0.9], fid_of(2000)) * np.exp(1j)
    series = write_bruker(tmp_path / "b", recovery, second={"FnMODE": 1})
    assert "--f1-quadrature" in read_fid(series).warnings[0]
    written(series / "vdlist", "1\n2\n3\n4\n")
    for path in (series, write_varian(tmp_path / "c", recovery)):
        areas = processed(path, "first-point", "auto-phase", "integral from=-400 to=-200")[
            "integrals"
        ]
        assert areas[0] / (RATE / 2) == pytest.approx([-1, -0.3, 0.5, 0.9], rel=0.02)


def test_earths_field_frequencies_are_absolute(tmp_path):
    voltage = lines_at(np.arange(16384) * 1.5 / 16384, [(1841.3, 50, 1)]).imag
    parameters = "acqTime = 1.5\nnrPnts = 16384\nb1freq = 1837\nposition = [36,469]\n"
    found = processed(write_prospa(tmp_path, voltage, 500, parameters))
    assert tallest(found) == pytest.approx(1841.3, abs=0.1)
    assert found["frequency_hz"][0] == pytest.approx(0, abs=1e-9)
    assert found["phase_zero_deg"] + found["phase_first_deg"] * -0.163 == pytest.approx(90, abs=1)
    assert "ppm" not in found


def test_a_procpar_with_decimal_commas_loses_no_parameter_and_a_cut_one_is_refused(tmp_path):
    procpar = write_varian(tmp_path, FID, rfp=400.0) / "procpar"
    text = procpar.read_text("latin-1")
    procpar.write_text(with_commas(text.replace("rfp 1 1 1e+09", "rfp 1 1 9.9e+08")))
    assert read_fid(tmp_path).direct.carrier == pytest.approx(6)
    for kept in (text.index("rfp") + 2, text.index("400.0") + 1):
        procpar.write_text(text[:kept])
        with pytest.raises(InputError, match="cut short"):
            read_fid(tmp_path)


def test_brukers_processed_folder_points_to_the_experiment(tmp_path):
    (folder := write_bruker(tmp_path / "10", FID) / "pdata" / "7").mkdir(parents=True)
    with pytest.raises(InputError, match=r"processed data, which are not read; name .*10\. The"):
        read_fid(folder)


def test_placeholders_make_no_ppm_axis(tmp_path):
    for path in (
        write_pipe(tmp_path / "a", FID, FDF2OBS=999.99),
        write_pipe(tmp_path / "b", FID, FDF2OBS=1.0),
        write_prospa(tmp_path / "c", FID, 501, "dwellTime = 1000\n"),
        written(tmp_path / "d", jcamp_text(FID).replace("400.0", "0")),
        write_bruker(tmp_path / "e", FID, BF1=0, SFO1=0),
    ):
        found = processed(path)
        assert "ppm" not in found
        assert tallest(found) == pytest.approx(-312.5, abs=np.diff(found["frequency_hz"])[0] * 1.01)
    with pytest.raises(InputError, match="add --rate"):
        read_fid(write_pipe(tmp_path / "f", FID, FDF2SW=999.99))
    assert read_fid(tmp_path / "f", rate=RATE).direct.bandwidth == RATE


@pytest.mark.parametrize(
    "table",
    [
        "1 1 2 3 3 2 1 0 -1 -2 -3",
        "1+1+2+3+3+2\n6+1+0-1-2-3",
        "1 1E0 2.0E+00 30e-1 3 2 1 0 -1 -2 -3",
        "1ABCCBA@abc",
        "1AJJ%jjjjjj",
        "1AJT%jU\n7@jU\n10c",
        "0,5ABCTB\n3,0A@abc",
    ],
)
def test_compressed_tables(table):
    assert table_values(table, 10)[0].tolist() == [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]


@given(st.text("0123456789 ,.+-E@AaJj%TsZ?\n", max_size=30))
def test_a_table_is_read_whole_or_refused(table):
    try:
        assert len(table_values(table, 4)[0]) == 4
    except InputError as error:
        assert "damaged or cut short" in str(error)  # noqa: PT017


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("##FACTOR= 1, 0.25", "##FACTOR= 1, 25", "do not begin with the values in FIRST"),
        ("##VAR_DIM= 300", "##VAR_DIM= 302", "300 points, not the 302"),
        ("\n0.0040 ", "\n0.0040 x", "not a number"),
        ("##UNITS= SECONDS", "##UNITS= 1/CM", "NMR data are in"),
        ("##NTUPLES=", "##NUM DIM= 2\n##NTUPLES=", "several dimensions"),
    ],
)
def test_jcamp_that_contradicts_itself_is_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_fid(written(tmp_path / "a.dx", jcamp_text(FID).replace(old, new)))
    with pytest.raises(InputError, match="check value"):
        table_values("1AJT%jU\n7EjU", 10)


def test_a_real_spectrum_gets_its_imaginary_part_back(tmp_path):
    whole = np.fft.fftshift(np.fft.fft(fid_of(256), 512))
    text = "##TITLE= a\n##DATA TYPE= NMR SPECTRUM\n##XUNITS= PPM\n##.OBSERVE FREQUENCY= 100\n"
    text += f"##FIRSTX= {9 - 10 / 512}\n##LASTX= -1\n##NPOINTS= 512\n##YFACTOR= 0.5\n"
    text += f"##FIRSTY= {whole[-1].real}\n##XYDATA= (X++(Y..Y))\n"
    text += "".join(f"1 {2 * value}\n" for value in whole.real[::-1]) + "##END=\n"
    for form in (text, with_commas(text)):
        found = processed(written(tmp_path / "a.jdx", form))
        assert relative_error(found["spectrum"], whole) < 1e-9
        assert np.allclose(found["ppm"], 4 + found["frequency_hz"] / 100)


def test_a_table_may_leave_out_points(tmp_path):
    rows = [f"{n};{FID[n].imag};{FID[n].real}" for n in range(300) if n % 7 != 3]
    fid = read_fid(written(tmp_path / "a.csv", with_commas("Zeit (ms);Im;Re\n" + "\n".join(rows))))
    assert fid.direct.bandwidth == pytest.approx(RATE)
    assert np.array_equal(
        fid.values, np.where(np.arange(300) % 7 == 3, np.nan, FID), equal_nan=True
    )
    assert default_steps(fid)[0] == "retrofit"
    untimed = read_fid(
        written(tmp_path / "c.csv", "t (ms),real,imag\n0,1,\n1,2,\n,3,\n3,4,\n4,5,\n")
    )
    assert np.array_equal(untimed.values, [1, 2, np.nan, 4, 5], equal_nan=True)
    assert "only one quadrature" in untimed.warnings[0]
    for heads, cause in (("ppm,a,b", "a spectrum"), ("t,input,output", "correlate")):
        with pytest.raises(InputError, match=cause):
            read_fid(written(tmp_path / "b.csv", "\n".join([heads, *rows]).replace(";", ",")))


def table_of(path, *columns, heading=""):
    np.savetxt(path, np.transpose(columns), header=heading, comments="", fmt="%.8g")
    return path


def test_a_spectrum_with_no_heading_is_not_taken_for_a_fid(tmp_path):
    path, spectrum = tmp_path / "a.txt", np.fft.fftshift(np.fft.fft(fid_of(1000)))
    for ends in ((-499.5, 499.5), (0, 4000), (-1, 11), (11, -1), (1500, 2499)):
        for parts in ([spectrum.real], [spectrum.real, spectrum.imag]):
            with pytest.raises(InputError, match="looks like a spectrum"):
                read_fid(table_of(path, np.linspace(*ends, 1000), *parts), rate=RATE)
    (doubt,) = read_fid(table_of(path, spectrum.real, spectrum.imag), rate=RATE).warnings
    assert "is it a spectrum?" in doubt
    late, times = np.append(np.zeros(200), fid_of(800).real), np.arange(1000) / RATE
    assert read_fid(table_of(path, times - 0.2, late)).direct.bandwidth == pytest.approx(RATE / 2)
    assert not read_fid(table_of(path, 1e3 * times - 500.5, late, heading="t(ms) y")).warnings
    assert len(read_fid(table_of(path, 5 * times, fid_of(1000).real)).warnings) == 1  # the unit


ASPIRIN = {-1562.56: 2.2937, -65.92: 7.2804, -125.26: 7.0827, 156.39: 8.0211}
# The line broadening at which each set's peaks were tabulated, and those in Hz and ppm.
MEASURED = {
    "fid-bruker-aspirin": (0.3, ASPIRIN),
    "fid-jcamp-aspirin": (0.3, ASPIRIN),
    "fid-bruker-float64-qcpmg": (5, {237.46: 4.848, 475.88: 9.716, 0: 0, -237.46: -4.848}),
    "fid-varian-ethylindanone": (
        0.3,
        {-2487.75: 1.0216, -2495.33: 1.0064, -2480.16: 1.0367, 737.75: 7.4765},
    ),
    "fid-spinsolve-lyogel": (0.3, {-7.78: 4.703, 14.65: 4.982}),
    "fid-nmrpipe-13c": (20, {9490.97: 174.516, -10156.25: 18.190}),
}


@pytest.mark.parametrize("name", MEASURED)
def test_measured_fids_give_their_peaks_within_one_point(shared_data, name):
    width, peaks = MEASURED[name]
    fid = read_fid(shared_data / name)
    for steps in (default_steps(fid), [s.replace("0.3", str(width)) for s in default_steps(fid)]):
        found = spectrum_of_fid(fid, steps)
        hertz, height = found["frequency_hz"], np.abs(found["spectrum"])
        assert tallest(found) == pytest.approx(next(iter(peaks)), abs=1.01 * (hertz[1] - hertz[0]))
    for place, shift in peaks.items():
        at = np.abs(hertz - place).argmin()
        assert abs(height[at - 3 : at + 4].argmax() - 3) <= 1
        assert found["ppm"][at] == pytest.approx(shift, abs=6e-4)


def test_measured_fids_agree_with_nmrglue_and_with_their_operators_phases(shared_data, tmp_path):
    bruker, varian = shared_data / "fid-bruker-aspirin", shared_data / "fid-varian-ethylindanone"
    text = (shared_data / "fid-jcamp-aspirin" / "1h.fid.dx").read_text()
    assert np.array_equal(read_fid(varian).values, nmrglue.varian.read(str(varian))[1].conj())
    expected = nmrglue.bruker.read(str(bruker), read_pulseprogram=False)[1]
    for path in (bruker, written(tmp_path / "a", text), written(tmp_path / "b", with_commas(text))):
        fid = read_fid(path)
        assert np.array_equal(fid.values, expected)
        assert (fid.direct.bandwidth, fid.direct.carrier) == pytest.approx((4789.272, 7.5))
    assert processed(bruker)["phase_first_deg"] == pytest.approx(9.2, abs=3)  # PHC1
    assert processed(varian)["phase_zero_deg"] == pytest.approx(-90.7, abs=3)  # rp


@pytest.mark.parametrize("width", [0.3, 20])
def test_the_crowded_carbon_spectrum_gets_the_phases_of_nmrglues_example(shared_data, width):
    found = processed(shared_data / "fid-nmrpipe-13c", f"exponential width={width}", "auto-phase")
    # There p0 = -17.7 and p1 = -36, counted from the high end.
    assert found["phase_zero_deg"] == pytest.approx(-35.7, abs=3)
    assert found["phase_first_deg"] == pytest.approx(36, abs=12)


def test_the_measured_tocsy(shared_data):
    found = processed(shared_data / "2d-varian-tocsy-states")
    for f2, f1, shifts in [
        (-895.9, -893.7, (2.273, 2.278)),
        (-1371.1, -1373.3, (1.083, 1.078)),
        (-1279.6, -1277.4, (1.312, 1.318)),
    ]:
        row, column = np.abs(found["f1_hz"] - f1).argmin(), np.abs(found["f2_hz"] - f2).argmin()
        around = found["magnitude"][row - 2 : row + 3, column - 2 : column + 3]
        assert around[1:4, 1:4].max() == around.max()
        assert (found["f2_ppm"][column], found["f1_ppm"][row]) == pytest.approx(shifts, abs=1e-3)
        assert found["spectrum"][row, column].real > 0.8 * around.max()
        assert found["magnitude"][-row, column] < 0.02 * found["magnitude"].max()
    assert top(found) == pytest.approx((-893.7, -895.9), abs=2.2)
