"""What `SummingEstimator` and `Estimator` do for the nodes that are written on them."""

import numpy as np
import pytest

from stochnmr import Block, Correlator, Estimator, InputError, SummingEstimator
from stochnmr.errors import NoEstimateError
from stochnmr.graph.run_settings import RunSettings


class Terms(SummingEstimator):
    """Lists each summed pulse with the one three before it. A response is its pulse's index."""

    saved = ("terms",)
    lead_in = 3

    def start(self):
        self.terms = []

    def add(self, block):
        assert block["response"][0] == block.start
        self.terms += zip(
            block["response"][:-3].tolist(), block["response"][3:].tolist(), strict=True
        )

    def estimate(self):
        return {"terms": self.terms}


def started(node_class, pulses=None, **settings):
    node = node_class("own", node_class.Settings(**settings), RunSettings(pulses=pulses))
    node.start()
    return node


def feed(node, start, stop, size=100):
    for first in range(start, stop, size):
        node.process(Block(first, response=np.arange(first, min(first + size, stop))))
        node.process(Block(0, response=[]))


@pytest.mark.parametrize("size", [1, 2, 7, 100])
@pytest.mark.parametrize("discard", [0, 10, 23])
def test_each_pulse_is_summed_once_after_its_lead_in(size, discard):
    node = started(Terms, discard=discard)
    for start, stop in ((0, 20), (21, 23), (25, 40)):
        feed(node, start, stop, size)
    expected = [[n - 3, n] for n in (*range(3, 20), *range(28, 40)) if n >= discard]
    found = node.snapshot(True)()
    assert (found["terms"].tolist(), found.pulses) == (expected, len(expected))


def test_there_is_no_estimate_before_there_are_sums():
    node = started(Terms, discard=10)
    feed(node, 0, 10)
    job = node.snapshot(False)
    with pytest.raises(NoEstimateError, match="'discard' pulses and 3 after each gap"):
        job()
    with pytest.raises(InputError, match="leaves none of the 10 pulses"):
        started(Terms, pulses=10, discard=10)


def test_the_lead_in_outlasts_a_migration_that_builds_a_new_table():
    class Later(Terms):
        migrations = (lambda state: {"terms": state["terms"]},)

    earlier, later = started(Terms), started(Later)
    feed(earlier, 0, 10)
    later.restore(earlier.state())
    feed(later, 10, 20)
    assert later.snapshot(True)()["terms"][:, 1].tolist() == list(range(3, 20))


class Fit(SummingEstimator):
    saved = ("correlator",)

    def start(self):
        self.correlator = Correlator(4, discard=self.first_summed)

    def process(self, block):
        self.correlator.update(block["response"] % 7, block["response"] % 5, block.start)

    def estimate(self):
        return {"terms": self.correlator.estimate().kernel}


@pytest.mark.parametrize("node_class", [Terms, Fit])
def test_later_pulses_do_not_change_a_solve(node_class):
    node = started(node_class)
    feed(node, 0, 50)
    expected, job = np.array(node.estimate()["terms"]), node.snapshot(True)
    feed(node, 50, 90)
    assert np.array_equal(job()["terms"], expected)


def test_a_solve_can_give_and_withdraw_a_warning():
    class Doubting(SummingEstimator):
        saved = ("name",)

        def estimate(self):
            self.warn(None if self.is_final_estimate else "rough", topic="effort")
            return {}

    node = started(Doubting)
    node.snapshot(False)()
    assert node.warnings == {"effort": "rough"}
    node.snapshot(True)()
    assert not node.warnings


def test_only_the_final_warnings_of_a_plain_estimator_are_kept():
    class Chatty(Estimator):
        def estimate(self):
            self.warn(f"final: {self.is_final_estimate}")
            return {}

    node = Chatty("chatty", None, None)
    for final in (False, True):
        node.snapshot(final)()
    assert list(node.warnings) == ["final: True"]
