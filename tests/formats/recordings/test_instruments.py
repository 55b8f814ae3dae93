"""Text tables as oscilloscopes and loggers write them. Each layout follows real files."""

import itertools

import numpy as np
import pytest

from stochnmr.errors import InputError
from stochnmr.formats.recordings.recording import Recording
from stochnmr.formats.recordings.text_tables.reader import read_text_table

X, Y = np.random.default_rng(4).normal(size=(2, 120)).round(4)
TIMES = -4e-5 + 2e-6 * np.arange(len(X))


def rows(form, first=0, last=None):
    samples = list(enumerate(zip(TIMES, X, Y, strict=True)))[first:last]
    return "".join(form.format(n=n, t=t, x=x, y=y) + "\n" for n, (t, x, y) in samples)


def beside(settings, body, empty=",,,"):
    pairs = itertools.zip_longest(settings, body.splitlines(), fillvalue=empty)
    return "".join(f"{setting}{row}\n" for setting, row in pairs)


def tds(signal, source="CH1", unit="s", time="{t:17.12f}"):
    settings = ["Record Length,1.200000e+02,,", "Sample Interval,2.000000e-06,,"]
    settings += [
        "Trigger Point,2.0e+01,,",
        ",,,",
        ",,,",
        f"Source,{source},,",
        "Vertical Units,V,,",
    ]
    settings += [f"Horizontal Units,{unit},,", "Pt Fmt,Y,,", "Firmware Version,FV:v4.06,,"]
    return beside(settings, rows(f"{time},   {signal},"))


def dpo(signal):
    settings = ['"Record Length",120,"Points",', '"Sample Interval",2.00000000E-006,s,']
    settings += ['"Trigger Point",20,"Samples",', '"",,,', '"Horizontal Offset",-4E-005,s,']
    return beside(settings, rows("{t:.8E}," + signal))


def side_by_side(*texts):
    return "".join(
        f"{left},{right}\n" for left, right in zip(*map(str.splitlines, texts), strict=True)
    )


def segment(names="X_Value\tUntitled\tUntitled 1", steps="2.000000E-6\t2.000000E-6"):
    return (
        "\t\nChannels\t2\t\t\nSamples\t120\t120\t\nDate\t2013/02/19\t2013/02/19\t\n"
        "Time\t09:51:40.72\t09:51:40.72\t\nX_Dimension\tTime\tTime\t\nX0\t0.00E+0\t0.00E+0\t\n"
        f"Delta_X\t{steps}\t\n***End_of_Header***\t\t\t\n{names}\tComment\n"
    )


LVM = "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\n***End_of_Header***\t\n"
NO_X = rows("\t{x}\t{y}")
RIGOL = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-4.000000e-05,2.000000e-06\n"
SIGLENT = (
    "Record Length,Analog:120\nSample Interval,CH1:0.0000020000000 CH2:0.0000020000000\n"
    "Vertical Units,CH1:V,CH2:V,,\nHorizontal Units,us,,,\nModel Number,SDS1202X-E,,,\n"
)
AT_500_KHZ = {
    "Rigol": RIGOL + rows("{n},{x},{y},"),
    "Rigol, unnumbered": "CH1,CH2,Start,Increment,\nVolt,Volt,-4.0e-05,2.0e-06\n"
    + rows("{x},{y},"),
    "Rigol DHO": "CH1V,CH2V,t0 =-4.000000e-05, tInc = 2.000000e-06,\n" + rows("{x},{y},,"),
    "Rigol, times twice": "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n"
    + rows("{t},{x},{t},{y}"),
    "Tektronix TDS": (tds("{x}"), tds("{y}", "CH2")),
    "Tektronix TDS, side by side": side_by_side(tds("{y}", "CH2"), tds("{x}")),
    "Tektronix DPO": (dpo("{x}"), dpo("{y}")),
    "Tektronix DPO, side by side": side_by_side(dpo("{x}"), dpo("{y}")),
    "Tektronix MSO": "Model,MSO4104\n\nHorizontal Units,S,\nSample Interval,2e-06,\nLabel,,\n"
    + "TIME,CH1,CH2\n"
    + rows("{t:.4e},{x},{y}"),
    "settings on the right": "a,b,,Gain,10\n"
    + rows("{x},{y},,Sample rate,500 kHz", last=1)
    + rows("{x},{y},,Probe,A", 1, 2)
    + rows("{x},{y}", 2),
    "LabVIEW": LVM + segment() + NO_X,
    "LabVIEW, decimal commas": (LVM + segment() + NO_X).replace(".", ","),
    "LabVIEW, commas": (LVM + segment() + NO_X).replace("\t", ","),
    "LabVIEW, times twice": LVM
    + segment("X_Value\tVoltage\tX_Value\tResponse", "2.0E-6\t\t2.0E-6")
    + rows("{t:.6f}\t{x}\t{t:.6f}\t{y}"),
    "Rohde & Schwarz": "in s,C1 in V,C2 in V\n" + rows("{t:.5E},{x},{y}"),
    "Keysight": "x-axis,1,3\nsecond,Volt,Volt\n" + rows("{t:+.6E},{x:+},{y:+}"),
    "Keysight Infiniium": ",Channel 1,Channel 2\nPoints:,120,120\nXInc:,2.0E-06,2.0E-06\n\n"
    + rows("{t:.8E},{x},{y}"),
    "Siglent": SIGLENT + "Source,CH1,CH2\nSecond,Volt,Volt\n" + rows("{t:.11f},{x},{y}"),
    "Siglent, no times": SIGLENT + "CH1,CH2\n" + rows("{x},{y}"),
    "empty times": "# Sample interval (us): 2\nTime (s),a,b\n" + rows(",{x},{y}"),
    "rate in a comment": "# sampling rate = 0.5 MS/s\n" + rows("{x} {y}"),
    "unit in its own cell": "Sample Interval;2;us\n\n" + rows("{x};{y}"),
}


@pytest.fixture
def saved(tmp_path):
    def save(texts, **options):
        texts = [texts] if isinstance(texts, str) else texts
        paths = [tmp_path / f"table{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        recording = Recording(*paths, **options)
        (piece,) = recording.pieces()
        return recording, [piece["excitation"], piece["response"]]

    return save


@pytest.mark.parametrize("form", AT_500_KHZ)
def test_each_instrument_gives_its_samples_and_rate(saved, form):
    recording, found = saved(AT_500_KHZ[form])
    np.testing.assert_array_equal(found, [X, Y])
    assert recording.rate == pytest.approx(5e5, rel=1e-9)
    assert not recording.is_rate_assumed
    assert not recording.is_rate_approximate
    assert [text for text in recording.warnings if "because of its name" not in text] == []


@pytest.mark.parametrize(
    "setting",
    [
        "Sample Interval,10",
        "Sample Interval (V) = 0.001",
        "Sample Interval,0.5,mm",
        "Sample rate: 48,000 Hz",
        "Sample rate,48,000",
        '"Sample rate","48,000"',
        "Delta_X,0.000000",
    ],
)
def test_a_doubtful_setting_gives_no_rate(saved, setting):
    assert saved(f"{setting}\n\na,b\n" + rows("{x},{y}"))[0].rate is None


@pytest.mark.parametrize(
    ("text", "rate", "warning"),
    [
        (LVM + segment(steps="0.000039\t0.000039") + NO_X, 1 / 39e-6, "only to 1.28%"),
        (LVM + segment(steps="1.000000\t1.000000") + NO_X, 1, "also writes it for no rate"),
        ("fs = 1 MHz\nt (s),a,b\n" + rows("{t},{x},{y}"), 5e5, "states a rate of 1e+06 Hz"),
        ("fs = 1 MHz\nt,a,b\n" + rows("{t},{x},{y}"), 1e6, "gives 500000 Hz"),
        (
            LVM + segment() + rows("\t{x}\t{y}", last=3) + segment() + rows("\t{x}\t{y}", 3),
            5e5,
            "joined",
        ),
        (LVM + segment().replace("0.00E+0", "1.0", 1) + NO_X, 5e5, "start -1 s from"),
        ("t1 (s),a,t2 (s),b\n" + rows("{t},{x},{n},{y}"), 5e5, "differ"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_doubts_about_timing_are_said(saved, text, rate, warning):
    recording, found = saved(text)
    np.testing.assert_array_equal(found, [X, Y])
    assert recording.rate == pytest.approx(rate)
    assert warning in "".join(recording.warnings)


def test_times_hold_more_digits_than_a_rounded_setting(saved):
    body = "".join(f"{n / 25600:.6f}\t{x}\t{-x}\n" for n, x in enumerate(X))
    recording, _ = saved(LVM + segment(steps="0.000039\t0.000039") + body)
    assert recording.rate == pytest.approx(25600, rel=1e-4)
    assert not recording.warnings


def one_channel(start, first=0):
    head = f"X,CH1,Start,Increment,\nSequence,Volt,{start},2.0e-06,\n"
    return head + rows("{n},{x},", first)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (LVM + segment(steps="0.001\t0.002") + NO_X, "1000 samples a second, .* 500"),
        (LVM + segment() + NO_X + segment(steps="0.1\t0.1") + NO_X, "another Delta_X"),
        ((tds("{x}"), tds("{y}", "MATH", unit="Hz")), "holds a spectrum"),
        ((one_channel(0), one_channel(1e-3)), r"start \+0.001 s from"),
        ((one_channel(0), one_channel(0, first=22)), r"start \+4.4e-05 s from"),
        (RIGOL + rows("{n},{x},{y},", last=50) + rows("{n},{x},{y},", 51), "does not step by 1"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_channels_that_are_not_one_recording_are_refused(saved, texts, cause):
    with pytest.raises(InputError, match=cause):
        saved(texts)


def timed(times, form, head="X,CH1,CH2\nSecond,Volt,Volt\n"):
    return head + "".join(f"{t:{form}},{n % 7},{n % 3}\n" for n, t in enumerate(times))


@pytest.mark.parametrize(
    ("start", "rate", "form"),
    [
        (1.8e-3, 1e6, ".2e"),
        (-5.11e-3, 2e5, ".2e"),
        (0, 44100, ".3f"),
        (0, 800, ".3f"),
        (-1, 2560, ".2g"),
    ],
)
@pytest.mark.parametrize("head", ["X,CH1,CH2\nSecond,Volt,Volt\n", "X,CH1,CH2\n"])
def test_coarse_times_give_the_rate_roughly(saved, start, rate, form, head):
    recording, found = saved(timed(start + np.arange(2000) / rate, form, head))
    np.testing.assert_array_equal(found[0], np.arange(2000) % 7)
    assert recording.rate == pytest.approx(rate, rel=1e-3)
    assert recording.is_rate_approximate
    assert "coarsely printed" in recording.warnings[0]


def test_coarse_times_with_a_pause_give_no_rate(saved):
    times = np.delete(np.arange(2000), range(900, 1000)) / 1e4
    assert saved(timed(times, ".3f"))[0].rate is None


@pytest.mark.parametrize("cell", ["\N{INFINITY}", "-\N{INFINITY}", "-Infinity", "+9.90000000E+37"])
@pytest.mark.parametrize("row", [0, 50])
def test_a_sample_out_of_range_is_a_gap(saved, cell, row):
    body = rows("{n};{x};{y}", last=row) + f"{row};0.5;{cell}\n" + rows("{n};{x};{y}", row + 1)
    recording, found = saved("Time;Channel A;Channel B\n(us);(V);(V)\n\n" + body.replace(".", ","))
    assert np.flatnonzero(~np.isfinite(found[1])).tolist() == [row]
    assert recording.rate == 1e6


def test_columns_are_chosen_without_their_unit_or_by_their_source(saved):
    for form in ("Rohde & Schwarz", "Tektronix TDS, side by side"):
        stem = "C" if form.startswith("R") else "CH"
        _, found = saved(AT_500_KHZ[form], excitation=f"{stem}2", response=f"{stem}1")
        np.testing.assert_array_equal(found, [Y, X])


def test_a_column_that_steps_by_the_stated_interval_is_named_as_time(tmp_path):
    (path := tmp_path / "a.csv").write_text(tds("{x}"))
    assert read_text_table(path, None, is_one_of_two=False).names == ["time (s)", "CH1"]
