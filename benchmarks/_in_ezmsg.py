"""`hop SIZE COUNT`, or `graph PULSES` with stochnmr's own maths, as units of ezmsg."""

import itertools
import sys
from typing import Any

import _maths
import ezmsg.core as ez
import numpy as np
from ezmsg.core.graphserver import GraphServer


class Stage(ez.Unit):
    INPUT = ez.InputStream(Any)
    OUTPUT = ez.OutputStream(Any)


class Sending(Stage):
    @ez.publisher(Stage.OUTPUT)
    async def send(self):
        from _hop_ends import Meter  # here, since the graph should not pay for its imports

        size, count = map(int, sys.argv[2:])
        values, meter = np.ones(size, np.complex64), Meter("sent", count)
        for number in range(count):
            meter.tick()
            yield self.OUTPUT, (count - 1 - number, values)


class Receiving(Stage):
    async def initialize(self):
        from _hop_ends import Meter

        self.meter = Meter("received", int(sys.argv[3]))

    @ez.subscriber(Stage.INPUT)
    async def receive(self, message):
        self.meter.tick()
        if not message[0]:
            raise ez.NormalTermination


class Source(Stage):
    @ez.publisher(Stage.OUTPUT)
    async def send(self):
        make = _maths.pulse_maker()
        for left in reversed(range(int(sys.argv[2]) // _maths.BLOCK)):
            yield self.OUTPUT, (left, make())


class Bridge(Stage):
    async def initialize(self):
        self.respond = _maths.responder()

    @ez.subscriber(Stage.INPUT)
    @ez.publisher(Stage.OUTPUT)
    async def play(self, message):
        yield self.OUTPUT, (message[0], message[1].copy(), self.respond(message[1]))


class Sampler(Stage):
    @ez.subscriber(Stage.INPUT)
    @ez.publisher(Stage.OUTPUT)
    async def sample(self, message):
        yield self.OUTPUT, message


class Correlating(Stage):
    async def initialize(self):
        self.sums = _maths.correlator()

    @ez.subscriber(Stage.INPUT)
    @ez.publisher(Stage.OUTPUT)
    async def add(self, message):
        self.sums.update(*message[1:])
        if not message[0]:
            yield self.OUTPUT, self.sums.estimate().kernel


class Spectrum(Stage):
    @ez.subscriber(Stage.INPUT)
    async def save(self, kernel):
        _maths.save_spectrum(kernel)
        raise ez.NormalTermination


if __name__ == "__main__":
    stages = (
        (Sending, Receiving)
        if sys.argv[1] == "hop"
        else (Source, Bridge, Sampler, Correlating, Spectrum)
    )
    units = [stage() for stage in stages]
    server = GraphServer()
    server.start(("127.0.0.1", 0))
    ez.run(
        {type(unit).__name__: unit for unit in units},
        connections=[(a.OUTPUT, b.INPUT) for a, b in itertools.pairwise(units)],
        process_components=units,
        graph_address=server.address,
    )
    server.stop()
