"""Raw IQ, HDF5, and the kinds of file that are not read."""

import gzip
import io
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest

from stochnmr.errors import InputError
from stochnmr.formats.recordings.recording import Recording
from stochnmr.formats.recordings.table import ROWS

PARTS = np.random.default_rng(6).integers(-128, 128, size=(ROWS + 7, 2))
X, Y = PARTS.T
LATE = np.arange(len(Y)) > 2000


def channels(*paths, **options):
    pieces = list(Recording(*paths, **options).pieces())
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


@pytest.mark.parametrize(
    ("name", "datatype", "stored", "expected"),
    [
        ("a.cf32", None, PARTS.astype("<f4") / 4, (X + 1j * Y) / 4),
        ("a.CFILE", None, PARTS.astype("<f4"), X + 1j * Y),
        ("gqrx_20240105_100000_1000000_48000_fc.raw", None, PARTS.astype("<f4"), X + 1j * Y),
        ("a.cs16", None, PARTS.astype("<i2") * 256, (X + 1j * Y) * 256),
        ("a.cs8", None, PARTS.astype("i1"), X + 1j * Y),
        ("a.cu8", None, (PARTS + 128).astype("u1"), X + 1j * Y + 0.5 + 0.5j),
        ("a.bin", "cu8", (PARTS // 8 + 128).astype("u1"), PARTS // 8 @ [1, 1j] + 0.5 + 0.5j),
        ("text.f32", None, np.frombuffer("\n".join(map(str, Y)).encode(), "u1"), Y),
        ("sink", "cf32", PARTS.astype("<f4"), X + 1j * Y),
        ("silent at first", "f32", np.float32(Y * LATE), Y * LATE),
        ("sink.dat", "f32", Y.astype("<f4"), Y),
    ],
)
def test_raw_samples_keep_their_value(tmp_path, name, datatype, stored, expected):
    stored.tofile(path := tmp_path / name)
    X.astype("<f8").tofile(played := tmp_path / "played.f64")
    found = channels(played, path, datatype=datatype)
    np.testing.assert_array_equal([found["excitation"], found["response"]], [X, expected])


def test_the_datatype_and_any_half_sample_are_said(tmp_path):
    (path := tmp_path / "a.cu8").write_bytes(bytes(range(99)))
    recording = Recording(path, path)
    assert recording.origins["response"] == "a.cu8 as cu8 less 127.5, unscaled"
    assert "cut short or is not cu8" in recording.warnings[0]
    assert recording.survey().pulses == 49
    with pytest.raises(InputError, match="not raw cs8"):
        Recording(path, path, datatype="cs8")


def test_hdf5_with_groups_attributes_and_other_data(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w", userblock_size=512) as file:
        file.attrs["sample_rate"] = 5
        run = file.create_group("run")
        run.attrs["XInc"] = [1e-3]
        run.create_dataset("tx", data=X[None], compression="gzip")
        run["rx"] = np.rec.fromarrays([X, Y], names="real,imag")
        run["again"], run["lost"] = file, h5py.SoftLink("/nowhere")
        file["gradient"], file["temperature"] = PARTS, np.arange(9.0) % 2
        file["photo"], file["note"], file["unset"] = np.ones((4, 4, 3)), "text", h5py.Empty("f")
    found = channels(path)
    np.testing.assert_array_equal([found["excitation"], found["response"]], [X, X + 1j * Y])
    np.testing.assert_array_equal(found["gradient"], PARTS)
    assert Recording(path).rate == 1000
    with pytest.raises(InputError, match="1000 samples a second, 'temperature' 5"):
        Recording(path, excitation="/run/tx", response="temperature")


@pytest.mark.parametrize(
    "table", [PARTS, PARTS.T, PARTS[None], np.rec.fromarrays([Y, X], names="output,input")]
)
def test_one_hdf5_table(tmp_path, table):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["data"], file["fs"] = table, 48
    np.testing.assert_array_equal(list(channels(path).values()), [X, Y])
    assert Recording(path).rate == 48


def test_long_files_are_never_in_memory_whole(tmp_path):
    long = np.tile(PARTS.astype("<f4"), (64, 1))
    long.tofile(tmp_path / "a.cf32")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = long
    for paths in ([tmp_path / "a.h5"], [tmp_path / "a.cf32"] * 2):
        Recording(*paths)
        tracemalloc.start()
        pulses = Recording(*paths).survey().pulses
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert pulses == len(long)
        assert peak < long.nbytes / 3


def zipped():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "1,2\n")
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.zip", zipped(), "a zip archive"),
        ("a.xlsx", zipped(), "a spreadsheet"),
        ("a.cf32", gzip.compress(b"1,2\n", mtime=0), "a compressed file"),
        ("a.tdms", b"TDSm\x0e\0\0\0", "a TDMS file"),
        ("a.wfm", b"\x0f\x0f:WFM#003", "an oscilloscope's own"),
        ("a.cf32", b"\t\7\2\0\5bytes\x0b" + bytes(8) + b"\t\7\2\0\7rx_rate", "File Meta Sink"),
        ("a.h5", b"1,2\n", "do not match its name"),
        ("a.dat", PARTS[:99].astype("<f4").tobytes(), "give --datatype"),
        ("a.dat", bytes(range(100, 156)), "give --datatype"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_kind_that_is_not_read_is_named_with_those_that_are(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{cause}.*A recording is SigMF, HDF5, .*raw IQ.*CSV"):
        Recording(tmp_path / name)
