"""The sequencer against traces of the real server and its HDL, and the compiler against that."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigs.console import TABLE, Console
from stochnmr import Block, Header
from stochnmr.hw_bridge.marcos import words as w
from stochnmr.hw_bridge.marcos.boards import BOARDS
from stochnmr.hw_bridge.marcos.client import Client
from stochnmr.hw_bridge.marcos.compiler import compile_program
from stochnmr.hw_bridge.marcos.sequencer import Sequencer
from stochnmr.hw_bridge.marcos.settings import MarcosSettings
from stochnmr.hw_bridge.marcos.timing import Timing, plan_timing

PROGRAMS = ["stochastic64", "loopback", "grad_fhdo", "grad_ocra1"]


def cable(outputs):
    """The receiver's raw samples in MaRCoS's HDL emulation: I + iQ, with no mixer or filter."""
    return outputs.codes(outputs.sample_ticks()) * 65536


def recorded(shared_data, name):
    path = shared_data / "marcos-emulation" / name
    program = [int(word, 16) for word in path.with_suffix(".words.txt").read_text().split()]
    trace = np.loadtxt(path.with_suffix(".trace.csv"), np.int64, delimiter=",")
    trace[1:, 0] -= trace[1, 0]
    return np.array(program, "<u4"), trace, json.loads(path.with_suffix(".reply.json").read_text())


def trace_of(outputs):
    """As the emulation writes it: a row for each change, with ticks from the first change."""
    dacs = [*outputs.dacs["gpa-fhdo"], *outputs.dacs["ocra1"]]
    ticks = np.unique(np.concatenate([[-1], *(s.ticks for s in [*outputs.buffers, *dacs])]))
    buffers = [steps.at(ticks) for steps in outputs.buffers]
    columns = [*buffers[5:9], *(dac.at(ticks) for dac in dacs), *buffers[3:5]]
    columns += [buffers[16] >> bit & 1 for bit in range(4, 10)]
    columns += [*(buffers[15] >> bit & 1 for bit in range(3)), buffers[15] >> 8]
    rows = np.column_stack([ticks, *columns])
    rows = rows[np.r_[True, np.diff(rows[:, 1:], axis=0).any(axis=1)]]
    rows[:, 0] = np.maximum(0, rows[:, 0] - rows[1, 0])
    return rows


def settings(**changes):
    table = {key: value for key, value in TABLE.items() if key not in ("type", "input")}
    return MarcosSettings(**table | changes)


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_sequencer_gives_the_recorded_trace(shared_data, name):
    program, trace, _ = recorded(shared_data, name)
    outputs = Sequencer().run(program)
    assert not outputs.errors
    np.testing.assert_array_equal(trace_of(outputs), trace)


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_console_gives_the_recorded_reply(shared_data, name):
    program, _, reply = recorded(shared_data, name)
    with Console(cable) as console:
        assert console.answer([0, reply[1] - 1, 0, 65541, {"run_seq": program.tobytes()}]) == reply


def test_the_client_takes_unsigned_values_as_signed(shared_data):
    program, _, _ = recorded(shared_data, "loopback")
    with Console(cable) as console:
        client = Client("127.0.0.1", console.port, 30)
        reply = client.ask("run_seq", program.tobytes())
        client.close()
    assert reply.result["rx0_i"][0] == 4229431296
    assert reply.samples().tolist() == [-65536000 + 131072000j] * 5


def test_the_compiler_gives_the_recorded_train_of_pulses(shared_data):
    program, trace, _ = recorded(shared_data, "stochastic64")
    theirs = Sequencer().run(program)
    rf = theirs.rf(theirs.buffers[w.GATES].spans(w.TX_GATE, theirs.length)[:, 0] + 1)
    block = Block(0, excitation=rf / 32767, light=np.ones(64))
    timing = Timing(24576, 0, 3072, 6144, 2048, 8)
    ours, _ = compile_program(block, settings(full_scale_flip="1 rad"), timing, 2e6)
    outputs = Sequencer().run(ours)
    assert [steps.final for steps in outputs.buffers[9:11]] == [0x5555, 0x0215]
    found = trace_of(outputs)
    np.testing.assert_array_equal(found[:4], trace[:4])
    # They differ in the wait before the first pulse and after the last, and our light is later.
    found[4:, 0] += trace[4, 0] - found[4, 0]
    found[4:6, -2] = 1
    np.testing.assert_array_equal(found[:-1], trace[:-1])


@pytest.mark.parametrize(("name", "first"), [("gpa-fhdo", 19), ("ocra1", 20)])
def test_gradient_words_are_the_recorded_ones(shared_data, name, first):
    program, _, _ = recorded(shared_data, f"grad_{name[-5:].strip('-')}")
    halves = [word & 0xFFFF for word in program[first:].tolist() if word >> 24 in (0x81, 0x82)]
    theirs = [high << 16 | low for high, low in zip(halves[::2], halves[1::2], strict=True)]
    board = BOARDS[name]
    codes = [20000, 20001, 20002] if name == "gpa-fhdo" else [255144, 248144, 241144]
    ours = [board.word(board.level(np.array(c)), n, n == 2) for n, c in enumerate(codes)]
    assert ours == theirs[3:6]


@given(st.dictionaries(st.integers(0, 16), st.integers(17, 60), min_size=1), st.integers(61, 2**26))
def test_scheduled_writes_arrive_on_their_ticks(ticks, length):
    writes = [w.Write(tick, buffer, np.array([1, -2])) for buffer, tick in ticks.items()]
    outputs = Sequencer().run(np.append(w.schedule(writes, length, 2), w.FINISH))
    assert outputs.length == 2 * length
    for buffer, tick in ticks.items():
        late = 5 <= buffer <= 8
        assert outputs.buffers[buffer].ticks.tolist() == [tick + late, length + tick + late]
        assert outputs.buffers[buffer].values.tolist() == [1, 65534]


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("light_output", w.GATE_BITS)
def test_light_and_gradients_act_before_their_pulse_and_ramp_to_rest(board, light_output):
    random = np.random.default_rng(1)
    gradient = 8e4 + np.cumsum(random.uniform(-1e3, 1e3, (50, 3)), axis=0)
    block = Block(7, excitation=np.full(50, 0.01), light=random.integers(2, size=50))
    limits = TABLE["limits"] | {"gradient": 1e5, "slew": 2e7}
    scales = np.array([1e5, -2e5, 3e5])
    chosen = settings(
        gradient_board=board, gradient_full_scale=scales, limits=limits, light_output=light_output
    )
    timing = plan_timing(chosen, Header(repetition_time=1e-4, channels=("gradient",)))
    program, seconds = compile_program(block.replace(gradient=gradient), chosen, timing, 2e6)
    outputs = Sequencer().run(program)
    assert not outputs.errors
    assert seconds == outputs.length / w.CLOCK
    centres = outputs.buffers[w.TX_I].spans(0xFFFF, outputs.length).mean(axis=1)
    assert np.diff(centres).tolist() == [12288] * 49
    lit = outputs.buffers[w.GATES].at(centres - 6000) == w.GATE_BITS[light_output]
    np.testing.assert_array_equal(lit[1:], block["light"][1:])
    for dac, scale, wanted in zip(outputs.dacs[board], scales, gradient.T, strict=False):
        step = abs(scale) / 32767
        for ticks in (centres - 12288 + 335, centres - 335):
            np.testing.assert_allclose(
                BOARDS[board].level(dac.at(ticks)) * scale, wanted, atol=step
            )
        played = BOARDS[board].level(dac.values) * scale
        assert np.abs(np.diff(played, prepend=0)).max() <= 2e7 * 1e-4 + step
        assert played[-1] == 0
    assert not any(outputs.buffers[buffer].final for buffer in (w.TX_I, w.TX_Q, w.GATES))


def test_the_open_decimator_gets_its_shift_one_tick_before_its_rate():
    timing = Timing(24576, 0, 3072, 6144, 1000, 8)
    block = Block(0, excitation=np.zeros(2))
    outputs = Sequencer().run(compile_program(block, settings(cic_shift=True), timing, 2e6)[0])
    rate = outputs.buffers[w.RX_RATE]
    assert rate.values[1:].tolist() == [0x4000 | 12, 1000]
    valid = outputs.buffers[w.RX_CONTROL].spans(w.RATE_VALID, outputs.length)
    assert valid.tolist() == [[rate.ticks[1], rate.ticks[2] + 1]] == [[100, 102]]


def test_the_wave_at_the_dac_has_the_phase_that_was_asked_for():
    """The mixer tick by tick, as marcos_fpga's tx.tcl and rx.tcl wire it."""
    block, timing = Block(0, excitation=[0.3 + 0.4j]), Timing(24576, 0, 3072, 6144, 1000, 8)
    program, _ = compile_program(block, settings(full_scale_flip="1 rad"), timing, 2e6)
    outputs = Sequencer().run(program)
    ticks = np.arange(*outputs.buffers[w.TX_I].spans(0xFFFF, outputs.length)[0])
    i, q = (outputs.buffers[buffer].at(ticks).astype(np.int16) / 32767 for buffer in (5, 6))
    step = outputs.buffers[10].final << 16 | outputs.buffers[9].final
    phase = 2 * np.pi * step / 2**31 * ticks
    cosine, negative_sine = np.cos(phase), -np.sin(phase)
    dac = i * cosine - q * negative_sine
    np.testing.assert_allclose(dac, 0.5 * np.cos(phase + np.arctan2(0.4, 0.3)), atol=1e-4)
    heard = 2 * np.mean(dac * (cosine + 1j * negative_sine))
    assert heard == pytest.approx(0.3 + 0.4j, abs=1e-4)
    assert outputs.rf(ticks[:1]) / 32767 == pytest.approx(heard, abs=1e-4)


def test_what_the_emulation_showed_of_delays_and_short_windows():
    assert Sequencer().run(np.array([0x8F820001, w.FINISH])).buffers[15].ticks.tolist() == [2]
    window = w.schedule([w.Write(0, 16, w.RX_ENABLED), w.Write(900, 16, 0)], 2000, 100)
    assert len(Sequencer().run(np.append(window, w.FINISH)).sample_ticks()) == 150


def test_gradient_words_that_collide_are_an_error():
    writes = [w.Write(0, 0, BOARDS["gpa-fhdo"].control()), w.Write(9, 1, 1), w.Write(274, 1, 2)]
    (error,) = Sequencer().run(np.append(w.schedule(writes, 999), w.FINISH)).errors
    assert "collided" in error
