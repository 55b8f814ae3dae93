import contextlib
import struct
import subprocess
import threading
import time
import warnings
from functools import partial

import numpy as np
import pytest
import zmq

from rigs.radio import PULSED, SYSTEM_PYTHON, Peer, Radio, addresses, flowgraph, has_gnu_radio
from stochnmr import Graph, InputError, Node, RunError
from stochnmr.dsp.receiver.probing import find_probe, probe
from stochnmr.formats import gnuradio_tags
from stochnmr.hw_bridge import waiting
from stochnmr.hw_bridge.gnuradio.watch import RateWatch
from stochnmr.hw_bridge.waiting import WaitPolicy, using_policy
from support import PATIENCE, complex_noise, need, relative_error

pytestmark = pytest.mark.filterwarnings("ignore:node .*(no result|too few)")

TAPS = np.exp((0.2j * np.pi - 0.1) * np.arange(128))


@pytest.fixture
def table():
    with addresses() as table:
        yield table


def graph(table, pulses=20000, **changes):
    table = table | changes
    return (
        Graph(repetition_time="200 us", pulses=pulses)
        .add("source", "excitation", kind="quadrature", flip="3 deg")
        .add("bridge", table.pop("type"), **table)
        .add("correlator", "correlator", input="bridge", lags=256)
    )


def delayed(delay):
    return np.pad(TAPS, (delay, 128 - delay))


@pytest.mark.parametrize(("changes", "shown"), [({}, 37), ({"delay": 30, "tags": True}, 7)])
def test_gnu_radio_gives_its_filter_with_the_delay_that_is_not_taken_out(table, changes, shown):
    with flowgraph(table, "--delay", "37", *["--tags"] * bool(changes)) as sent:
        found = graph(table, **changes).run()["correlator"]
        np.testing.assert_allclose(abs(sent()[:15000]), np.radians(3), rtol=1e-6)
    assert (found.pulses, found.lost) == (20000, 0)
    assert relative_error(found["kernel"], delayed(shown)) < 1e-3


def test_the_example_measures_the_delay(table, cli):
    ends = [f"--set=bridge.{end}={table[end]}" for end in ("transmit", "receive")]
    with flowgraph(table, "--delay", "1234"):
        run = cli("run", "gnuradio", "--headless", "--in-process", "--set=bridge.buffer=4", *ends)
    assert run.record["nodes"]["bridge"]["delay"] == 1234
    assert relative_error(run.result("correlator")["kernel"], delayed(0)) < 1e-3


def test_a_flowgraph_that_expects_tags_and_falls_silent_is_explained(table):
    with flowgraph(table, "--tags"), pytest.raises(InputError, match="Pass Tags is off"):
        graph(table, timeout=4).run()


class Echo(Peer):
    """Returns batches of `batch` samples, as `message` makes them from the count so far.

    It begins with `early` zeros that answer nothing.
    """

    def __init__(self, table, message=lambda count, data: data, batch=1000, early=0):
        super().__init__(table)
        self._message, self._batch = message, batch
        self._held, self.count = np.zeros(early, np.complex64), 0

    def take(self, milliseconds):
        if not self.table.get("tags"):
            return super().take(milliseconds)
        return np.frombuffer(self.source.recv()[19:] if self.source.poll(20) else b"", np.complex64)

    def turn(self):
        self._held = np.concatenate([self._held, self.take(20)])
        while len(self._held) >= self._batch:
            if message := self._message(self.count, self._held[: self._batch].tobytes()):
                self.sink.send(message)
            self._held, self.count = self._held[self._batch :], self.count + self._batch


def test_a_flowgraph_that_works_in_large_batches_gives_every_pulse(table):
    with Echo(table, batch=8192):
        found = graph(table).run()["correlator"]
    assert found.pulses == 20000
    assert relative_error(found["kernel"], np.eye(256)[0]) < 1e-3


def test_a_run_that_waits_outlasts_its_timeout_for_the_flowgraph(table, monkeypatch):
    said = []

    def start_late(message):
        said.append(message)
        if len(said) == 3:  # after the second try
            stack.enter_context(Echo(table))

    monkeypatch.setattr(waiting, "_REPEAT_SECONDS", 0)
    monkeypatch.setattr(waiting, "_RETRY_SECONDS", 0)
    monkeypatch.setattr(waiting, "announce", start_late)
    monkeypatch.setattr("stochnmr.hw_bridge.gnuradio.stream.announce", start_late)
    with contextlib.ExitStack() as stack, using_policy(WaitPolicy(waits=True)):
        assert graph(table, 2000, timeout=1).run()["correlator"].pulses == 2000
    assert sum(message.startswith("waiting for a flowgraph") for message in said) == 1


@pytest.mark.parametrize("side", ["excitation", "response"])
def test_the_probe_that_measures_the_delay_is_conjugated_with_the_pulses(table, side):
    def crossed(count, data):
        """A gain of i, which is -i if the wrong side is conjugated."""
        sent = np.frombuffer(data, np.complex64)
        return (1j * sent.conj() if side == "excitation" else (1j * sent).conj()).tobytes()

    with Echo(table, crossed, 100):
        found = graph(table, 5000, delay="measure", conjugate=side).run()["correlator"]
    assert found.lost == 0
    assert relative_error(found["kernel"], 1j * np.eye(256)[0]) < 1e-3


def test_a_probe_that_comes_back_conjugated_is_explained(table):
    crossed = Echo(table, lambda _, data: np.frombuffer(data, np.complex64).conj().tobytes(), 100)
    with crossed, pytest.raises(InputError, match="'conjugate': the probing pulses come back"):
        graph(table, delay="measure").run()


def skipping(count, data):
    return None if count == 3000 else gnuradio_tags.header(500 + count) + data


def tagged(offset, data, **values):
    """A message whose first sample has a tag for each of the serialised `values`."""
    head = struct.pack("<HBQQ", 0x5FF0, 1, offset, len(values))
    for key, value in values.items():
        head += struct.pack("<Q", offset) + struct.pack(">BH", 2, len(key)) + key.encode()
        head += value + b"\1"
    return head + data


def rx_time(seconds):
    return struct.pack(">BIBQBd", 12, 2, 11, 10**9 + int(seconds), 4, seconds % 1)


def overflowing(count, data):
    """As a radio does: the offsets run on, and a new time shows what is missing."""
    offset = count - 1000 * (count > 3000)
    if count not in (0, 4000):
        return None if count == 3000 else tagged(offset, data)
    return tagged(offset, data, rx_time=rx_time(0.5 + count / 5000))


@pytest.mark.parametrize("message", [skipping, overflowing])
def test_samples_that_tags_show_to_be_missing_are_a_gap(table, message):
    table["tags"] = True
    with Echo(table, message), pytest.warns(UserWarning, match="overruns of the receiver.*: 1"):
        found = graph(table).run()["correlator"]
    assert found.lost == 1000
    assert relative_error(found["kernel"], np.eye(256)[0]) < 1e-3


@pytest.mark.parametrize("idle", [2, 86400])
def test_an_overrun_before_the_probe_is_heard_is_no_gap_however_long(table, idle):
    def started_first(count, data):
        times = {"rx_time": rx_time(idle * bool(count))} if count in (0, 100) else {}
        return tagged(count, data, **times)

    table |= {"tags": True, "delay": "measure"}
    with Echo(table, started_first, 100, early=200):
        found = graph(table).run()["correlator"]
    assert (found.pulses, found.lost) == (20000, 0)
    assert relative_error(found["kernel"], np.eye(256)[0]) < 1e-3


@pytest.mark.parametrize("pause", [2, 86400])
def test_an_overrun_in_a_pause_loses_no_pulse_and_is_not_reported(table, pause):
    is_paused, has_overrun = threading.Event(), threading.Event()

    def unread(count, data):
        """Its clock jumps within the zeros that the bridge sends when no pulses come."""
        if is_paused.is_set() and not any(data) and not has_overrun.is_set():
            has_overrun.set()
            return tagged(count, data, rx_time=rx_time(pause + count / 5000))
        return tagged(count, data, **{"rx_time": rx_time(0)} if count == 0 else {})

    class Pause(Node):
        def process(self, block):
            if block.start == 4000:
                is_paused.set()
                assert has_overrun.wait(PATIENCE)
            return block

    table |= {"tags": True, "delay": "measure", "input": "pause", "buffer": 1}
    paused = graph(table, 8000).set("run.block", 2000).add("pause", Pause, input="source")
    with Echo(table, unread, 100), warnings.catch_warnings():
        warnings.filterwarnings("error", ".*overruns")
        found = paused.run()["correlator"]
    # A gap of one pulse marks the pause, and costs the correlator its lags.
    assert (found.pulses, found.lost) == (8000 - 256, 1)
    assert relative_error(found["kernel"], np.eye(256)[0]) < 1e-3


def test_an_overrun_just_after_the_probe_does_not_falsify_the_delay(table):
    def losing(count, data):
        offset = count - 100 * (count > 4000)
        times = {"rx_time": rx_time(count / 5000)} if count in (0, 4100) else {}
        return None if count == 4000 else tagged(offset, data, **times)

    table |= {"tags": True, "delay": "measure"}
    with Echo(table, losing, 100):
        found = graph(table).run()["correlator"]
    assert (found.pulses, found.lost) == (20000, 0)
    assert relative_error(found["kernel"], np.eye(256)[0]) < 1e-3


def stating(rate):
    return lambda count, data: tagged(count, data, rx_rate=struct.pack(">Bd", 4, rate))


@pytest.mark.parametrize(
    ("rate", "changes", "error"),
    [
        (2500, {}, "'samples_per_pulse': the radio gives 2,500 samples a second, and 1 in 200 us"),
        (5000.5, {}, "'samples_per_pulse': the radio gives 5,000.5"),
        (5000, {"radio_rate": "1 MHz"}, "'radio_rate': the radio gives 5,000 .* not 1,000,000"),
    ],
)
def test_a_rate_that_is_not_the_graphs_is_refused(table, rate, changes, error):
    table["tags"] = True
    with Echo(table, stating(rate)), pytest.raises(InputError, match=error):
        graph(table, **changes).run()


def test_a_flowgraph_that_resamples_may_pass_on_the_radios_own_rate(table):
    table["tags"] = True
    with Echo(table, stating(1e6)):
        assert graph(table, radio_rate="1 MHz").run()["correlator"].pulses == 20000


def pulsed_graph(table):
    return (
        Graph(repetition_time="200 us", pulses=3000)
        .add("source", "excitation", kind="quadrature", flip="3 deg")
        .add("bridge", table.pop("type"), **table, **PULSED)
        .add("sampler", "sampler", input="bridge")
        .add("correlator", "correlator", input="sampler", lags=64)
    )


def test_without_tags_a_radio_at_half_the_rate_draws_a_warning(table):
    with Radio(table, 4), pytest.warns(UserWarning, match="gives about .* needs 40,000"):
        pulsed_graph(table).run()


def test_the_radio_is_kept_fed_while_a_slow_computer_looks_for_the_probe(table, monkeypatch):
    def slowly(*arguments):
        time.sleep(0.8)  # longer than the buffer
        return find_probe(*arguments)

    monkeypatch.setattr("stochnmr.hw_bridge.gnuradio.device.find_probe", slowly)
    with Radio(table, 8):
        assert pulsed_graph(table).run()["correlator"].pulses == 3000


def test_samples_that_are_held_up_are_not_taken_for_a_wrong_rate():
    def verdicts(rate):
        watch, times = RateWatch(1000), np.arange(0, 20, 0.01)
        last_read = np.where(times % 4 > 2.5, times // 4 * 4 + 2.5, times)
        return {*map(watch.wrong_rate, times, rate * last_read)} - {None}

    assert not verdicts(1000)
    assert min(verdicts(2000)) == pytest.approx(2000)


@pytest.mark.parametrize(
    ("message", "error"),
    [
        (skipping, "key 'tags': the flowgraph's sink passes tags; set tags = true"),
        (lambda count, data: data[:-4], "no whole number of complex64"),
    ],
)
def test_what_is_not_samples_is_never_read_as_samples(table, message, error):
    with Echo(table, message), pytest.raises(InputError, match=error):
        graph(table).run()


def test_more_samples_than_were_sent_draw_a_warning(table):
    with Echo(table, lambda _, data: data * 4), pytest.warns(UserWarning, match="more samples"):
        graph(table).run()


def test_a_flowgraph_that_leaves_ends_the_run(table):
    def leaving(count, data):
        if count == 5000:
            echo.is_done.set()
        return data

    with Echo(table, leaving) as echo, pytest.raises(RunError, match="closed its connection"):
        graph(table, 10**6).run()


def test_a_missing_flowgraph_a_taken_address_and_a_deaf_receiver_are_named(table):
    with pytest.raises(RunError, match="no flowgraph has taken samples from ipc://"):
        graph(table, timeout=0.2).run()
    with pytest.raises(RunError, match="key 'transmit': cannot use"):  # no such interface, as yet
        graph(table, transmit="tcp://unplugged0:5555").run()
    with zmq.Context() as context, context.socket(zmq.PUSH) as other:
        taken = f"tcp://127.0.0.1:{other.bind_to_random_port('tcp://127.0.0.1')}"
        with pytest.raises(InputError, match=r"key 'transmit': cannot use .* in use"):
            graph(table, transmit=taken).run()
    noise = partial(complex_noise, np.random.default_rng(0), 100)
    deaf = Echo(table, lambda *_: noise().astype(np.complex64).tobytes(), 100)
    with deaf, pytest.raises(InputError, match="the probing pulses were not heard"):
        graph(table, delay="measure").run()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transmit": "5555"}, "should be like"),
        ({"receive": "tcp://127.0.0.1:70000"}, "should be like"),
        ({"delay": "auto"}, 'should be "measure"'),
        ({"amplifier": True}, "key 'limits'"),
        ({"samples_per_pulse": 8}, "time to listen"),
    ],
)
def test_check_refuses(table, changes, message):
    with pytest.raises(InputError, match=message):
        graph(table, **changes).check()


def test_a_probe_gives_the_onset_and_no_part_of_it_is_taken_for_the_whole():
    pulses = probe(1)
    heard = np.pad(np.convolve(pulses, [0.01, 0.3, -1j, 0.3]), (700, 3000))
    assert find_probe(heard, pulses, 1, 0.003) == pytest.approx((700, 2, -1j))
    assert find_probe(heard, probe(2), 1, 0.003) is None
    for early in range(100, 2600, 250):
        assert find_probe(np.pad(heard, (4000, 0))[: 7770 - early], pulses, 1, 0.003) is None


def test_every_kind_of_value_that_gnu_radio_puts_in_a_tag_is_passed_over():
    need(has_gnu_radio(), "GNU Radio")
    program = """
import numpy, pmt
values = [True, None, 5, 2**40, 1.5, 1j, "text", {"a": 1, "b": (2, 3)}, [1, "a"]]
values += [numpy.ones(3, kind) for kind in "u1 i1 u2 i2 u4 i4 f4 f8 c8 c16".split()]
for value in values:
    print(pmt.serialize_str(pmt.to_pmt(value)).hex())
"""
    lines = subprocess.check_output([SYSTEM_PYTHON, "-I", "-c", program], text=True).split()
    tags = b"".join(bytes(8) + b"\2\0\1k" + bytes.fromhex(line) + b"\1" for line in lines)
    message = struct.pack("<HBQQ", 0x5FF0, 1, 9, 19) + tags + b"samples!"
    offset, found, samples = gnuradio_tags.parse(message)
    assert (offset, samples) == (9, b"samples!")
    assert [tag.value for tag in found[:7]] == [True, None, 5, 2**40, 1.5, 1j, "text"]
    for cut in range(19, len(message) - 8):
        with pytest.raises(ValueError, match="cut short"):
            gnuradio_tags.parse(message[:cut])
