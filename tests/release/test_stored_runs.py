"""What a release has written must open in every later one. The stored files are never changed."""

import numpy as np
import pytest

from release.since import CORRECTED
from release.stored_runs import ARCHIVES, StoredRun, name_of
from specimens import assert_shown_as_if_guessed
from stochnmr import LiveRun
from stochnmr.formats.run.folder import RunFolder
from stochnmr.formats.run.results import load_result

# Of an array's largest value. Sums are taken in single precision, and the error bars of a good fit
# are small differences between them.
TOLERANCE = 1e-4


@pytest.fixture(params=ARCHIVES, ids=name_of)
def stored(request, tmp_path):
    return StoredRun(request.param, tmp_path)


def contents(folder):
    """Every array of the results and recordings in a run's folder, by node and name."""
    arrays = {}
    for path in folder.glob("*.npz"):
        with np.load(path) as file:
            arrays |= {(path.stem, name): file[name] for name in file}
    for path in folder.glob("*.sigmf-data"):
        is_compact = "stochnmr:step" in path.with_suffix(".sigmf-meta").read_text()
        arrays[path.stem, "samples"] = np.fromfile(path, "u1" if is_compact else "f4")
    return {key: one for key, one in arrays.items() if key[1] != "format" and one.dtype.kind != "U"}


def differences(found, expected):
    def is_same(one, other):
        if one is None or one.shape != other.shape:
            return False
        if other.dtype.kind in "biu":
            return np.array_equal(one, other)
        largest = np.abs(other[np.isfinite(other)]).max(initial=0)
        return np.allclose(one, other, rtol=0, atol=TOLERANCE * largest, equal_nan=True)

    return [key for key, array in expected.items() if not is_same(found.get(key), array)]


def test_results_and_records_open_whole(stored):
    record = stored.read("run/run.json")
    status = LiveRun(stored.folder / "run").status()
    assert record.keys() <= status.keys()
    assert (status["pulses"], status["graph"]) == (record["pulses"], record["graph"])
    paths = list(stored.folder.glob("*/*.npz"))
    assert paths
    for path in paths:
        result = load_result(path)
        with np.load(path) as file:
            assert (result.pulses, result.lost) == (file["pulses"], file["lost"])
            for name in file.keys() - {"format", "pulses", "lost", "steps", "result_kind"}:
                np.testing.assert_array_equal(result[name], file[name], strict=True)


def test_a_resume_gives_the_numbers_of_an_unbroken_run(stored):
    before, whole = stored.read("run/run.json"), stored.read("whole/run.json")
    found = contents(stored.play("run", "--resume"))
    record = stored.read("run/run.json")
    assert record["resumed_from"] >= before["checkpoint"]
    for key in ("status", "pulses", "lost", "changes"):
        assert record[key] == whole[key]

    for name, result in RunFolder(stored.folder / "run").read_results(record).items():
        if ":" in record["nodes"][name]["type"]:  # a user's estimator, written before the kinds
            assert result.kind is None
        else:
            assert_shown_as_if_guessed(result)

    released = {
        (node, name): array
        for (node, name), array in contents(stored.folder / "whole").items()
        if f"{whole['nodes'][node]['type']}.{name}" not in CORRECTED
    }
    assert not differences(found, released)
    if not (stored.is_steered or whole["resumed_from"]):
        assert not differences(found, contents(stored.play("unbroken")))
