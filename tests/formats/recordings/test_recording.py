"""Binary recordings, pairs of files, and real measurements."""

import h5py
import numpy as np
import pytest
import soundfile
from scipy.io import loadmat, savemat

from stochnmr.errors import InputError
from stochnmr.formats.recordings.recording import Recording
from stochnmr.formats.recordings.table import ROWS

X, Y = np.random.default_rng(2).uniform(-0.9, 0.9, size=(2, ROWS + 7))
BOTH = np.column_stack([X, Y])


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def channels(*paths, **options):
    pieces = list(Recording(*paths, **options).pieces())
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def assert_pair(found, excitation=X, response=Y, tolerance=0):
    np.testing.assert_allclose(found["excitation"], excitation, rtol=0, atol=tolerance)
    np.testing.assert_allclose(found["response"], response, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    "array",
    [
        BOTH,
        BOTH.T,
        BOTH.astype(">f8"),
        np.asfortranarray(BOTH),
        np.rec.fromarrays([Y, X], names="output,input"),
    ],
)
def test_npy(tmp_path, array):
    np.save("a.npy", array)
    assert_pair(channels(tmp_path / "a.npy"))


def test_integers_keep_their_value_and_pair_up_as_i_and_q(tmp_path):
    np.save("a.npy", np.int16([[32767, -32768, 5]] * 4))
    found = channels(tmp_path / "a.npy", excitation="3", response="2,1")
    assert_pair(found, [5] * 4, [-32768 + 32767j] * 4)


def test_npz_with_extra_channels(tmp_path):
    np.savez("a.npz", response=Y * 1j, excitation=X, rate_hz=250, gradient=BOTH, note="text")
    found = channels(tmp_path / "a.npz")
    assert_pair(found, X, Y * 1j)
    np.testing.assert_array_equal(found["gradient"], BOTH)
    assert Recording(tmp_path / "a.npz").rate == 250


def test_mat_5_with_a_structure(tmp_path):
    savemat("a.mat", {"run": {"y": Y[:, None], "u": X, "Fs": 48, "note": "text"}})
    assert_pair(channels(tmp_path / "a.mat"))
    assert Recording(tmp_path / "a.mat").rate == 48


def test_mat_7_3(tmp_path):
    variables = {
        "V2": (np.rec.fromarrays([Y, X], names="real,imag")[None], "double"),
        "V1": (X[None], "double"),
        "fs": ([[48.0]], "double"),
        "note": (np.uint16([[104], [105]]), "char"),
        "label": (np.uint32([[7, 2, 1, 1, 1, 1]]), "string"),
        "unused": (np.uint64([0, 0]), "double"),
    }
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        for name, (values, kind) in variables.items():
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_(kind)
        file["unused"].attrs["MATLAB_empty"] = 1
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_pair(channels(tmp_path / "a.mat"), X, Y + 1j * X)
    assert Recording(tmp_path / "a.mat").rate == 48


@pytest.mark.parametrize(
    ("depth", "bits"),
    [("PCM_U8", 8), ("PCM_16", 16), ("PCM_24", 24), ("PCM_32", 32), ("FLOAT", 24), ("DOUBLE", 53)],
)
def test_wav_of_any_depth_has_one_scale(tmp_path, depth, bits):
    soundfile.write("a.wav", BOTH, 44100, depth)
    assert_pair(channels(tmp_path / "a.wav"), tolerance=2.0 ** (1 - bits))
    assert Recording(tmp_path / "a.wav").rate == 44100


def test_wav_from_a_pipe_states_no_length(tmp_path):
    soundfile.write("a.wav", BOTH, 8000, "PCM_16")
    data = bytearray((tmp_path / "a.wav").read_bytes())
    data[4:8] = data[40:44] = b"\xff" * 4
    (tmp_path / "a.wav").write_bytes(data)
    assert_pair(channels(tmp_path / "a.wav"), tolerance=1e-4)


@pytest.mark.parametrize("length", [100, ROWS, ROWS + 1])
def test_files_of_unequal_length_and_kind(tmp_path, length):
    np.save("x.npy", X)
    np.savetxt("y.txt", Y[:length])
    paths = tmp_path / "x.npy", tmp_path / "y.txt"
    assert_pair(channels(*paths), X[:length], Y[:length])
    survey = Recording(*paths).survey()
    assert (survey.pulses, survey.left_out) == (length, {"excitation": len(X) - length})


def test_files_of_unequal_rate_are_refused(tmp_path):
    soundfile.write("x.wav", X, 8000)
    soundfile.write("y.wav", Y, 16000)
    with pytest.raises(InputError, match=r"x.wav has 8000 samples a second, .*y.wav 16000"):
        Recording(tmp_path / "x.wav", tmp_path / "y.wav")


WRITERS = {
    "a.npy": lambda path: np.save(path, BOTH),
    "a.npz": lambda path: np.savez(path, x=X, y=Y),
    "a.mat": lambda path: savemat(path, {"x": X, "y": Y}),
    "a.wav": lambda path: soundfile.write(path, BOTH, 8000),
    "a.rf64": lambda path: soundfile.write(path, BOTH, 8000),
    "a.w64": lambda path: soundfile.write(path, BOTH, 8000),
    "a.flac": lambda path: soundfile.write(path, BOTH, 8000),
}


@pytest.mark.parametrize("kept", [20, -1000])
@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused(tmp_path, name, kept):
    path = tmp_path / name
    WRITERS[name](path)
    assert Recording(path).survey().pulses == len(X)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=f"{name}: .*cut short"):
        Recording(path).survey()


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}, {}]), "pickled"),
        (np.ones((9, 3, 2)), r"shape \(9, 3, 2\)"),
        (np.array(["a", "b"]), "not numbers"),
        (np.empty((0, 2)), "no samples"),
        (BOTH * [0, 1], "is zero throughout"),
        (BOTH * [1, np.nan], "no row has both"),
    ],
)
def test_a_useless_array_is_refused(tmp_path, array, cause):
    np.save("a.npy", array)
    with pytest.raises(InputError, match=rf"a\.npy.*{cause}"):
        Recording(tmp_path / "a.npy").survey()


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"a": X, "b": Y}, "cannot tell"),
        ({"x": X, "y": np.array([{}, {}])}, "pickled"),
        ({"x": X, "y": Y, "rate_hz": 0}, "no sample rate"),
        ({"x": X, "y": Y, "rate_hz": 5, "fs": 6}, "rates disagree"),
        ({"x": X, "y": Y, "gradient": BOTH.T}, "'gradient' has shape"),
    ],
)
def test_doubtful_variables_are_refused(tmp_path, variables, cause):
    np.savez("a.npz", **variables)
    with pytest.raises(InputError, match=f"a.npz: .*{cause}"):
        Recording(tmp_path / "a.npz")


def test_arrays_appended_to_one_npy_are_not_dropped(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.save(file, BOTH)
        np.save(file, BOTH)
    with pytest.raises(InputError, match="bytes follow its array"):
        Recording(tmp_path / "a.npy")


def test_a_missing_file_is_named_as_such(tmp_path):
    with pytest.raises(InputError, match=r"pickle\.npy: No such file"):
        Recording(tmp_path / "pickle.npy")


def test_daisy_measurements(shared_data):
    robot, player = (
        shared_data / "io-daisy-small" / f"{name}_arm_dat.mat" for name in ("robot", "CD_player")
    )
    assert_pair(channels(robot), *loadmat(robot)[robot.stem].T)
    with pytest.raises(InputError, match="cannot tell"):
        Recording(player)
    found = channels(player, excitation="1", response="3")
    assert_pair(found, *loadmat(player)[player.stem].T[[0, 2]])
