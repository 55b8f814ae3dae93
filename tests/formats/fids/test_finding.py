"""Finding the FID in a folder or an archive, and naming the kinds that are not read."""

import shutil
import tempfile
import zipfile

import numpy as np
import pytest

import stochnmr.formats.fids
from fids import fid_of, jcamp_text, write_bruker, write_procs, write_prospa, write_varian
from stochnmr import InputError
from stochnmr.formats.fids import read_fid
from stochnmr.formats.readers import readers_in

FID = np.round(1e4 * fid_of(300))


@pytest.fixture(autouse=True)
def _leaves_no_temporary_file(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield
    assert not list(scratch.iterdir())


def zipped(folder, name=str, method=zipfile.ZIP_DEFLATED, extra=()):
    with zipfile.ZipFile(path := folder.with_suffix(".zip"), "w", method) as archive:
        for file in filter(lambda one: one.is_file(), folder.rglob("*")):
            archive.writestr(name(file.relative_to(folder).as_posix()), file.read_bytes())
        for member in extra:
            archive.writestr(member, "other")
    return path


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: write_bruker(folder, FID),
        lambda folder: write_varian(folder, FID),
        lambda folder: write_prospa(folder, FID, 501, "dwellTime = 1000"),
        lambda folder: (folder / "a.dx").write_text(jcamp_text(FID)),
    ],
)
def test_a_zipped_folder_is_read_however_it_was_packed(tmp_path, write):
    (folder := tmp_path / "data").mkdir()
    write(folder)
    for name in (str, "sample/10/{}".format, "sample\\10\\{}".format):
        path = zipped(folder, name, extra=["__MACOSX/sample/._10", ".DS_Store"])
        assert np.array_equal(read_fid(path).values, FID)


def test_one_of_several_zipped_experiments_is_chosen_by_its_path(tmp_path):
    for number in (1, 2):
        write_bruker(tmp_path / "a" / "sample" / str(number), number * FID)
    path = zipped(tmp_path / "a")
    with pytest.raises(InputError, match=r"name one of 1, 2, as in .*a\.zip.sample.1$"):
        read_fid(path)
    for inside in ("sample/2", "sample/2/fid"):
        assert np.array_equal(read_fid(path / inside).values, 2 * FID)
    with pytest.raises(InputError, match="holds no 'sample/3'"):
        read_fid(path / "sample/3")


def test_no_member_is_written_outside_the_temporary_folder(tmp_path):
    outside = ["../up", "../../up", "..\\..\\up", str(tmp_path / "up")]
    path = zipped(write_bruker(tmp_path / "a", FID), extra=outside)
    assert np.array_equal(read_fid(path).values, FID)
    assert not list(tmp_path.rglob("up"))


def test_archives_that_are_not_unpacked(tmp_path, monkeypatch):
    folder = write_bruker(tmp_path / "a", FID)
    with pytest.raises(InputError, match="another method"):
        read_fid(zipped(folder, method=zipfile.ZIP_BZIP2))
    with pytest.raises(InputError, match="nested more than"):
        read_fid(zipped(folder, extra=["a/" * 40 + "b"]))
    whole = (path := zipped(folder)).read_bytes()
    (outer := tmp_path / "outer").mkdir()
    shutil.copy(path, outer)
    with pytest.raises(InputError, match="holds none of the kinds"):
        read_fid(zipped(outer))
    for damaged in (whole[:-40], whole[:60] + bytes(20) + whole[80:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged or cut short"):
            read_fid(path)
    monkeypatch.setattr("stochnmr.formats.fids.zipped._MOST_BYTES", 4000)
    with pytest.raises(InputError, match="4,000 bytes; unpack it"):
        read_fid(zipped(folder))


@pytest.mark.parametrize(
    ("name", "start", "kind"),
    [
        ("a.jdf", b"JEOL.NMR\1\1\0\2", "JEOL Delta"),
        ("a.mnova", b"Mestrelab Research S.L.\xf1\xe2", "MestReNova"),
        ("a.tnt", b"TNT1.005TMAG\1\0", "Tecmag"),
        ("a.xml", b'<?xml version="1.0"?>\n<nmrML>', "nmrML"),
        ("a.xlsx", b"PK\3\4", "spreadsheet"),
        ("1r", b"\0\1\2\3", "Bruker's processed data with no 'fid'"),
    ],
)
def test_a_kind_that_is_not_read_is_named_beside_those_that_are(tmp_path, name, start, kind):
    (folder := tmp_path / "data").mkdir()
    (folder / name).write_bytes(start)
    (folder / "notes.txt").write_text("a sample")
    for path in (folder / name, folder):
        with pytest.raises(InputError, match=f"{kind}.*that are read: .*Varian.*JCAMP-DX"):
            read_fid(path)


def test_an_experiment_of_which_only_the_spectrum_was_kept(tmp_path):
    folder = write_procs(write_bruker(tmp_path / "a" / "10", FID), SF=400)
    (folder / "fid").rename(folder / "pdata" / "1" / "1r")
    for path in (folder, folder / "pdata", folder.parent, zipped(folder.parent)):
        with pytest.raises(InputError, match="processed data with no 'fid'"):
            read_fid(path)


def test_a_new_reader_is_one_file(tmp_path, monkeypatch, request):
    (tmp_path / "toy.py").write_text(
        "import numpy as np\n"
        "from stochnmr.fid import Dimension, Fid\n"
        "from stochnmr.formats.readers import Reader\n"
        "def read(path): return Fid(np.ones(4, complex), Dimension(1.0), 'toy')\n"
        "READERS = (Reader('toy', lambda path, start: start == b'TOY', read),)\n"
    )
    package = stochnmr.formats.fids
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    readers_in.cache_clear()
    request.addfinalizer(readers_in.cache_clear)
    (tmp_path / "a").write_bytes(b"TOY")
    (tmp_path / "b").write_bytes(b"\0\0\1\2\3")
    assert read_fid(tmp_path / "a").kind == "toy"
    with pytest.raises(InputError, match=r"it is not .*toy"):
        read_fid(tmp_path / "b")
