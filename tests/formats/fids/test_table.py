"""A FID in an oscilloscope's or a logger's table has the rate that the table gives."""

import numpy as np
import pytest

from stochnmr import InputError
from stochnmr.formats.fids import read_fid

RATE = 2.5e5
TIMES = np.arange(2000) / RATE
FID = np.exp((2j * np.pi * 20_000 - 2000) * TIMES)


def table(folder, header, first_cells, separator=","):
    rows = [
        separator.join([cell, f"{value.real:.6e}", f"{value.imag:.6e}"])
        for cell, value in zip(first_cells, FID, strict=True)
    ]
    (path := folder / "fid.csv").write_text("\n".join([header, *rows]) + "\n")
    return path


def test_an_increment_beside_the_names_gives_the_rate(tmp_path):
    header = f"X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0.0e+00,{1 / RATE:e}"
    fid = read_fid(table(tmp_path, header, map(str, range(len(FID)))))
    assert (fid.direct.bandwidth, fid.warnings) == (pytest.approx(RATE), ())
    assert np.allclose(fid.values, FID, atol=1e-6)


@pytest.mark.parametrize("is_filled", [True, False])
def test_labviews_column_of_times_is_no_excitation(tmp_path, is_filled):
    header = f"Delta_X\t{1 / RATE:e}\t{1 / RATE:e}\nX_Value\tI\tQ"
    cells = [f"{time:.6f}" if is_filled else "" for time in TIMES]
    fid = read_fid(table(tmp_path, header, cells, "\t"))
    assert (fid.direct.bandwidth, fid.warnings) == (pytest.approx(RATE), ())
    assert np.allclose(fid.values, FID, atol=1e-6)


def test_times_that_repeat_give_an_approximate_rate_and_say_so(tmp_path):
    fid = read_fid(table(tmp_path, "time (s),I,Q", [f"{time:.5f}" for time in TIMES]))
    assert fid.direct.bandwidth == pytest.approx(RATE, rel=1e-3)
    assert ["approximate" in warning for warning in fid.warnings] == [True]
    assert np.allclose(fid.values, FID, atol=1e-6)


def test_one_repeated_time_is_still_refused(tmp_path):
    cells = [f"{time:.6f}" for time in np.insert(TIMES[:-1], 500, TIMES[500])]
    with pytest.raises(InputError, match="must rise"):
        read_fid(table(tmp_path, "time (s),I,Q", cells))
