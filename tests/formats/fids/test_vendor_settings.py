"""What vendors state of the filter's delay, the referencing, the phases and the nucleus."""

import numpy as np
import pytest

from fids import fid_of, jcamp_text, write_bruker, write_procs, write_prospa, write_varian
from stochnmr.dsp.spectra.fid_spectrum import spectrum_of_fid
from stochnmr.formats.fids import read_fid
from stochnmr.formats.nucleus import nucleus_in
from support import relative_error

FID = fid_of(512)
# From the highest shift to the lowest, as both vendors count.
FROM_THE_LEFT = np.arange(512, 0, -1) / 512


def phased(fid, *steps, off=(0, 0)):
    zero, first = np.degrees(fid.direct.stored_phases) + off
    return spectrum_of_fid(fid, [*steps, f"phase zero={zero} deg first={first} deg"])["spectrum"]


def test_a_filter_of_version_zero_has_no_delay_unless_the_signal_shows_one(tmp_path):
    stated = {"DIGMOD": 1, "GRPDLY": -1, "DECIM": 2}
    late = np.roll(FID * np.hanning(1024)[512:], 45)
    assert read_fid(write_bruker(tmp_path, FID, DSPFVS=0, **stated)).direct.lead == 0
    assert read_fid(write_bruker(tmp_path, late, DSPFVS=0, **stated)).direct.lead == 44.75
    assert read_fid(write_bruker(tmp_path, FID, **stated)).direct.lead == 44.75
    assert read_fid(write_bruker(tmp_path, FID, DSPFVS=0, DIGMOD=1, DECIM=5)).direct.lead == 0


@pytest.mark.parametrize(
    ("nucleus", "stated", "is_stale"),
    [
        ("1H", 400.0003, False),
        ("195Pt", 398.2, False),
        ("1H", 398.2, True),
        ("195Pt", 384, True),
        ("1H", 100.6, True),
    ],
)
def test_a_stale_sf_gives_way_to_bf1(tmp_path, nucleus, stated, is_stale):
    folder = write_procs(write_bruker(tmp_path / "1", FID, NUC1=f"<{nucleus}>"), SF=stated)
    labels = f"##$SF= {stated}\n##$SFO1= 400.002\n##$BF1= 400\n##$NUC1= <{nucleus}>\n##NTUPLES="
    (tmp_path / "a.dx").write_text(jcamp_text(FID).replace("##NTUPLES=", labels))
    for fid in map(read_fid, (folder, tmp_path / "a.dx")):
        assert fid.direct.carrier == pytest.approx(5 if is_stale else 400.002e6 / stated - 1e6)
        assert ["does not fit SFO1" in warning for warning in fid.warnings] == [True] * is_stale


def test_a_stale_sf_in_f1(tmp_path):
    folder = write_bruker(tmp_path, np.tile(FID, (4, 1)), second={"FnMODE": 4})
    fid = read_fid(write_procs(folder, "proc2s", SF=390))
    assert fid.indirect.carrier == pytest.approx(5)
    assert fid.warnings[0].startswith("in F1, its SF")


@pytest.mark.parametrize("removes_delay", ["yes", "no"])
def test_brukers_phases_give_the_spectrum_that_topspin_makes(tmp_path, removes_delay):
    folder = write_bruker(tmp_path, FID, DIGMOD=1, GRPDLY=67.3)
    fid = read_fid(write_procs(folder, PHC0=371.8, PHC1=90.8, PKNL=removes_delay))
    degrees = 371.8 + (90.8 + 360 * 67.3 * (removes_delay == "yes")) * FROM_THE_LEFT
    expected = np.fft.fftshift(np.fft.fft(FID)) * np.exp(-1j * np.radians(degrees))
    assert relative_error(phased(fid), expected) < 1e-9


@pytest.mark.parametrize("dropped", [0, -3])
def test_varians_phases_give_the_spectrum_that_vnmrj_makes(tmp_path, dropped):
    fid = read_fid(write_varian(tmp_path, FID, rp=-71, lp=749, lsfid=dropped))
    degrees = -71 + 749 * (1 - FROM_THE_LEFT)
    expected = np.fft.fftshift(np.fft.fft(np.roll(FID, -dropped))) * np.exp(
        1j * np.radians(degrees)
    )
    assert relative_error(phased(fid), expected) < 1e-6


def test_phases_that_were_never_set_or_cannot_be_converted_are_left_out(tmp_path):
    (write_prospa(tmp_path / "e", FID, 501, "dwellTime = 1") / "proc.par").write_text(
        "p0Phase = 40\np1Phase = 0"
    )
    for folder in (
        write_procs(write_bruker(tmp_path / "a", FID), PHC0=0, PHC1=0),
        write_procs(write_bruker(tmp_path / "b", FID), PHC0=9, TDoff=4),
        write_procs(write_bruker(tmp_path / "c", FID), PHC0="none"),
        write_varian(tmp_path / "d", FID, rp=0, lp=0),
        tmp_path / "e",
    ):
        assert read_fid(folder).direct.stored_phases is None


@pytest.mark.parametrize(
    "name",
    ["fid-bruker-aspirin", "fid-jcamp-aspirin", "fid-varian-ethylindanone", "fid-spinsolve-lyogel"],
)
def test_operators_phases_make_measured_spectra_absorptive(shared_data, name):
    fid = read_fid(shared_data / name)

    def dip(*off):
        real = phased(fid, "exponential width=1 Hz", "zero-fill size=65536", off=off).real
        return (np.median(real) - real.min()) / real.max()

    assert dip(0, 0) < 0.01 < min(dip(20, 0), dip(-20, 0))
    assert nucleus_in(fid.steps) == "1H"
    assert not fid.warnings


def test_each_vendors_name_for_the_nucleus(tmp_path):
    (tmp_path / "a.dx").write_text(
        jcamp_text(FID).replace("##NT", "##.OBSERVE NUCLEUS= ^13C\n##NT")
    )
    for path in (
        tmp_path / "a.dx",
        write_bruker(tmp_path / "b", FID, NUC1="<13C>"),
        write_varian(tmp_path / "c", FID, tn="C13"),
        write_prospa(tmp_path / "d", FID, 501, 'dwellTime = 1\nnucleus = "13C"'),
    ):
        assert nucleus_in(read_fid(path).steps) == "13C"
    assert nucleus_in(read_fid(write_bruker(tmp_path / "e", FID, NUC1="<off>")).steps) is None
