"""The guard against formulas, and the numbers that it must leave alone."""

import numpy as np
import pytest

from stochnmr.formats.csv_writing import csv_rows, guarded, number_table


@pytest.mark.parametrize("sign", "=+-@\uff0b\uff0d\uff1d\uff20")
def test_a_sign_is_guarded_wherever_a_cell_could_begin(sign):
    for before in ("", *(f"a{separator}" for separator in ",;| \t\r\n")):
        assert guarded(f"{before}{sign}b") == f"{before}'{sign}b"
        assert guarded(f'{before}"{sign}b') == f"{before}'\"{sign}b"
    assert guarded(f"a{sign}b") == f"a{sign}b"


def test_rows_keep_their_numbers_and_guard_the_rest():
    row = [-0.1 - 0.2, "-2.5e-3", "f2 (Hz) -50", "=a -50", "-1+1", "-1\n"]
    assert csv_rows([row]) == "-0.30000000000000004,-2.5e-3,f2 (Hz) -50,'=a -50,'-1+1,\"'-1\n\"\r\n"


def test_a_table_guards_its_comments_and_headings():
    written = number_table(["=a", "-50"], np.array([[-1 / 3, np.nan]]), 4, ["b,@c"])
    assert written == b"# b,'@c\n'=a,-50\n-0.3333,nan\n"
