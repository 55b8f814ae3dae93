import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from stochnmr import Block, Header, Result, RunError
from stochnmr.stream import End, seal
from stochnmr.transports import wire
from stochnmr.transports.edges import LOSSLESS_WINDOW, Receiver, Sender
from support import wait_until


@given(arrays.arrays(st.sampled_from(["?", "i2", ">f4", "c16"]), arrays.array_shapes(min_side=0)))
def test_any_array_crosses_the_wire_unchanged(values):
    head, payloads = wire.Encoder()(7, Block(5, values=values))
    number, block = wire.decode(head, [memoryview(payload.tobytes()) for payload in payloads])
    assert (number, block.start, block["values"].dtype) == (7, 5, values.dtype)
    np.testing.assert_array_equal(block["values"], values)


def test_arrays_are_not_copied_on_either_side():
    values = seal(np.arange(1000.0))
    head, (payload,) = wire.Encoder()(0, Block(0, values=values))
    assert np.shares_memory(wire.decode(head, [payload.data])[1]["values"], values)


@pytest.mark.parametrize(
    "head",
    [
        b"\xc1",
        msgpack.packb([2, 0, "end", {"stop": 0}, []]),
        msgpack.packb([1, 0, "code", {}, [["a", "<f8", [1]]]]),
        msgpack.packb([1, 0, "block", {"start": 0}, [["a", "<f8", [2]]]]),
        msgpack.packb([1, 0, "block", {"start": 0}, [["a", "O", [1]]]]),
    ],
)
def test_a_malformed_message_is_named_as_such(head):
    with pytest.raises(RunError, match="malformed"):
        wire.decode(head, [memoryview(bytes(8))])


@pytest.fixture(params=["ipc", "tcp"])
def edge(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("e") / ("" if request.param == "ipc" else "too long" * 20)
    ends = []

    def make(lossless):
        ends.append(Sender(folder, lossless))
        ends.append(Receiver(ends[0].address, LOSSLESS_WINDOW if lossless else 1))
        return ends

    yield make
    for end in ends:
        end.socket.close()


def take(sender, receiver):
    def arrived():
        sender.flush()
        return [] if (message := receiver.receive()) is None else [message]

    (message,) = wait_until(arrived, "a message arrives")
    receiver.acknowledge()
    return message


def test_a_lossless_edge_keeps_to_its_credit_and_acknowledges_the_end(edge):
    sender, receiver = edge(lossless=True)
    header = Header(repetition_time=0.5, steps=("made",), units={"response": "V"})
    for message in (header, *(Block(n, a=[n]) for n in range(50)), End(50)):
        sender.send(message)
    wait_until(lambda: sender.flush() or sender.sent, "the handshake")
    assert sender.sent == LOSSLESS_WINDOW
    assert take(sender, receiver) == header
    assert [take(sender, receiver)["a"][0] for _ in range(50)] == list(range(50))
    assert not sender.is_acknowledged
    assert take(sender, receiver) == End(50)
    wait_until(lambda: sender.flush() or sender.is_acknowledged, "the end is acknowledged")
    assert sender.taken == 52


def test_a_latest_edge_skips_to_the_newest_but_keeps_header_and_end(edge):
    sender, receiver = edge(lossless=False)
    results = (Result({"n": n, "none": np.zeros((0, 3))}, pulses=n) for n in range(50))
    for message in (Header(repetition_time=1), *results, End(49)):
        sender.send(message)
    header, newest, end = (take(sender, receiver) for _ in range(3))
    assert (header.repetition_time, newest.pulses, end) == (1, 49, End(49))
    assert (newest["n"].shape, newest["n"], newest["none"].shape) == ((), 49, (0, 3))


def test_a_missing_message_is_noticed(edge):
    sender, receiver = edge(lossless=True)
    wait_until(lambda: sender.flush() or sender.window, "the handshake")
    sender.sent += 1
    sender.send(End(0))
    with pytest.raises(RunError, match="message 1 arrived in place of message 0"):
        take(sender, receiver)


def test_what_a_broken_connection_swallowed_is_sent_again(edge):
    sender, receiver = edge(lossless=True)
    for n in range(30):
        sender.send(Block(n, a=[n]))
    heard = [take(sender, receiver).start for _ in range(5)]
    for _ in range(2):
        receiver.socket.close()  # with messages in it
        receiver.socket = Receiver(sender.address, LOSSLESS_WINDOW).socket
        heard += [take(sender, receiver).start for _ in range(10)]
    assert heard == list(range(25))


def test_a_receiver_without_the_password_gets_nothing(edge):
    sender, receiver = edge(lossless=True)
    stranger = Receiver(sender.address.partition("#")[2], LOSSLESS_WINDOW)
    for n in range(20):
        sender.send(Block(n, a=[n]))
    assert [take(sender, receiver).start for _ in range(20)] == list(range(20))
    assert stranger.receive() is None
    stranger.socket.close()


plain = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=6,
)
keys = st.sampled_from(["start", "stop", "pulses", "steps", "kind", "number", "repetition_time"])
layout = st.tuples(
    st.just("a") | plain,
    st.sampled_from(["<f8", "|u1", "O", "|V8", "<U2", "f8,f8", "<f3"]) | plain,
    st.lists(st.integers(-2, 9), max_size=2) | plain,
)
heads = st.tuples(
    st.just(1) | plain,
    st.just(0) | plain,
    st.sampled_from(["block", "result", "header", "mark", "end"]) | plain,
    st.dictionaries(keys, st.integers(0, 9) | plain) | plain,
    st.lists(layout, max_size=1) | plain,
)


@settings(max_examples=400)
@given(heads.map(msgpack.packb) | st.binary(max_size=30), st.lists(st.just(bytes(8)), max_size=1))
def test_any_bytes_are_a_sound_message_or_are_named_as_malformed(head, payloads):
    try:
        number, message = wire.decode(head, list(map(memoryview, payloads)))
    except RunError as error:
        assert "malformed" in str(error)  # noqa: PT017
        return
    again, values = wire.Encoder()(number, message)
    assert repr(wire.decode(again, [value.data for value in values])) == repr((number, message))
