"""Text tables as people and instruments save them."""

import numpy as np
import pytest

from stochnmr.errors import InputError
from stochnmr.formats.recordings.recording import Recording
from stochnmr.formats.recordings.table import ROWS

X, Y = np.random.default_rng(1).normal(size=(2, 30)).round(4)
NAN = np.nan


def rows(form="{x},{y}", decimal="."):
    lines = (form.format(x=x, y=y, n=n, t=n / 4) for n, (x, y) in enumerate(zip(X, Y, strict=True)))
    return "".join(f"{line}\n" for line in lines).replace(".", decimal)


@pytest.fixture
def saved(tmp_path):
    def save(*texts, encoding="utf-8", **options):
        paths = [tmp_path / f"table{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text.encode(encoding))
        return Recording(*paths, **options)

    return save


def pair(recording):
    pieces = list(recording.pieces())
    return [np.concatenate([p[name] for p in pieces]) for name in ("excitation", "response")]


SWAPPED = rows("{y},{x}")
SAME_TABLE = {
    "no header": rows(),
    "other order and case": "RESPONSE,Excitation\n" + SWAPPED,
    "semicolons": "out;in\n" + rows("{y};{x}", ","),
    "tabs": rows("{x}\t{y}", ","),
    "spaces": rows("  {x}   {y}"),
    "spaces and decimal commas": rows("{x} {y}", ","),
    "quoted decimal commas": rows('"{x}","{y}"', ","),
    "quoted": rows('"{x}","{y}"'),
    "trailing separators": '"V1","V2",\n' + rows("{x},{y},") + ",,\n\n",
    "titles": "Run 7, 2.5 V\nGain,10\n\ny,u\n" + SWAPPED,
    "title set apart": "Gain,10\n\n" + rows(),
    "padded title": "Response of the probe,\n" + rows(),
    "blank rows": rows().replace("\n", "\n\n", 3),
    "doubled line ends": rows().replace("\n", "\r\r\n"),
    "old Mac line ends": rows().replace("\n", "\r"),
    "units row": "output,input\ncounts,mV\n" + SWAPPED,
    "comment under the header": "output,input\n# probe A, warm\n" + SWAPPED,
    "savetxt header": "# response excitation\n" + SWAPPED,
    "names of several words": "Output voltage   Input voltage\n" + rows("{y} {x}"),
    "unnamed last column": "output,input,\n" + rows("{y},{x},7"),
    "dates": "Log\nwhen,a,b\n" + rows("2024-01-05 10:00:{n:02},{x},{y}"),
    "pandas index": ",0,1\n" + rows("{n},{x},{y}"),
    "index and time": ",time,a,b\n" + rows("{n},{t},{x},{y}"),
    "temperature called T": "T,in,out\n" + rows("{y},{x},{y}"),
    "numbered in the other order": "CH2,CH1\n" + SWAPPED,
    "units of dashes": "a,b\n-,-\n" + rows(),
    "setting above the rows": "Output:,volts\n" + rows(),
    "title above numbered columns": "Log\n,0,1\n" + rows("{n},{x},{y}"),
    "late remark": "out,in,note\n" + SWAPPED[:-1] + ",done\n",
    "names with numbers between spaces": "response  V 1\n" + rows("{y} {x}"),
    "Rigol": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0,1e-6\n" + rows("{n},{x},{y},"),
    "LabVIEW": "Samples\t30\t30\nX_Value\tV0\tV1\tComment\n" + rows("{t}\t{x}\t{y}"),
    "typographic minus": rows().replace("-", "\N{MINUS SIGN}"),
    "full-width point": rows().replace(".", "\N{FULLWIDTH FULL STOP}", 1),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_clean_table(saved, form):
    np.testing.assert_array_equal(pair(saved(SAME_TABLE[form])), [X, Y])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(saved, encoding):
    recording = saved("t (µs);out;in\r\n" + rows("{t};{y};{x}\r", ","), encoding=encoding)
    np.testing.assert_array_equal(pair(recording), [X, Y])
    assert recording.rate == 4e6


def test_i_and_q_columns_join_in_any_order(saved):
    recording = saved("rx_q,rx_i,TX I,TX Q\n" + rows("{x},{y},{x},{y}"))
    np.testing.assert_array_equal(pair(recording), [X + 1j * Y, Y + 1j * X])
    recording = saved(rows("{x}"), "In-phase,Quadrature\n" + rows())
    np.testing.assert_array_equal(pair(recording)[1], X + 1j * Y)


def test_a_complex_column_leaves_the_other_real(saved):
    excitation, response = pair(saved(rows("{x},{x}{y:+}i")))
    assert excitation.dtype == float
    np.testing.assert_array_equal(response, X + 1j * Y)


def test_columns_are_chosen_by_bare_name_or_number(saved):
    text = "CH1 (V),CH2 (V),CH3 (V)\n" + rows("{y},7,{x}")
    np.testing.assert_array_equal(pair(saved(text, excitation="ch3", response="1")), [X, Y])


@pytest.mark.parametrize("before", [0, 5, 2500, ROWS - 1, ROWS])
@pytest.mark.parametrize(
    ("row", "expected"),
    [(",2.5", [NAN, 2.5]), ("1.5,", [1.5, NAN]), ("#N/A,2.5", [NAN, 2.5]), ("NA,NA", [NAN, NAN])],
)
def test_a_missing_cell_is_a_gap_in_its_place(saved, before, row, expected):
    found = np.transpose(pair(saved("0.5,0.25\n" * before + f"{row}\n" + rows())))
    np.testing.assert_array_equal(found[before:], [expected, *zip(X, Y, strict=True)])


def test_a_short_row_between_spaces_is_a_whole_gap(saved):
    found = pair(saved(rows("{x} {y}") + "1.5\n1.5 2.5\n"))
    np.testing.assert_array_equal(found, [[*X, NAN, 1.5], [*Y, NAN, 2.5]])


def test_a_column_may_end_early(saved):
    excitation, response = pair(saved(rows("{x}\t{y}") + "1.5\t\n" * 500))
    np.testing.assert_array_equal([excitation[:30], response[:30]], [X, Y])
    assert np.isnan(response).sum() == 500


def test_a_named_column_may_begin_late(saved):
    excitation, response = pair(saved("in,out\n" + "1.5,\n" * 2500 + rows()))
    np.testing.assert_array_equal([excitation[2500:], response[2500:]], [X, Y])


@pytest.mark.parametrize("before", [0, 1, 2500, ROWS])
@pytest.mark.parametrize("cell", ["oops", "#VALUE!", "0.5x", "1_0"])
def test_text_in_a_number_cell_is_refused_with_its_place(saved, before, cell):
    with pytest.raises(InputError, match=f"table0.csv: line {before + 1}, column 1: '{cell}' is"):
        pair(saved("0.5,0.25\n" * before + f"{cell},2.5\n" + rows()))


def test_the_decimal_mark_may_first_show_late(saved):
    found = pair(saved("0;0\n" * 2500 + "1,234;0,5\n"))
    np.testing.assert_array_equal(np.transpose(found)[-1], [1.234, 0.5])


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_the_decimal_option_settles_a_doubtful_mark(saved, decimal, value):
    assert pair(saved("1,234;5\n" * 9, decimal=decimal))[0][0] == value


def test_the_decimal_option_settles_a_doubtful_comma(saved):
    assert np.ravel(pair(saved("12,007\n", decimal="."))).tolist() == [12, 7]


def test_a_point_in_a_comma_table_is_decimal(saved):
    assert pair(saved("1.234,5\n2.345,6\n"))[0].tolist() == [1.234, 2.345]


REFUSED = [
    ("1,234;5\n" * 9, "'1,234' may have a decimal mark"),
    ("Version;1.5\na;b\n" + "1,234;5\n" * 9, "'1,234' may have a decimal mark"),
    ("0,5;0,5\n" * 2500 + "1.234;0,5\n", "line 2501, column 1"),
    ("out,in\nERR,ERR\n" + rows(), "line 2 stands under the column names"),
    ("Impulse response, run B\n" + rows(), "cannot tell"),
    ("out,in\nabc,0.5\n\n" + rows(), "line 2, column 1"),
    ("I,Q\n" + rows(), "cannot tell"),
    (rows("{x},{y},{x}"), "choose by name or number with --excitation and --response"),
    ("out,in\n" + rows("{x},{y},{x}"), "line 1 names 2 columns, but the rows have 3"),
    ("in,out,other\n" + rows("high,{x},{y}"), "line 2, column 1: 'high'"),
    (rows("{t} ms,{x},{y}"), "line 1, column 1: '0.0 ms'"),
    (rows() + "1,2,3\n", "line 31 has 3 cells"),
    (",0.5,0.5\n" * 2500 + "1,2,3\n", "line 2501, column 1: .* began empty"),
    (rows() + "in,out\n" + rows(), "line 31, column 1"),
    (rows("{x}"), "it holds only column 1"),
    ("in,out\n", "no rows of numbers"),
    ("", "the file is empty"),
    ("\0\1\2\3" * 9 + "abc", "not a text file"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_doubtful_tables_are_refused(saved, text, cause):
    with pytest.raises(InputError, match=f"table0.csv: .*{cause}"):
        pair(saved(text))


@pytest.mark.parametrize(
    ("response", "cause"),
    [
        (rows("{y}") + "\n1.5\n", "line 31 is blank"),
        ("I,Q\n" + rows() + ",\n1,2\n", "line 32 is blank"),
        ("0.5x\n" + rows("{y}"), "line 1, column 1"),
        ("#DIV/0!\n" + rows("{y}"), "line 1, column 1"),
        ("response\noverload\n" + rows("{y}"), "line 2 stands under"),
    ],
)
def test_nothing_shifts_one_file_against_the_other(saved, response, cause):
    with pytest.raises(InputError, match=f"table1.csv: {cause}"):
        pair(saved(rows("{x}"), response))


def test_single_columns(saved):
    found = pair(saved(rows("{x}\r\r", ","), 'out\n""\n' + rows("{y}")))
    np.testing.assert_array_equal(found, [X, [NAN, *Y[:-1]]])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (rows() + ",\n" + rows(), "skipped, first on line 31"),
        ("CH2,CH1\n" + rows(), "('CH1') is taken as the excitation"),
        ("Response,probe\n" + rows(), "is taken as the response"),
        ("0,1\n" + rows(), "line 1 is read as samples"),
        ("t,a,b\n" + "".join(f"{n // 3},{n % 5},2\n" for n in range(99)), "coarsely printed"),
    ],
)
def test_what_was_assumed_is_said(saved, text, warning):
    recording = saved(text)
    recording.survey()
    assert warning in "".join(recording.warnings)


@pytest.mark.parametrize(
    ("header", "time", "rate"),
    [
        ("Time (ms),a,b", "{t}", 4e3),
        ("TIME (MS),a,b", "{t}", 4e3),
        ("time_us,a,b", "{t}", 4e6),
        ("time in milliseconds,a,b", "{t}", 4e3),
        ("t [ps],a,b", "{t}", 4e12),
        ("Time (s),a,b", "{n}", 1),
        ("Time,a,b\n(ms),(V),(V)", "{t}", 4e3),
        ("x-axis,1,2\nsecond,Volt,Volt", "{t}", 4),
        ("", "{t}", 4),
        ("timestamp,a,b", "{n}0", None),
        ("time (days),a,b", "{t}", None),
        ("position,a,b", "{t}", None),
    ],
)
def test_a_time_column_gives_the_rate_in_its_unit(saved, header, time, rate):
    recording = saved(f"{header}\n" + rows(time + ",{x},{y}"))
    assert recording.rate == rate
    np.testing.assert_array_equal(pair(recording), [X, Y])


def timed(times, form=""):
    return "time (s),a,b\n" + "".join(f"{t:{form}},{n % 3},1\n" for n, t in enumerate(times))


@pytest.mark.parametrize("lost", [10, ROWS - 1, ROWS])
def test_a_lost_row_shows_in_the_times(saved, lost):
    with pytest.raises(InputError, match=f"does not step by .* at data row {lost + 1};"):
        pair(saved(timed(np.delete(np.arange(lost + 20), lost) / 8)))


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (np.arange(50)[::-1], "goes backwards at data row 2"),
        (np.cumsum([1.0] * 100 + [1.25] * 100), "keeps no steady rate"),
    ],
)
def test_irregular_times_are_refused(saved, times, cause):
    with pytest.raises(InputError, match=cause):
        pair(saved(timed(times)))


def test_times_that_run_out_of_digits_are_no_fault(saved):
    recording = saved(timed(8 + np.arange(ROWS + 9000) / 30000, ".6g"))
    assert recording.survey().pulses == ROWS + 9000
    assert "coarsely printed" in recording.warnings[0]


def test_two_files_must_start_together(saved):
    with pytest.raises(InputError, match=r"start \+0.25 s from"):
        saved(rows("{t},{x}"), rows("{t},{y}").partition("\n")[2])


def test_a_row_of_units_does_not_undo_the_unit_in_a_name(saved):
    body = "".join(f"{2 * n},{n % 3},{n % 5}\n" for n in range(20))
    for units in ("-,-,-", "us,V,V"):
        assert saved(f"time (us),in,out\n{units}\n{body}").rate == 5e5
    with pytest.raises(InputError, match="remove the wrong unit"):
        saved(f"time (us),in,out\nms,V,V\n{body}")
