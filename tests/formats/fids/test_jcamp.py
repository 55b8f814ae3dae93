"""JCAMP-DX files that leave something open, or contradict themselves."""

import numpy as np
import pytest

from fids import RATE, fid_of, jcamp_text
from stochnmr import InputError
from stochnmr.dsp.spectra.fid_spectrum import spectrum_of_fid
from stochnmr.formats.fids import read_fid

FID = np.round(1e4 * np.exp(0.5j) * fid_of(300))


def spectrum_text(line=7.0, ends=(4000, 0), skipped=None, **changes):
    """A line at `line` ppm and 400 MHz, if X counts from 0 ppm. Each row has its true X."""
    hertz = np.linspace(*ends, 201)
    values = np.round(1e5 / (1 + ((hertz - 400 * line) / 50) ** 2)).astype(int)
    stated = {"TITLE": f"at {line}", "DATA TYPE": "NMR SPECTRUM", ".OBSERVE FREQUENCY": 400}
    stated |= {"XUNITS": "HZ", "FIRSTX": ends[0], "LASTX": ends[1], "XFACTOR": 10, "NPOINTS": 201}
    stated |= {"FIRSTY": values[0], "MAXY": values.max(), "MINY": values.min()}
    stated |= {name.replace("_", ".SHIFT "): value for name, value in changes.items()}
    text = "".join(f"##{name}= {value}\n" for name, value in stated.items())
    text += "##XYDATA= (X++(Y..Y))\n"
    for row in np.array_split(np.arange(201), 25):
        text += f"{hertz[row[0]] / 10} {' '.join(str(values[at]) for at in row if at != skipped)}\n"
    return text + "##END=\n"


@pytest.fixture
def read(tmp_path):
    def read_text(text, inside=""):
        (tmp_path / "a.jdx").write_text(text)
        return read_fid(tmp_path / "a.jdx" / inside)

    return read_text


def line_of(fid):
    found = spectrum_of_fid(fid, [])
    return pytest.approx(found["ppm"][found["spectrum"].real.argmax()], abs=1e-6)


@pytest.mark.parametrize(
    ("reference", "ends", "shift", "warns"),
    [
        ("INTERNAL, TMS, 0, 0", (4000, 0), 7, True),
        ("(INTERNAL, TMS, 0, 0.0)", (3600, -400), 7, True),
        ("INTERNAL, CDCl3, 0, 7.26", (3600, -400), 7, True),
        ("INTERNAL, TMS, 0, 9", (3600, -400), 7, False),
        ("INTERNAL, TMS, 0, 12", (4000, 0), 9, True),
        ("INTERNAL, TMS, 9000, 0", (4000, 0), 7, True),
        ("INTERNAL, TMS, 1, 12", (4000, 0), 9, False),
        ("INTERNAL, TMS, 1, -2", (0, 4000), 5, False),
        ("INTERNAL, ,101.5 ,0", (4000, 0), 2.025, False),
        ("INTERNAL, ,101,5 ,0,5", (4000, 0), 2.525, False),
        ("INTERNAL,TMS,1,12,5", (4000, 0), 9.5, False),
        ("INTERNAL, 1,4-dioxane,1, 1.25E+01", (4000, 0), 9.5, False),
        ("INTERNAL; TMS; 201; -0,5", (4000, 0), 6.5, False),
    ],
)
def test_shift_references(read, reference, ends, shift, warns):
    fid = read(spectrum_text(ends=ends, _REFERENCE=reference))
    assert (line_of(fid), len(fid.warnings)) == (shift, warns)


def test_a_fid_with_a_blank_shift_reference_has_no_ppm(read):
    fid = read(jcamp_text(FID).replace("TMS, 1, 6.25", "TMS, 0, 0"))
    assert fid.direct.spectrometer_frequency is None
    assert "no axis in ppm" in fid.warnings[0]


def test_the_middle_of_a_fids_spectrum_is_its_carrier(read):
    for point in ("150.5", "151"):
        fid = read(jcamp_text(FID).replace("TMS, 1, 6.25", f",{point} ,3"))
        assert fid.direct.carrier == pytest.approx(3)


def test_a_sign_that_is_not_known_is_said_to_be_assumed(read):
    for origin, stored in (("a spectrometer", FID), ("JEOL GX 400", FID.conj())):
        fid = read(jcamp_text(stored, origin))
        assert np.array_equal(fid.values, FID)
        assert "sign of its frequencies is assumed" in fid.warnings[0]
    fid = read(jcamp_text(FID.conj(), "Oxford").replace("##NT", "##$REVERSE= yes\n##NT"))
    assert np.array_equal(fid.values, FID)
    assert not fid.warnings


def test_linked_spectra_are_named_and_can_be_chosen(read):
    text = f"##TITLE= all\n##DATA TYPE= LINK\n{spectrum_text(7)}{spectrum_text(2)}##END=\n"
    first, second = read(text), read(text, "2")
    assert (line_of(first), line_of(second), second.warnings) == (7, 2, ())
    assert "a.jdx/2 ('NMR SPECTRUM', 'at 2')" in first.warnings[0]
    with pytest.raises(InputError, match="numbered from 1 to 2"):
        read(text, "3")


@pytest.mark.parametrize(
    "changes",
    [
        {"FIRSTY": 0, "MAXY": ""},
        {"FIRSTY": 5000},
        {"NPOINTS": 202},
        {"NPOINTS": 200},
        {"NPOINTS": 202, "DELTAX": -20, "XFACTOR": 1},
    ],
)
def test_a_wrong_header_is_overruled_if_the_rest_agrees(read, changes):
    fid = read(spectrum_text(**changes))
    assert (line_of(fid), len(fid.warnings)) == (7, 1)


@pytest.mark.parametrize(
    "changes",
    [
        {"FIRSTY": 5000, "MAXY": 7},
        {"NPOINTS": 202, "XFACTOR": 1},
        *({"skipped": at, "DELTAX": -20} for at in (1, 100, 200)),
    ],
)
def test_what_nothing_settles_is_refused(read, changes):
    with pytest.raises(InputError, match=r"FIRSTY says|damaged or cut short"):
        read(spectrum_text(**changes))


def test_the_same_faults_in_ntuples(read):
    text, first = jcamp_text(FID), f"FIRST= 0.0, {FID[0].real:.6f}, {FID[0].imag:.6f}"
    for old, new in ((first, "FIRST= 0, 0, 0"), ("VAR_DIM= 300", "VAR_DIM= 301")):
        fid = read(text.replace(old, new))
        assert np.array_equal(fid.values, FID)
        assert (fid.direct.bandwidth, len(fid.warnings)) == (pytest.approx(RATE), 1)
