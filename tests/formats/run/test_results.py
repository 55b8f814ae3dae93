"""The kind of a result, in its file."""

import numpy as np
import pytest

from stochnmr.errors import InputError, RunError
from stochnmr.formats.run.results import load_result, save_result
from stochnmr.stream import Result


def test_the_kind_is_saved_for_numpy_and_for_stochnmr(tmp_path):
    save_result(path := tmp_path / "a.npz", Result({"kind": 3}, pulses=1, kind="mean-cycle"))
    with np.load(path) as file:
        assert (file["format"], file["result_kind"]) == (2, "mean-cycle")
    result = load_result(path)
    assert (result.kind, dict(result)) == ("mean-cycle", {"kind": 3})


def test_an_array_named_like_the_kind_is_never_lost(tmp_path):
    arrays = {"result_kind": 7}
    np.savez(old := tmp_path / "old.npz", format=1, pulses=1, lost=0, steps=["FFT"], **arrays)
    save_result(new := tmp_path / "new.npz", Result(arrays, pulses=1))
    for result in map(load_result, (old, new)):
        assert (result.kind, dict(result)) == (None, arrays)
    with pytest.raises(RunError, match="cannot be named 'result_kind'"):
        save_result(new, Result(arrays, pulses=1, kind="spectrum"))


def test_a_file_with_several_kinds_is_refused(tmp_path):
    counts = {"format": 2, "pulses": 1, "lost": 0, "steps": ["FFT"]}
    np.savez(path := tmp_path / "a.npz", result_kind=["image", "peaks"], **counts)
    with pytest.raises(InputError, match="not a readable result"):
        load_result(path)
