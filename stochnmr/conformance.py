"""Checks of what every bridge must do, to run against your own.

Describe the bridge and what it is wired to in a `Rig`, and call each function of `CHECKS` and
`INSTRUMENT_CHECKS` with it. A check that fails raises AssertionError, which names the fault.

The checks transmit: wire the bridge to a test load or a stand-in, never to a delicate sample.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.dsp.excitation.sequences import QUADRATURE
from stochnmr.errors import InputError
from stochnmr.graph.node import Node, open_node
from stochnmr.graph.run_settings import RunSettings
from stochnmr.graph.stop import Stop
from stochnmr.graph.validation import plan_node
from stochnmr.stream import Block

_BLOCK_SIZES = (256, 1, 77, 600)
_PATIENCE = 30


@dataclass(frozen=True, kw_only=True)
class Rig:
    """A bridge under test, wired to a sample of one line that decays in about ten pulses.

    `CHECKS` need only the fields up to `pause`. `INSTRUMENT_CHECKS` also need the three functions,
    which must watch the far end of the instrument's cable, and not ask the bridge.
    """

    #: The bridge's table, as in a graph file, with its `type` and an `input` of any name.
    table: Mapping[str, Any]
    #: The time from pulse to pulse, in s.
    repetition_time: float
    #: The line's offset from the carrier, in Hz.
    offset: float
    #: The line's decay time, in s.
    t2: float
    #: The flip to play, in rad. It must be small enough for the response to be linear.
    flip: float
    #: How many pulses to play at a time. More than half of them must come back, so allow for any
    #: lead-in.
    pulses: int
    #: How long to play nothing, in s, for every buffer of the instrument to run dry.
    pause: float = 0.0
    #: Returns a count that grows whenever the instrument transmits.
    transmitted: Callable[[], float] = float
    #: Returns whether all the instrument's outputs are off now.
    is_at_rest: Callable[[], bool] = bool
    #: Makes the instrument lose some of the samples that it hears next.
    overrun: Callable[[], None] | None = None


class _Trial:
    """Feeds a bridge as a run would, and keeps what it returns."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        run = RunSettings.model_validate({"repetition_time": rig.repetition_time})
        self.node: Node = plan_node("bridge", rig.table, Path.cwd()).build(run)
        self.stop = Stop()
        vars(self.node)["stop"] = self.stop
        self.header = open_node(self.node, [run.header(channels=("excitation", "gate"))])
        self.heard: list[Block] = []
        self._played: set[int] = set()
        self._phases = np.random.default_rng(0).integers(4, size=65521)

    def block(self, start: int, stop: int) -> Block:
        index = np.arange(start, stop)
        pulses = QUADRATURE[self._phases.take(index, mode="wrap")] * np.float32(self._rig.flip)
        return Block(start, excitation=pulses, gate=index % 5)

    def play(self, start: int, count: int) -> None:
        stop, sizes = start + count, cycle(_BLOCK_SIZES)
        self._played.update(range(start, stop))
        while start < stop:
            block = self.block(start, min(stop, start + next(sizes)))
            self._keep(self.node.process(block))
            start = block.stop

    def finish(self) -> None:
        self._keep(self.node.finish())

    def _keep(self, block: Block | None) -> None:
        self.heard += [] if block is None else block.finite_runs()

    def verify(self) -> set[int]:
        """Check all that was heard, and give the indices of its pulses.

        One line obeys y(n) = p y(n-1) + g x(n). A shift, or a join that no gap marks, breaks that.
        """
        rig, samples = self._rig, self.header.samples_per_pulse
        index = np.array([n for block in self.heard for n in range(block.start, block.stop)])
        _require(len(index) > len(self._played) / 2, f"only {len(index)} pulses were heard")
        _require(np.all(np.diff(index) > 0), "a pulse came twice, or out of order")
        _require(self._played.issuperset(index.tolist()), "a pulse came that was never played")
        for block in self.heard:
            for name, played in self.block(block.start, block.stop).items():
                _require(np.array_equal(block.get(name, ()), played), f"{name!r} was not kept")
            shape = (samples,) if samples > 1 else ()
            _require(block["response"].shape[1:] == shape, "the header misstates the samples")
        x = np.concatenate([block["excitation"] for block in self.heard])
        y = np.concatenate([b["response"].reshape(b.pulses, -1).mean(1) for b in self.heard])
        pole = np.exp((2j * np.pi * rig.offset - 1 / rig.t2) * rig.repetition_time)
        follows = np.diff(index) == 1
        gains = ((y[1:] - pole * y[:-1]) / x[1:])[follows]
        errors = np.abs(gains - gains.mean())
        worst = index[1:][follows][np.argmax(errors)]
        _require(errors.max() < 0.25 * abs(gains.mean()), f"pulse {worst} has another's response")
        return set(index.tolist())


def _require(condition: object, failure: str) -> None:
    if not condition:
        raise AssertionError(failure)


def _require_rest(rig: Rig, when: str) -> None:
    until = time.monotonic() + _PATIENCE
    while not rig.is_at_rest():
        _require(time.monotonic() < until, f"the outputs are not at rest {when}")
        time.sleep(0.02)


@contextmanager
def _started(rig: Rig) -> Iterator[_Trial]:
    trial = _Trial(rig)
    try:
        trial.node.start()
        yield trial
    finally:
        trial.node.close()


def hears_what_it_played(rig: Rig) -> None:
    """Check that each pulse comes back with its own response, and with its other channels.

    The blocks have several sizes, the first does not begin at pulse 0, and there is a gap.
    """
    with _started(rig) as trial:
        header = trial.header
        _require({"excitation", "gate", "response"} <= {*header.channels}, "it omits a channel")
        trial.play(1000, rig.pulses)
        trial.play(1003 + rig.pulses, rig.pulses)
        trial.finish()
    heard = trial.verify()
    _require(min(heard) < 1000 + rig.pulses < max(heard), "one side of the gap was not heard")


def rests_in_a_pause_and_marks_it(rig: Rig) -> None:
    """Check that an instrument's outputs are off while no pulses come, and that it carries on.

    If the spins relaxed meanwhile, the bridge must leave a gap at the pause.
    """
    with _started(rig) as trial:
        trial.play(0, rig.pulses)
        time.sleep(rig.pause)
        if trial.node.is_live:
            _require_rest(rig, "while no pulses come")
        trial.play(rig.pulses, rig.pulses)
        trial.finish()
    _require(max(trial.verify()) > rig.pulses, "nothing was heard after the pause")


def reports_an_overrun_as_a_gap(rig: Rig) -> None:
    """Check that lost samples give a gap and a warning, and that later pulses are heard rightly.

    Raises ValueError if the rig has no `overrun`.
    """
    if rig.overrun is None:
        raise ValueError("this check needs a rig with `overrun`")
    with _started(rig) as trial:
        trial.play(0, rig.pulses)
        before = dict(trial.node.warnings)
        rig.overrun()
        trial.play(rig.pulses, 2 * rig.pulses)
        trial.finish()
    heard = trial.verify()
    _require(len(heard) <= max(heard) - min(heard), "there is no gap")
    _require(max(heard) > 2 * rig.pulses, "it did not carry on")
    _require(trial.node.warnings != before, "there is no warning")


def sends_nothing_beyond_its_limits(rig: Rig) -> None:
    """Check that a block whose last pulse is too strong is refused before any of it is sent.

    Checking a graph, which opens the bridge and does not start it, must send nothing either.
    """
    _require_rest(rig, "before the start")
    before = rig.transmitted()
    _Trial(rig).node.close()
    with _started(rig) as trial:
        flip_limit = trial.header.stated.flip_limit or 0.0
        _require(flip_limit > 0, "its header states no 'flip_limit'")
        pulses = np.array(trial.block(0, rig.pulses)["excitation"])
        pulses[-1] = 1.01 * flip_limit
        try:
            trial.node.process(trial.block(0, rig.pulses).replace(excitation=pulses))
        except InputError:
            trial.finish()
        else:
            raise AssertionError("it took a pulse beyond its limit")
        time.sleep(rig.pause)
    _require(rig.transmitted() == before, "it transmitted")


def rests_after_a_failure(rig: Rig) -> None:
    """Check that the outputs go off when the bridge is closed in mid-stream, as after an error."""
    before = rig.transmitted()
    with _started(rig) as trial:
        trial.play(0, rig.pulses)
    _require_rest(rig, "after closing")
    _require(rig.transmitted() > before, "the rig saw no transmission")


def drops_what_is_unplayed_at_a_stop(rig: Rig) -> None:
    """Check that a stop leaves the outputs off, and passes on only pulses rightly heard."""
    with _started(rig) as trial:
        trial.play(0, 2 * rig.pulses)
        trial.stop.requested = True
        late = trial.node.process(trial.block(2 * rig.pulses, 3 * rig.pulses))
        trial.heard += [] if late is None else late.finite_runs()
        trial.finish()
    trial.verify()
    _require_rest(rig, "after a stop")


#: The checks that every bridge must pass, a simulator's included.
CHECKS = (hears_what_it_played, rests_in_a_pause_and_marks_it)
#: The further checks for the bridge of a real instrument.
INSTRUMENT_CHECKS = (
    reports_an_overrun_as_a_gap,
    sends_nothing_beyond_its_limits,
    rests_after_a_failure,
    drops_what_is_unplayed_at_a_stop,
)
