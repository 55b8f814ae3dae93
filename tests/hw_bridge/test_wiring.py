"""The key `conjugate`, against a line whose kernel is known, behind crossed cables."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from stochnmr import Bridge, Graph, Guard, InputError, Instrument, TransmitterSettings
from stochnmr.cluster.recorded import Recorded
from stochnmr.graph.run_settings import RunSettings
from stochnmr.graph.stop import Stop
from support import complex_noise, relative_error
from user_nodes import Keep

POLE = 0.6 * np.exp(1j)
KERNEL = POLE ** np.arange(32)
SIDES = ["excitation", "response", "both"]


def crossed(values, side, wrong):
    return values.conj() if wrong in (side, "both") else values


class Miswired(Instrument):
    """It answers one block late, so that the last one comes only when it is drained."""

    def __init__(self, settings, header):
        super().__init__(header, Guard(settings, header, duty_cycle=1))
        self._wrong, self._echo, self._state = settings.wrong, [], [0j]
        self._period = header.repetition_time

    def describe(self):
        return self.heard_header("played on a line", self._period)

    def start(self):
        pass

    def play(self, block):
        self.flush()
        self.backlog.add(block)
        pulses = crossed(block["excitation"], "excitation", self._wrong)
        signal, self._state = lfilter([1], [1, -POLE], pulses, zi=self._state)
        self._echo = crossed(signal, "response", self._wrong)

    def flush(self):
        self.hear(self._echo)
        self._echo = []

    def close(self):
        pass


class MiswiredBridge(Bridge):
    class Settings(TransmitterSettings):
        wrong: str

    def make_device(self, header):
        return Miswired(self.settings, header)


class WithItsOwnKey(MiswiredBridge):
    class Settings(MiswiredBridge.Settings):
        conjugate: str


def played(bridge, **table):
    graph = Graph(repetition_time=1, block=300)
    graph.add("source", "excitation", kind="quadrature", flip="1 deg")
    graph.add("bridge", bridge, input="source", **table)
    graph.add("sent", Keep, input="source").add("heard", Keep, input="bridge")
    return graph.add("kernel", "correlator", input="bridge", lags=32).run(1000)


def replayed(path, **table):
    graph = Graph().add("replay", "replay", path=path, **table)
    return graph.add("kernel", "correlator", input="replay", lags=32).run()["kernel"]


@pytest.fixture
def recording(tmp_path):
    def record(wrong):
        x = complex_noise(np.random.default_rng(0), 1000)
        y = crossed(lfilter([1], [1, -POLE], x), "response", wrong)
        np.savez(
            tmp_path / "a.npz", excitation=crossed(x, "excitation", wrong), response=y, rate_hz=1
        )
        return tmp_path / "a.npz"

    return record


@pytest.mark.parametrize("wrong", SIDES)
@pytest.mark.parametrize("conjugate", [None, *SIDES])
def test_only_the_side_that_is_wrong_mends_a_bridge_or_a_recording(wrong, conjugate, recording):
    live = played(MiswiredBridge, amplifier=False, wrong=wrong, conjugate=conjugate)
    np.testing.assert_array_equal(live["heard"]["excitation"], live["sent"]["excitation"])
    for found in (live["kernel"], replayed(recording(wrong), conjugate=conjugate)):
        error = relative_error(found["kernel"], KERNEL)
        assert error < 1e-3 if conjugate == wrong else error > 0.5
        named = [step for step in found.steps if "conjugated" in step]
        expected = "excitation and response" if conjugate == "both" else conjugate
        assert named == ([f"{expected} conjugated"] if conjugate else [])


def test_a_simulator_with_both_sides_conjugated_mirrors_its_line():
    def kernel(offset, **table):
        lines = [{"offset": offset, "t1": 5, "t2": 2}]
        return played("simulator", lines=lines, **table)["kernel"]["kernel"]

    assert relative_error(kernel(0.2, conjugate="both"), kernel(-0.2)) < 1e-4
    assert relative_error(kernel(0.2), kernel(-0.2)) > 0.5


def test_a_users_own_key_of_that_name_is_left_to_the_user():
    found = played(WithItsOwnKey, amplifier=False, wrong="neither", conjugate="response")
    assert relative_error(found["kernel"]["kernel"], KERNEL) < 1e-3


def test_a_replay_says_when_the_key_can_do_nothing_or_is_misspelt(tmp_path):
    x = np.random.default_rng(0).normal(size=200)
    np.savez(tmp_path / "a.npz", excitation=x, response=1j * x, rate_hz=1)
    with pytest.warns(UserWarning, match="changes nothing: no excitation is complex"):
        replayed(tmp_path / "a.npz", conjugate="excitation")
    with pytest.raises(InputError, match="did you mean 'response'"):
        replayed(tmp_path / "a.npz", conjugate="respons")


def test_the_bands_of_a_conjugated_excitation_are_mirrored_with_it(tmp_path):
    graph = Graph(repetition_time=1e-3)
    graph.add("source", "excitation", kind="tailored", flip="1 deg", suppress=[["90 Hz", "200 Hz"]])
    graph.add("bridge", MiswiredBridge, input="source", amplifier=False, wrong="excitation")
    graph.add("tape", "recorder", input="bridge", path=tmp_path / "tape")
    graph.set("bridge.full_scale_flip", "90 deg").add("kept", Keep, input="bridge").run(4096)
    tape = Recorded(
        tmp_path / "tape.sigmf-meta", {"conjugate": "excitation"}, Path(), RunSettings()
    )
    ((low, high),) = tape.header.details["unexcited_hz"]
    (block,) = tape.copy(tmp_path, Stop()).open().blocks(0, 4096, 4096)
    power, hertz = abs(np.fft.fft(block["excitation"])) ** 2, np.fft.fftfreq(4096, 1e-3)
    assert power[(low < hertz) & (hertz < high)].mean() < 0.01 * power.mean()


def test_reprocessing_conjugates_a_recording_once(recording, tmp_path):
    table = {"path": str(recording("response")), "conjugate": "response"}
    graph = Graph().add("replay", "replay", **table).add("kept", Keep, input="replay")
    right = graph.add("tape", "recorder", input="replay", path=tmp_path / "tape").run()["kept"]
    np.save(tmp_path / "a.npy", np.column_stack([right["excitation"], right["response"].conj()]))
    for name in ("a.npy", "tape.sigmf-meta"):
        recorded = Recorded(tmp_path / name, table | {"rate": 1}, tmp_path, RunSettings())
        seekable = recorded.seekable or recorded.copy(tmp_path, Stop())
        (block,) = seekable.open().blocks(0, 1000, 1000)
        np.testing.assert_array_equal(block["response"], right["response"])


def test_the_command_takes_the_key_as_a_flag(cli, recording):
    options = ["--lags", 32, "--keep-mean", "--headless", "--in-process"]
    run = cli("correlate", recording("response"), "--conjugate", "response", *options)
    assert relative_error(run.result("correlator")["kernel"], KERNEL) < 1e-3
