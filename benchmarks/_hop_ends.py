"""The two ends of one hop: as nodes, and as `python _hop_ends.py edge|bare SIZE COUNT`."""

import multiprocessing
import sys
import time
from pathlib import Path

import msgpack
import numpy as np
import zmq

import stochnmr
from stochnmr.stream import seal
from stochnmr.transports.edges import LOSSLESS_WINDOW, WIDE_WINDOW, Receiver, Sender
from stochnmr.transports.sockets import wait_for_any


class Meter:
    """Notes in a file this process's CPU time for the middle four fifths of the messages."""

    def __init__(self, name, count):
        self._path, self._first, self._last = Path(f"{name}.seconds"), count // 10, 9 * count // 10
        self._count = 0

    def tick(self):
        self._count += 1
        if self._count == self._first:
            self._began = time.process_time()
        elif self._count == self._last:
            self._path.write_text(str(time.process_time() - self._began))


class Sending(stochnmr.Source):
    def blocks(self, size):
        values, meter = seal(np.ones(size, np.complex64)), Meter("sent", self.run.pulses // size)
        for start in range(0, self.run.pulses, size):
            meter.tick()
            yield stochnmr.Block(start, values=values)


class Receiving(stochnmr.Node):
    saved = ("name",)

    def start(self):
        self._meter = Meter("received", self.run.pulses // self.run.block)

    def process(self, block):
        self._meter.tick()


def _push(size, count):
    values, meter = np.ones(size, np.complex64), Meter("sent", count)
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.hwm = _window(size)
        socket.connect("ipc://hop")
        for number in range(count):
            meter.tick()
            socket.send(msgpack.packb([number, size]), zmq.SNDMORE)
            socket.send(values, copy=False)


def _pull(size, count):
    meter = Meter("received", count)
    with zmq.Context() as context, context.socket(zmq.PULL) as socket:
        socket.hwm = _window(size)
        socket.bind("ipc://hop")
        sender = multiprocessing.get_context("spawn").Process(target=_push, args=(size, count))
        sender.start()
        for _ in range(count):
            _, length = msgpack.unpackb(socket.recv())
            assert len(np.frombuffer(socket.recv(copy=False), np.complex64)) == length
            meter.tick()
        sender.join()


def _take(address, size, count):
    receiver, meter = Receiver(address, _window(size)), Meter("received", count)
    while receiver.taken < count:
        if (block := receiver.receive()) is None:
            wait_for_any([receiver.socket], 1)
        else:
            meter.tick()
            receiver.finish_with(block)


def _window(size):
    return WIDE_WINDOW if size <= 8192 else LOSSLESS_WINDOW


def _give(size, count):
    sender, meter = Sender(Path.cwd(), lossless=True), Meter("sent", count)
    values = seal(np.ones(size, np.complex64))
    taker = multiprocessing.get_context("spawn").Process(
        target=_take, args=(sender.address, size, count)
    )
    taker.start()
    for number in range(count):
        meter.tick()
        sender.send(stochnmr.Block(number * size, values=values))
        while sender.held:
            wait_for_any([sender.socket], 1)
            sender.flush()
    taker.join()


if __name__ == "__main__":
    {"edge": _give, "bare": _pull}[sys.argv[1]](*map(int, sys.argv[2:]))
