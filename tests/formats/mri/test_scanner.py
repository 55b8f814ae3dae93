"""Pulseq and ISMRMRD. The scanner here is a sum over spins, under pypulseq's own waveforms."""

from pathlib import Path

import ismrmrd
import numpy as np
import pypulseq
import pytest
from typer.testing import CliRunner

from stochnmr import Graph, InputError
from stochnmr.cli.app import app
from stochnmr.commands.scanner import _all_pulses
from stochnmr.formats.mri.pulseq_reader import read_pulseq
from stochnmr.formats.recordings.sigmf.writer import SigmfWriter
from stochnmr.graph.graph_file import load_graph_file
from stochnmr.graph.validation import make_plan
from stochnmr.stream import Block, Header
from support import complex_noise, graph_text

LIMITS = ("--max-gradient", "30 mT/m", "--max-slew", "100 T/m/s")
GRADIENT = "gradient = { amplitude = [6e4, 4e4], frequency = [311.3, 197.77] }"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def export(source, *options, pulses=100):
    """Write a.seq, and give the pulses that it should hold."""
    with open("graph.toml", "w") as file:  # noqa: PTH123
        table = f'type = "excitation"\nflip = "2 deg"\n{source}'
        file.write(graph_text(f"pulses = {pulses}", source=table))
    command("pulseq", "graph.toml", "a.seq", *options)
    return _all_pulses(make_plan(load_graph_file("graph.toml")), "source")[0]


@pytest.mark.parametrize(
    "source",
    [
        'kind = "binary"\nlight = { hold = 3 }',
        'kind = "four-level"\nmodulation = "width"',
        f'kind = "complex-gaussian"\nlight = {{ hold = 1 }}\n{GRADIENT}',
        'kind = "mls"\ngradient = { kind = "random", amplitude = [1, 1e5, 2e5], bandwidth = 900 }',
    ],
)
def test_a_sequence_reads_back_equal(source, tmp_path):
    played = export(source, *LIMITS)
    train = read_pulseq(tmp_path / "a.seq")
    assert (train.repetition_time, train.adc_delay) == pytest.approx((200e-6, 20e-6))
    assert train.channels.keys() == played.keys() - {"relative_width"}
    for name, found in train.channels.items():
        assert np.iscomplexobj(found) == np.iscomplexobj(played[name])
        np.testing.assert_allclose(found, played[name], atol=2e-5 * np.abs(played[name]).max())


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("", ["--adc-delay", "5 us"], "within the ring-down"),
        ("", ["--samples", 3], "multiple of 4"),
        ("", ["--dwell", "38 us"], "take 202 us"),
        ("", ["--pulse-width", "25.5 us"], "25.5 us, is no multiple"),
        ("", ["--rf-dead-time", "150 us"], "take 210 us"),
        ("", ["--adc-delay", "100.5 us"], "--adc-delay, 100.5 us"),
        ("", ["--dwell", "16.66667 us"], "--dwell"),
        ("", ["--set", "run.repetition_time=205 us"], "the repetition time, 205 us"),
        ("", ["--max-rf", 250], "reaches 277.8 Hz"),
        ("", ["--pulses", 10**6], "up to 262,144"),
        ("transmitters = 2", [], "one transmitter"),
        (GRADIENT, [], "need the scanner's --max-gradient"),
        (GRADIENT, ["--max-gradient", 5e4, "--max-slew", 1e9], "--max-gradient is 5e"),
        (GRADIENT, ["--max-gradient", 1e5, "--max-slew", 1e8], "--max-slew is 1e"),
    ],
)
def test_what_pypulseq_would_let_pass_is_refused(source, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export(source, *options)
    assert not (tmp_path / "a.seq").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_sequence_may_be_saved_by_any_editor(tmp_path, encoding):
    played, path = export("", pulses=10), tmp_path / "a.seq"
    path.write_text("# 25 µs\n" + path.read_text(), encoding, newline="\r\n")
    found = read_pulseq(path).channels["excitation"]
    np.testing.assert_allclose(found, played["excitation"], rtol=1e-4)


def test_a_finer_raster_takes_any_period_and_no_file_is_overwritten_unasked(tmp_path):
    export("", "--set", "run.repetition_time=205 us", "--raster", "1 us")
    with pytest.raises(InputError, match="--force"):
        export("")
    assert read_pulseq(tmp_path / "a.seq").repetition_time == pytest.approx(205e-6)


def test_the_scanner_example_leaves_100_us_of_rf_dead_time():
    times = ("--rf-dead-time", "100 us", "--ring-down", "30 us")
    command("pulseq", "scanner", "a.seq", "--pulses", 50, *times, *LIMITS)

    def faults(dead_time):
        system = pypulseq.Opts(rf_dead_time=dead_time, rf_ringdown_time=30e-6, adc_dead_time=10e-6)
        sequence = pypulseq.Sequence(system)
        sequence.read("a.seq")
        assert np.diff(sequence.rf_times()[0]) == pytest.approx([200e-6] * 49)
        return {fault.error_type for fault in sequence.check_timing()[1]}

    assert faults(100e-6) == set()
    assert faults(101e-6) == {"RF_DEAD_TIME"}


def write_scan(samples, counters=None, dwell_us=5):
    """As a vendor's converter would: a noise scan, then an acquisition for each pulse."""
    Path("scan.h5").unlink(missing_ok=True)
    with ismrmrd.Dataset("scan.h5") as data:
        noise = ismrmrd.Acquisition.from_array(np.ones((len(samples[0]), 99), np.complex64))
        noise.set_flag(ismrmrd.ACQ_IS_NOISE_MEASUREMENT)
        data.append_acquisition(noise)
        for counter, values in zip(counters or range(len(samples)), samples, strict=True):
            head = {"scan_counter": counter, "sample_time_us": dwell_us}
            data.append_acquisition(ismrmrd.Acquisition.from_array(values, **head))


def scan(density, fov, t2):
    """The linear response of a grid of spins to a.seq, at each ADC sample."""
    sequence = pypulseq.Sequence()
    sequence.read("a.seq")
    gradients, (pulse_times, _, phases), _, adc_times, _ = sequence.waveforms_and_times()
    clock = np.arange(0, sequence.duration()[0], 2.5e-6)
    areas = []
    for times, values in gradients[:2]:
        level = np.interp(clock, times, values)
        areas.append(2.5e-6 * (np.cumsum(level) - level / 2))
    places = (np.indices(density.shape).reshape(2, -1) - len(density) // 2) * fov / len(density)

    def turn(times):
        k = np.stack([np.interp(times, clock, area) for area in areas], axis=1)
        return np.exp(2j * np.pi * k @ places - times[:, np.newaxis] / t2)

    made = np.cumsum(np.radians(2) * np.exp(1j * phases)[:, np.newaxis] / turn(pulse_times), axis=0)
    return ((np.repeat(made, 4, axis=0) * turn(adc_times)) @ density.ravel()).reshape(-1, 1, 4)


def test_a_scan_of_the_sequence_gives_the_image():
    export(f'kind = "quadrature"\n{GRADIENT}', *LIMITS, pulses=600)
    density = np.zeros((6, 6))
    density[1:5, 1], density[1, 2:4], density[4, 4] = 1, 0.5, 2
    write_scan(scan(density, 0.05, 0.005).astype(np.complex64))
    command("ismrmrd", "import", "scan.h5", "scan.npz", "--sequence", "a.seq")
    assert np.load("scan.npz")["sample_delay_s"] == pytest.approx(30e-6)
    image = {"matrix": [6, 6], "fov": [0.05, 0.05], "t2": 0.005, "method": "least-squares"}
    graph = Graph().add("replay", "replay", path="scan.npz")
    found = graph.add("image", "image", input="replay", **image).run()["image"]["image"]
    assert np.corrcoef(np.abs(found).ravel(), density.ravel())[0, 1] > 0.99


def test_a_scan_that_does_not_match_its_sequence_is_refused():
    played = export("", pulses=10)
    samples = complex_noise(np.random.default_rng(0), 160).astype(np.complex64).reshape(10, 2, 8)

    def take(*options):
        command("ismrmrd", "import", "scan.h5", "scan.npz", "--force", *options)
        return np.load("scan.npz")

    given = ("--sequence", "a.seq", "--coil", 2)
    write_scan(samples[:9], dwell_us=2.5)
    found = take(*given, "--cut-short", "--conjugate")
    np.testing.assert_allclose(found["response"], samples[:9, 1].mean(axis=1).conj())
    np.testing.assert_allclose(found["excitation"], played["excitation"][:9], rtol=1e-5)
    for options, message in (
        ([], "give the Pulseq file"),
        (given, "9 acquisitions, and a.seq 10 pulses"),
        ([*given[:2], "--cut-short"], "2 coils; choose one"),
        ([*given[:3], 3, "--cut-short"], "2 coils; choose one"),
        (["--sequence", "graph.toml"], "graph.toml: it is no"),
    ):
        with pytest.raises(InputError, match=message):
            take(*options)
    write_scan(samples[:3], counters=[1, 2, 4], dwell_us=2.5)
    with pytest.raises(InputError, match="missing or out of order"):
        take(*given, "--cut-short")
    write_scan(samples)
    with pytest.raises(InputError, match=r"8 samples of 5 us are not those of the ADC.*--dwell"):
        take(*given)
    # The ADC opens 20 us after the pulse's centre, and its mean lies 4 dwells later.
    for dwell_us in (2.5, 3):
        found = take(*given, "--dwell", f"{dwell_us} us")
        assert found["sample_delay_s"] == pytest.approx((20 + 4 * dwell_us) * 1e-6)
        np.testing.assert_allclose(found["response"], samples[:, 1].mean(axis=1))
    with pytest.raises(InputError, match="pass the next pulse"):
        take(*given, "--dwell", "2.5")
    with pytest.raises(InputError, match="--dwell goes with --sequence"):
        take("--dwell", "2.5 us")
    with pytest.raises(InputError, match="no whole ISMRMRD file"):
        command("ismrmrd", "import", "a.seq", "b.npz")


def test_a_recording_longer_than_an_acquisition_can_be_comes_back_equal():
    random, count = np.random.default_rng(0), 70000
    recording = {
        "excitation": complex_noise(random, count),
        "response": complex_noise(random, count).astype(np.complex64),
        "gradient": random.normal(0, 1e5, (count, 3)),
        "light": random.integers(2, size=count),
        "rate_hz": 1e4 / 3,
    }
    np.savez("a.npz", **recording)
    geometry = ["--frequency", "63.8765432 MHz", "--matrix", 32, "--fov", "20 mm"]
    for _ in range(2):
        command("ismrmrd", "export", "a.npz", "a.h5", "--force", *geometry)
    with ismrmrd.Dataset("a.h5", create_if_needed=False) as data:
        header = ismrmrd.xsd.CreateFromDocument(data.read_xml_header())
        last = data.read_acquisition(data.number_of_acquisitions() - 1)
    assert header.experimentalConditions.H1resonanceFrequency_Hz == 63876543
    assert header.encoding[0].reconSpace.fieldOfView_mm.x == 20
    np.testing.assert_allclose(last.traj[-1], 3e-4 * recording["gradient"].sum(axis=0), rtol=1e-6)
    command("ismrmrd", "import", "a.h5", "b.npz")
    with np.load("b.npz") as found:
        assert found["rate_hz"] == pytest.approx(recording.pop("rate_hz"), rel=1e-12)
        for name, values in recording.items():
            np.testing.assert_array_equal(found[name], values)


def record(header, *blocks):
    writer = SigmfWriter(Path("tape"), header, "run", None)
    for block in blocks:
        writer.append(block)
    writer.close()


@pytest.mark.parametrize("coils", [1, 2])
def test_the_samples_of_a_pulse_are_exported_as_samples_and_not_as_coils(coils):
    random = np.random.default_rng(0)
    response = complex_noise(random, 300 * coils).astype(np.complex64).reshape(30, 10, coils)
    gradient = np.outer(np.arange(30.0), [1e3, -2e3])
    timing = {"repetition_time": 200e-6, "sample_delay": 10e-6, "sample_spacing": 15e-6}
    record(
        Header(samples_per_pulse=10, receivers=coils, **timing),
        Block(0, excitation=random.normal(size=30), response=response.squeeze(), gradient=gradient),
    )
    command("ismrmrd", "export", "tape.sigmf-meta", "a.h5")
    with ismrmrd.Dataset("a.h5", create_if_needed=False) as data:
        assert data.number_of_acquisitions() == 30
        found = data.read_acquisition(7)
    assert (found.active_channels, found.scan_counter, found.sample_time_us) == (coils, 7, 15)
    np.testing.assert_array_equal(found.data, response[7].T)
    area = 200e-6 * sum(range(8)) + 8 * (10e-6 + 15e-6 * np.arange(10))
    np.testing.assert_allclose(found.traj, np.outer(area, [1e3, -2e3]), rtol=1e-6)
    for options, first, delay in (([], 0, 77.5e-6), (["--blanking", "60 us"], 2, 92.5e-6)):
        command("ismrmrd", "import", "a.h5", "b.npz", "--force", "--coil", coils, *options)
        with np.load("b.npz") as back:
            expected = response[:, first:, -1].mean(axis=1)
            np.testing.assert_allclose(back["response"], expected, atol=1e-6)
            assert back["sample_delay_s"] == pytest.approx(delay)
