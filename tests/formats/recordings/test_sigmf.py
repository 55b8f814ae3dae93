import json

import numpy as np
import pytest

from stochnmr import InputError
from stochnmr.formats.recordings.sigmf.reader import read_sigmf

VALUES = np.arange(20, dtype="<f4").reshape(10, 2)


def written(folder, *captures, case=str.lower, **fields):
    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    fields = {"datatype": "rf32_le", "num_channels": 2, "sample_rate": 50} | fields
    meta = {"global": core(fields), "captures": [*map(core, ({"frequency": 1e6}, *captures))]}
    (folder / case("a.sigmf-meta")).write_text(json.dumps(meta))
    VALUES.tofile(folder / case("a.sigmf-data"))
    return folder / case("a.sigmf-meta")


@pytest.mark.parametrize("suffix", [".SIGMF-META", ".SIGMF-DATA"])
def test_names_may_be_in_capitals(tmp_path, suffix):
    path = written(tmp_path, {"sample_start": 4, "frequency": 1e6}, case=str.upper)
    table = read_sigmf(path.with_suffix(suffix))
    assert np.array_equal(next(table.pieces()), VALUES.T)
    assert (table.rate, table.warnings) == (50, {})


@pytest.mark.parametrize(
    ("key", "value"),
    [("sample_rate", rate) for rate in (np.nan, np.inf, 0, -1, "n/a", True)]
    + [("num_channels", count) for count in (0, "2", np.inf)],
)
def test_an_impossible_number_is_named(tmp_path, key, value):
    with pytest.raises(InputError, match=f"core:{key} is"):
        read_sigmf(written(tmp_path, **{key: value}))


@pytest.mark.parametrize(
    ("capture", "message"),
    [({"frequency": 2e6}, "different frequencies"), ({"global_index": 10**15}, "jumps by")],
)
def test_captures_that_make_no_one_measurement_are_refused(tmp_path, capture, message):
    with pytest.raises(InputError, match=message):
        read_sigmf(written(tmp_path, {"sample_start": 4} | capture))


def test_data_that_end_before_the_last_capture_get_a_warning(tmp_path):
    assert "cut short" in read_sigmf(written(tmp_path, {"sample_start": 40})).warnings["cut"]
