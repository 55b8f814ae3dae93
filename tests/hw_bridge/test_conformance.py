import contextlib
import dataclasses
import re

import numpy as np
import pytest

from rigs.audio import audio_rig
from rigs.console import Console, one_line
from rigs.radio import flowgraph_rig, radio_rig
from stochnmr import Block, Graph, conformance
from stochnmr.conformance import CHECKS, INSTRUMENT_CHECKS, Rig
from stochnmr.nodes.marcos import MarcosBridge
from stochnmr.nodes.simulator import SimulatorBridge
from support import ROOT

SIMULATOR = Rig(
    table={
        "type": "simulator",
        "input": "source",
        "lines": [{"offset": 500, "t1": 0.01, "t2": 0.002}],
        "samples_per_pulse": 4,
    },
    repetition_time=200e-6,
    offset=500,
    t2=0.002,
    flip=np.radians(1),
    pulses=1000,
)


@contextlib.contextmanager
def console_rig():
    with Console(one_line()) as console:
        yield console.rig()


def suite(make_rig, checks):
    class Suite:
        @pytest.fixture(scope="class")
        @staticmethod
        def rig():
            with make_rig() as rig:
                yield rig

        @pytest.mark.parametrize("check", checks)
        def test(self, rig, check):
            check(rig)

    return Suite


ALL = CHECKS + INSTRUMENT_CHECKS
TestSimulator = suite(lambda: contextlib.nullcontext(SIMULATOR), CHECKS)
TestMarcos = suite(console_rig, ALL)
TestSoundcard = suite(audio_rig, ALL)
TestFreeRunningRadio = suite(radio_rig, ALL)
# A flowgraph that only computes has no clock to fall behind.
TestGnuRadio = suite(flowgraph_rig, [c for c in ALL if "overrun" not in c.__name__])


class Late(SimulatorBridge):
    def process(self, block):
        heard = super().process(block)
        return heard.replace(response=np.roll(heard["response"], 1, axis=0))


class Mirrored(SimulatorBridge):
    def process(self, block):
        heard = super().process(block)
        return heard.replace(response=heard["response"].conj())


class Forgetful(SimulatorBridge):
    def process(self, block):
        heard = super().process(block)
        return Block(heard.start, excitation=heard["excitation"], response=heard["response"])


class Restarting(SimulatorBridge):
    def process(self, block):
        if block.pulses == 600:
            self.start()
        return super().process(block)


class Unguarded(MarcosBridge):
    def start(self):
        super().start()
        self._device._guard.check = lambda block: None


class Silent(MarcosBridge):
    def process(self, block):
        heard = super().process(block)
        self.warnings.clear()
        return heard


class Deaf(MarcosBridge):
    def start(self):
        super().start()
        self._device.is_stopping = bool


def with_type(rig, bridge):
    return dataclasses.replace(rig, table={**rig.table, "type": bridge})


@pytest.mark.parametrize("bridge", [Late, Mirrored, Forgetful, Restarting])
def test_a_bridge_that_misaligns_fails(bridge):
    with pytest.raises(AssertionError, match=r"another's response|'gate' was not kept"):
        conformance.hears_what_it_played(with_type(SIMULATOR, bridge))


@pytest.mark.parametrize(
    ("bridge", "check", "failure"),
    [
        (Unguarded, conformance.sends_nothing_beyond_its_limits, "beyond its limit"),
        (Silent, conformance.reports_an_overrun_as_a_gap, "no warning"),
        (Deaf, conformance.drops_what_is_unplayed_at_a_stop, "never played"),
    ],
)
def test_a_careless_instrument_fails(bridge, check, failure):
    with console_rig() as rig, pytest.raises(AssertionError, match=failure):
        check(with_type(rig, bridge))


@pytest.mark.filterwarnings("ignore:node")
def test_the_bridge_and_the_rig_in_the_manual_work():
    names = {}
    for code in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/instruments/index.md").read_text(), re.S
    ):
        exec(code, names)
    graph = Graph(repetition_time="1 ms", block=100).add("source", "excitation", flip="3 deg")
    graph.add("bridge", names["CableBridge"], input="source", amplifier=False)
    found = graph.add("kernel", "correlator", input="bridge", lags=4).run(1000)["kernel"]
    assert found.pulses == 1000
    np.testing.assert_allclose(found["kernel"], [1, 0, 0, 0], atol=1e-3)
