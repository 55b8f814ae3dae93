import dataclasses
import os
import signal
import sys
import time

import numpy as np
import pytest

from rigs.audio import TABLE, audio_sample, cut_playback, list_apart, rig_on, sound_server
from stochnmr import Graph, InputError, RunError, conformance
from stochnmr.hw_bridge import waiting
from stochnmr.hw_bridge.waiting import WaitPolicy, using_policy
from support import relative_error
from user_nodes import Keep


@pytest.fixture(scope="module")
def server():
    with sound_server() as folder:
        list_apart(folder)
        yield folder


def graph(repetition_time="2 ms", **changes):
    table = TABLE | changes
    return (
        Graph(repetition_time=repetition_time, pulses=1000)
        .add("source", "excitation", kind="quadrature", flip="3 deg")
        .add("bridge", table.pop("type"), **table)
    )


def test_the_example_finds_the_line_though_the_stream_slips_and_overruns(server, cli):
    changes = {"bridge.device": "Speakers", "bridge.latency": 0.3, "correlator.lags": 128}
    # The card's input is listed apart, as on Windows, and the default devices lead nowhere.
    astray = {"PULSE_SINK": "rx", "PULSE_SOURCE": "tx.monitor"}
    with audio_sample(server, 2031.7, 0.08) as shared:
        options = [f"--set={key}={value}" for key, value in changes.items()]
        # Fresh memory then reads as 0.75, so it shows if any is played.
        poisoned = {"MALLOC_PERTURB_": "192"}
        options += ["--headless", "--pulses=2500"]
        run = cli.start("run", "soundcard", *options, **poisoned, **astray)
        run.wait_for_pulses(500)
        shared[2] = 12  # half a cycle, which would cancel the line
        run.wait_for_pulses(1200)
        os.kill(run.pids["bridge"], signal.SIGSTOP)
        time.sleep(1)  # longer than the card's buffer
        os.kill(run.pids["bridge"], signal.SIGCONT)
        run.ends_with(0)
        assert shared[3] == 0
    bridge, kernel = run.record["nodes"]["bridge"], run.result("correlator")["kernel"]
    assert bridge["input_device"] == "Line (Probe), ALSA"
    assert bridge["slips"] >= 1
    assert run.record["lost"] > 0
    assert "slips of the sound stream" in run.stdout + run.stderr
    assert 0.3 < bridge["round_trip_s"] < 3
    pole = np.vdot(kernel[:-1], kernel[1:]) / np.vdot(kernel[:-1], kernel[:-1])
    assert np.angle(pole) / (2 * np.pi * 0.004) == pytest.approx(31.7, abs=0.05)
    assert -0.004 / np.log(abs(pole)) == pytest.approx(0.08, rel=0.01)
    found = run.result("spectrum")
    assert found["spectrum"][np.argmax(abs(found["spectrum"]))].real > 0


def test_a_stream_that_ends_is_opened_again_and_leaves_a_gap(server):
    with rig_on(server) as rig:
        cut = dataclasses.replace(rig, overrun=lambda: cut_playback(server))
        conformance.reports_an_overrun_as_a_gap(cut)


def test_a_stream_that_cannot_be_opened_again_is_named(server, monkeypatch):
    def unplug():
        monkeypatch.setenv("PULSE_SINK", "unplugged")
        cut_playback(server)

    with rig_on(server) as rig, pytest.raises(RunError, match="ended and cannot be opened again"):
        conformance.reports_an_overrun_as_a_gap(dataclasses.replace(rig, overrun=unplug))


@pytest.mark.filterwarnings("ignore:node")
def test_plain_noise_gives_the_impulse_response(server):
    noise = Graph.load("soundcard-noise").set("bridge.device", "pulse").set("bridge.latency", 0.3)
    with audio_sample(server, 3000, 0.002):
        found = noise.set("correlator.lags", 1024).run(100_000)["correlator"]
    expected = 0.01 * np.exp((2j * np.pi * 3000 - 500) / 48000 * np.arange(1024)).real
    assert relative_error(found["kernel"], expected) < 1e-3


def test_an_open_reference_is_named(server):
    with pytest.raises(InputError, match="wire output 2 to input 2"):
        graph().run()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"device": "Gramophone"}, "no sound input matches 'Gramophone'"),
        ({"input_device": 9999}, "key 'input_device'"),
        ({"reference_channel": 64}, "signal and reference need 64"),
        ({"reference_channel": 1}, "must differ"),
        ({"rate": 44100}, r'88\.2 samples.* "1995\.46 us"'),
        ({"repetition_time": "125 us"}, r"the band of 2000 \+- 4000 Hz"),
        ({"pulse_width": "1.9 ms"}, "no time to listen"),
        ({"pulse_width": None}, "'limits.duty_cycle'"),
        ({"limits": None}, "key 'limits'"),
    ],
)
def test_check_refuses(server, changes, message):
    with pytest.raises(InputError, match=message):
        graph(**changes).check()


def test_check_warns_of_a_pulse_that_is_no_whole_number_of_half_cycles(server):
    assert graph().check() == []
    assert "multiple of half a cycle, 250 us" in graph(pulse_width="375 us").check()[0]


def test_devices_lists_the_card(server, cli):
    listing = cli("devices").stdout
    assert "pulse (32 in, 32 out" in listing
    assert 'device = "pulse"\n' in listing
    assert 'device = "Speakers (Probe)"\n' in listing


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(InputError, match=r"pip install '\.\[soundcard\]'"):
        graph().check()


@pytest.mark.filterwarnings("ignore:node")
def test_with_no_card_check_warns_and_a_run_names_the_cause_once(monkeypatch):
    monkeypatch.setattr("stochnmr.hw_bridge.soundcard.portaudio.list_ports", lambda _: [])
    (warning,) = graph(device=None).check()
    assert "cannot be checked" in warning
    with pytest.raises(RunError, match="no default sound device"):
        graph(device=None).run()


@pytest.mark.filterwarnings("ignore:node")
def test_a_card_that_is_not_there_fails_a_run_unless_that_waits_for_it(server, monkeypatch):
    def plug_in(message):
        with (server / ".asoundrc").open("a") as cards:
            cards.write("pcm.Phonograph { type pulse }\n")

    monkeypatch.setattr(waiting, "announce", plug_in)
    late = graph(device="Phonograph").add("kept", Keep, input="bridge")
    with (
        using_policy(WaitPolicy(waits=False)),
        pytest.raises(RunError, match="matches 'Phonograph'"),
    ):
        late.run()
    with audio_sample(server, 2040, 0.02), using_policy(WaitPolicy(waits=True)):
        assert late.run(200)["kept"].pulses > 0
