"""Arrays in shared memory stay as they were sent for as long as anything refers to them."""

import os
import threading

import numpy as np
import pytest

from stochnmr import Block, RunError
from stochnmr.transports import shared_memory, wire
from stochnmr.transports.edges import LOSSLESS_WINDOW, Receiver, Sender
from stochnmr.transports.sockets import Wakeup, wait_for_any
from support import wait_until

shared = pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="only Linux shares memory")


class Edge:
    def __init__(self, folder, before_connecting=lambda: None):
        self.sender = Sender(folder, lossless=True)
        before_connecting()
        self.receiver = Receiver(self.sender.address, LOSSLESS_WINDOW)

    def carry(self, values):
        def arrived():
            self.sender.flush()
            return self.receiver.receive()

        self.sender.send(Block(0, values=values, mirrored=values[::-1]))
        block = wait_until(arrived, "the block arrives")
        self.receiver.acknowledge()
        assert np.array_equal(block["values"], values)
        assert np.array_equal(block["mirrored"], values[::-1])
        return block["values"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.sender.socket.close()
        self.receiver.socket.close()


def is_on_a_pool(array):
    return getattr(array.base, "nbytes", 0) == shared_memory.SLOT_BYTES


@pytest.fixture
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("s")


@shared
def test_a_slot_is_used_again_only_once_the_last_view_of_it_has_gone(folder):
    with Edge(folder) as edge:
        kept = [edge.carry(np.full(101, n, "i2"))[5:7] for n in range(2 * shared_memory.SLOTS)]
        assert (
            list(map(is_on_a_pool, kept))
            == [True] * shared_memory.SLOTS + [False] * shared_memory.SLOTS
        )
        del kept[1::2]
        later = [is_on_a_pool(edge.carry(np.full(101, -1, "i2"))) for _ in range(200)]
        assert later[-1]
        assert np.array_equal(
            np.concatenate(kept), np.arange(0, 2 * shared_memory.SLOTS, 2).repeat(2)
        )


@shared
def test_an_array_cannot_be_made_writable_and_outlives_its_edge(folder):
    with Edge(folder) as edge:
        values = edge.carry(np.arange(9000.0))
    del edge
    assert is_on_a_pool(values)
    with pytest.raises(ValueError, match="WRITEABLE"):
        values.flags.writeable = True
    assert np.array_equal(values, np.arange(9000.0))


@shared
@pytest.mark.parametrize(("extra", "fits"), [(0, True), (1, False)])
def test_arrays_too_large_for_a_slot_go_through_the_socket(folder, extra, fits):
    with Edge(folder) as edge:
        values = np.random.default_rng(0).integers(
            256, size=shared_memory.SLOT_BYTES // 2 + extra, dtype="u1"
        )
        assert is_on_a_pool(edge.carry(values)) == fits


@shared
def test_a_backlog_of_large_blocks_takes_bounded_room(folder, monkeypatch):
    monkeypatch.setattr(shared_memory, "MOST_BYTES", 5 * 2048)
    with Edge(folder) as edge:
        kept = [edge.carry(np.full(1024, n, "u1")) for n in range(8)]
        assert list(map(is_on_a_pool, kept)) == [True] * 5 + [False] * 3
        kept.clear()
        assert [is_on_a_pool(edge.carry(np.zeros(1024, "u1"))) for _ in range(50)][-1]


@shared
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_process_keeps_a_block_that_its_parent_has_dropped(folder):
    reading, writing = os.pipe()
    with Edge(folder) as edge:
        values = edge.carry(np.ones(100))
        assert is_on_a_pool(values)
        if not (child := os.fork()):
            os.close(writing)
            os.read(reading, 1)
            os._exit(int(values.sum()))
        try:
            del values
            for _ in range(50):
                edge.carry(np.zeros(100))
        finally:
            os.close(writing)
            os.close(reading)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 100


@shared
def test_under_a_limit_on_addresses_the_socket_carries_all(folder):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (2**46, before[1]))
    try:
        with Edge(folder) as edge:
            assert not is_on_a_pool(edge.carry(np.arange(10.0)))
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


@shared
def test_a_link_that_leads_to_other_memory_is_not_trusted(folder, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("s")

    def mislead():
        (link,), (other,) = folder.glob("*.pool"), elsewhere.glob("*.pool")
        link.unlink()
        link.symlink_to(other)

    with Edge(elsewhere), Edge(folder, mislead) as edge:
        assert not is_on_a_pool(edge.carry(np.arange(10.0)))


def test_without_shared_memory_the_socket_carries_all(folder, monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    with Edge(folder) as edge:
        assert not is_on_a_pool(edge.carry(np.arange(10.0)))


@shared
def test_a_slot_is_refused_by_a_receiver_that_has_no_pool(folder):
    encode = wire.Encoder()
    encode.pool = shared_memory.SlotPool(f"ipc://{folder}/edge", "password")
    head, payloads = encode(0, Block(0, values=[1.0]))
    with pytest.raises(RunError, match="malformed"):
        wire.decode(head, payloads)


@pytest.mark.timeout(60)
def test_a_wakeup_ends_a_wait_whether_it_rings_before_or_during_it():
    wakeup = Wakeup()
    wakeup.set()
    assert wait_for_any([], 1000, wakeup) == []
    threading.Timer(0.01, wakeup.set).start()
    assert wait_for_any([], 1000, wakeup) == []
