import re
import signal
import socket

import numpy as np
import pytest

from rigs.console import TABLE, Console, full_fifo, one_line
from stochnmr import Graph, InputError, RunError
from stochnmr.commands.common.headers import opened
from stochnmr.graph.graph_file import load_graph_file
from stochnmr.graph.validation import make_plan
from stochnmr.hw_bridge.marcos import words
from stochnmr.hw_bridge.marcos.boards import BOARDS
from stochnmr.hw_bridge.marcos.client import Client
from stochnmr.hw_bridge.marcos.probes import Probe
from stochnmr.hw_bridge.simulator.samples import KINDS
from support import relative_error, standard_graph, wait_until

pytestmark = pytest.mark.filterwarnings("ignore:node .*no result")

GRADIENT = {"amplitude": [1e5, 1e5], "frequency": [311.3, 197.77]}
GRADIENT_TABLE = {
    "gradient_board": "ocra1",
    "gradient_full_scale": ["1 MHz/m", "1 MHz/m"],
    "limits": TABLE["limits"] | {"gradient": 1e5, "slew": 2e8},
}


def graph(table, pulses=4280, **source):
    """By default four segments of 1070 pulses."""
    table = dict(table)
    return (
        Graph(repetition_time="200 us", pulses=pulses)
        .add("source", "excitation", **{"kind": "quadrature", "flip": "1 deg"} | source)
        .add("bridge", table.pop("type"), **table)
        .add("sampler", "sampler", input="bridge")
        .add("correlator", "correlator", input="sampler", lags=64)
        .add("spectrum", "spectrum", input="correlator")
    )


def test_the_spectrum_is_that_of_the_line_and_four_fifths_of_the_pulses_count():
    with Console(one_line(625)) as console:
        found = graph(console.table, 5000).run()["spectrum"]
        assert console.is_at_rest()
    (peak,) = found["spectrum"][np.isclose(found["frequency_hz"], 625)]
    # One ADC sample's error in the delay would turn the line by 2.3 deg.
    assert abs(np.angle(peak, deg=True)) < 0.2
    # The samples are centred 110 us after the pulse, and the pulses saturate a little.
    decay, saturation = np.exp(-110e-6 / 0.002), 1 / (1 + 50 * np.radians(1) ** 2 / 2)
    assert abs(peak) == pytest.approx(
        decay * saturation * np.exp(-0.1 * np.arange(64)).sum(), 0.005
    )
    assert 0.8 <= found.pulses / 5000 < 0.85


def test_a_probe_that_is_warmed_up_has_made_its_sample(monkeypatch):
    started = []
    monkeypatch.setattr(KINDS["lines"], "start", lambda *_: started.append(True))
    one_line().warm_up()
    assert started


def test_a_magnet_off_the_consoles_frequency_shifts_the_line():
    with Console(one_line(frequency=2e6 - 1125)) as console:
        found = graph(console.table).run()["spectrum"]
    assert found["frequency_hz"][np.argmax(abs(found["spectrum"]))] == pytest.approx(-625)


def test_conjugating_what_the_board_sends_leaves_no_line():
    with Console(one_line()) as console:
        right = graph(console.table).run()["correlator"]
        wrong = graph(console.table | {"conjugate": "excitation"}).run()["correlator"]
    assert abs(wrong["kernel"]).max() < 0.2 * abs(right["kernel"][0])


@pytest.mark.parametrize("samples", [10, 60])
def test_the_open_decimator_has_the_gain_of_the_other_once_it_is_told_its_shift(samples):
    def kernel(is_cic_open):
        with Console(one_line(is_cic_open=is_cic_open)) as console:
            table = console.table | {"cic_shift": is_cic_open, "samples_per_pulse": samples}
            return graph(table, 1070).run()["correlator"]["kernel"]

    assert relative_error(kernel(True), kernel(False)) < 1e-6


def test_an_open_decimator_that_is_not_told_its_shift_is_pointed_out():
    with Console(one_line(is_cic_open=True)) as console, pytest.warns(match="cic_shift = true"):
        graph(console.table | {"samples_per_pulse": 60}, 1070).run()


def send_without_waiting(console, board, polls):
    """Two words for the last channel. Gives the status that was read between them."""
    client = Client("127.0.0.1", console.port, 30)
    client.do("direct", board.control())
    statuses = []
    for level in (0.25, 0.5):
        word = int(board.word(np.array(level), 3, True))
        client.do("direct", 2 << 24 | word >> 16)
        client.do("direct", 1 << 24 | word & 0xFFFF)
        statuses = statuses or [client.do("regrd", 5) for _ in range(polls)]
    client.close()
    return statuses


@pytest.mark.parametrize("name", BOARDS)
def test_busy_rises_late_and_a_word_sent_meanwhile_is_lost_and_fails_the_next_program(name):
    board = BOARDS[name]
    with Console(one_line()) as console:
        assert send_without_waiting(console, board, 3) == [0, 0, board.busy]
        assert board.level(console.sequencer.dacs[name][3]) == pytest.approx(0.25, abs=1e-4)
        request = [0, 0, 0, 65541, {"run_seq": words.FINISH.to_bytes(4, "little")}]
        assert f"{name} gradient error" in console.answer(request)[5]["errors"][0]
        assert "errors" not in console.answer(request)[5]


@pytest.mark.parametrize("chosen", [*BOARDS, None])
def test_neither_set_up_nor_an_earlier_clients_error_costs_the_first_segment(chosen):
    with Console(one_line()) as console:
        send_without_waiting(console, BOARDS[chosen or "ocra1"], 0)
        found = graph(console.table | {"gradient_board": chosen}, 1070).run()["correlator"]
        assert console.is_at_rest() == bool(chosen)
    assert found.lost == 150


@pytest.mark.filterwarnings("ignore:node")
def test_a_gradient_word_that_is_lost_during_set_up_ends_the_run(monkeypatch):
    monkeypatch.setattr("stochnmr.hw_bridge.marcos.client._IDLE_READS", 0)
    with Console(one_line()) as console, pytest.raises(RunError, match="board missed a word"):
        graph(console.table | {"gradient_board": "gpa-fhdo"}).run()
    assert "run_seq" not in console.commands


def one_sample_short(console, reply):
    for samples in reply[4]["run_seq"].values():
        del samples[5]


def no_samples(console, reply):
    reply[4]["run_seq"] = 0


def unequal_parts(console, reply):
    reply[4]["run_seq"]["rx0_q"].pop()


def another_index(console, reply):
    reply[1] += 1


def leave_on(console):
    for buffer in (words.TX_I, words.GATES):
        console.sequencer.buffers[buffer] = 1
    console.sequencer.dacs["ocra1"][1] = 999


def underrun(console, reply):
    leave_on(console)
    reply[5]["errors"] = ["instruction memory underrun"]


def hang_up(console, reply):
    leave_on(console)
    raise ConnectionError


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (full_fifo, "rx FIFO full"),
        (underrun, "underrun"),
        (one_sample_short, "17,119 samples for 17,120"),
        (no_samples, " 0 samples"),
        (unequal_parts, "two equal lists"),
        (another_index, "no MaRCoS reply"),
        (hang_up, "closed the connection"),
    ],
)
def test_a_failed_segment_is_a_gap_after_which_all_is_at_rest(fault, message):
    with Console(one_line()) as console:
        table = console.table | {"gradient_board": "ocra1"}
        clean = graph(table).run()["correlator"]
        answer, were_at_rest = console.answer, []

        def watched(request):
            were_at_rest.extend([console.is_at_rest()] * ("run_seq" in request[4]))
            return answer(request)

        console.answer, console.faults = watched, [None, fault]
        with pytest.warns(UserWarning, match=f"segments left out: 1.*{message}"):
            hurt = graph(table).run()["correlator"]
    assert were_at_rest == [True] * 4
    assert (clean.lost, hurt.lost) == (4 * 150, 3 * 150 + 1070)
    assert relative_error(hurt["kernel"], clean["kernel"]) < 0.005


@pytest.mark.filterwarnings("ignore:node")
def test_three_failures_in_a_row_end_the_run_at_rest():
    with Console(one_line()) as console:
        console.faults = [underrun] * 4
        with pytest.raises(RunError, match=r"3 segments in a row.*underrun"):
            graph(console.table | {"gradient_board": "ocra1"}).run()
        assert console.is_at_rest()


def test_a_console_that_vanishes_is_named_and_rest_is_not_assumed():
    def vanish(console, reply):
        console._closing.set()
        console._listener.close()
        raise ConnectionError

    with Console(one_line()) as console:
        console.faults = [vanish]
        with pytest.raises(RunError, match="check that its outputs are at rest"):
            graph(console.table | {"timeout": 2}).run()


def test_a_missing_console_gets_one_message():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(RunError, match=r"no MaRCoS console answers at 127.0.0.1:\d+"):
            graph(TABLE | {"port": deaf.getsockname()[1]}).run()


def test_the_console_hangs_up_on_nonsense_and_serves_the_next_client():
    with Console(one_line()) as console:
        with socket.create_connection(("127.0.0.1", console.port), 30) as stranger:
            stranger.sendall(b"GET / HTTP/1.0\r\n\r\n")
            assert stranger.recv(1) == b""
        client = Client("127.0.0.1", console.port, 30)
        assert client.ask("fly").errors
        assert client.ask("run_seq", b"\0\0\0\0").errors == ["the program has no end"]
        assert client.do("are_you_real") == "software"
        client.close()


@pytest.mark.parametrize(
    ("table", "source", "message"),
    [
        ({"limits": None}, {}, "'limits': a transmitter that drives an amplifier"),
        ({"pulse_width": "40 us"}, {}, "'limits.duty_cycle'.* 0.205 of the time"),
        ({"dead_time": "174 us"}, {}, "no room for 16 ADC samples"),
        ({"frequency": "70 MHz"}, {}, "below 61.44 MHz"),
        ({"t1": "1 s"}, {}, "nothing is left of 4,280 pulses"),
        ({"segment": 10**6}, {}, "at most 187,500"),
        ({}, {"gradient": GRADIENT}, "needs 'gradient_board'"),
        (GRADIENT_TABLE | {"limits": TABLE["limits"]}, {"gradient": GRADIENT}, "also needs"),
        (GRADIENT_TABLE, {"gradient": GRADIENT | {"amplitude": [1, 2e5]}}, "'limits.gradient'"),
        (GRADIENT_TABLE, {"gradient": GRADIENT | {"frequency": [401.3, 99]}}, "'limits.slew'"),
        (GRADIENT_TABLE | {"gradient_full_scale": [1e6]}, {"gradient": GRADIENT}, "has 2 axes"),
        (GRADIENT_TABLE | {"gradient_full_scale": [1e6, -9]}, {"gradient": GRADIENT}, "is 9 Hz/m"),
        ({}, {"rf_hz": {"span": [1e6, 2e6]}}, "no output for its 'rf_hz'"),
    ],
)
def test_check_refuses_what_the_console_cannot_or_must_not_play(table, source, message):
    with pytest.raises(InputError, match=message):
        graph(TABLE | table, **source).check()


def test_check_tells_how_long_a_stop_may_take_and_if_few_pulses_count():
    (warning,) = graph(TABLE | {"t1": "1 s"}, None).check()
    assert "a stop may take 15.06 s" in warning
    assert "only 46%" in graph(TABLE | {"segment": 400}).check()[0]
    assert graph(TABLE | GRADIENT_TABLE, gradient=GRADIENT).check() == []


def test_the_example_finds_its_line_through_the_console_command(cli):
    console = cli.start("console", "one-line", "--port", 0, "--fast")
    port = wait_until(lambda: re.search(r":(\d+);", console.stdout), "the console listens")[1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PULSE_SERVER", f"unix:{cli.folder}/none")
        assert "a virtual console" in cli("devices", "--marcos", f"127.0.0.1:{port}").stdout
    run = cli("run", "marcos", "--headless", "--pulses", 45000, f"--set=bridge.port={port}")
    found = run.result("spectrum")
    assert found["frequency_hz"][np.argmax(found["spectrum"].real)] == pytest.approx(500, abs=1.3)
    assert found["pulses"] >= 0.8 * 45000
    assert run.record["lost"] == run.record["nodes"]["bridge"]["lead_in_pulses"] == 2 * 2400
    assert "4,800 left out as lead-in" in run.stdout
    assert "a stop may take 4.5 s" in run.stderr + run.stdout
    console.process.send_signal(signal.SIGINT)
    console.ends_with(0)


@pytest.mark.filterwarnings("ignore:node 'bridge'")
@pytest.mark.parametrize("board", ["ocra1", "gpa-fhdo"])
def test_the_imaging_example_gives_the_simulators_image_through_the_console(board):
    description = load_graph_file("imaging")
    for key, value in {"run.realtime": False, "bridge.phantom.grid": [24, 24]}.items():
        description.set(key, value)
    image = {"image.matrix": [12, 12], "source.gradient.amplitude": ["5.2 mT/m", "3.3 mT/m"]}
    for key, value in image.items():
        description.set(key, value)
    plan = make_plan(description)
    phantom, header = plan.nodes["bridge"].settings.phantom, opened(plan, "source")[1]
    imaging = Graph()
    imaging._description = description
    simulated = imaging.run(6000)["image"]["image"]
    with Console(Probe("phantom", phantom, header, nutation=1000, gradient=1e6)) as console:
        description.nodes["bridge"] = (
            console.table
            | GRADIENT_TABLE
            | {
                "gradient_board": board,
                "pulse_width": "10 us",
                "full_scale_flip": "3.6 deg",
                "limits": TABLE["limits"] | {"gradient": "6 mT/m", "slew": "20 T/m/s"},
                "t1": "20 ms",
                "segment": 3000,
            }
        )
        with pytest.warns(UserWarning, match="averaged ADC samples"):
            measured = imaging.run(6000)["image"]["image"]
        assert console.is_at_rest()
    assert np.corrcoef(abs(measured).ravel(), abs(simulated).ravel())[0, 1] > 0.98


class Metered:
    """A probe that notes the strongest rf that reaches it."""

    def __init__(self):
        self.strongest, self._probe = 0, one_line()

    def __call__(self, outputs):
        rf = outputs.rf(outputs.buffers[words.TX_I].ticks)
        self.strongest = max(self.strongest, np.abs(rf).max() / words.TX_FULL_SCALE)
        return self._probe(outputs)


def endless_run(cli, console):
    table = TABLE | {"port": console.port}
    lines = [f"{key} = {value!r}" for key, value in table.items() if key != "limits"]
    bridge = "\n".join([*lines, "limits = { amplitude = 0.5, duty_cycle = 0.2 }"])
    graph = cli.graph(standard_graph("block = 1000", bridge=bridge, display=None))
    run = cli.start("run", graph, "--headless")
    run.wait_for(lambda record: record["nodes"]["correlator"].get("pulses"), "a segment is heard")
    return run


def test_ctrl_c_leaves_the_console_at_rest_and_keeps_the_result(cli):
    with Console(one_line(), realtime=True) as console:
        run = endless_run(cli, console)
        run.process.send_signal(signal.SIGINT)
        assert run.ends_with(0).record["status"] == "stopped"
        assert console.is_at_rest()
        assert console.commands[-8:] == ["halt_and_reset", *["direct"] * 6, "regstatus"]
    assert run.result("spectrum")["pulses"] > 0


def test_a_live_change_cannot_take_the_rf_beyond_its_limit(cli):
    meter = Metered()
    with Console(meter, realtime=True) as console:
        run = endless_run(cli, console)
        cli("ctl", "out", "set", "source.flip=4.4 deg")
        wait_until(lambda: meter.strongest > 0.48, "the change within the limit is played")
        change = cli.start("ctl", "out", "set", "source.flip=4.6 deg")
        assert "limits.amplitude" in change.ends_with(2).stderr
        assert run.process.poll() is None
    assert meter.strongest < 0.5
