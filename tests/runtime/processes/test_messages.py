"""Control messages arrive as the types they were sent as, and our own errors are not theirs."""

import msgpack
import pytest

from stochnmr.graph.graph_file import load_graph_file
from stochnmr.graph.stop import Stop
from stochnmr.graph.validation import make_plan
from stochnmr.runtime.coordinator.manifest import new_manifest
from stochnmr.runtime.failure import Failure
from stochnmr.runtime.orders import Change, Orders, Progress, Saved
from stochnmr.runtime.processes.child import Child
from stochnmr.runtime.processes.messages import (
    Instructions,
    NodeReport,
    WorkerReport,
    decode,
    encode,
)
from stochnmr.runtime.processes.supervisor import Supervisor
from stochnmr.transports.control import ControlClient
from support import wait_until

PROGRESS = Progress(7, refusals={2: "no"}, saved=[Saved(1, 2, 3, 0.5)], verdicts={5: {"snr": 1.5}})
NODE = NodeReport(PROGRESS, {"pulses": 7, 1: "a user's key"}, addresses={"b": ("01", "ipc://b")})
REPORT = WorkerReport("source", "ab", 12, "failed", Failure("source", "why"), None, NODE)
ORDERS = Orders("run", changes=[Change(["source"], "flip", "1 deg", None, "command")])


@pytest.mark.parametrize("message", [REPORT, Instructions(ORDERS, False, [], {}, [None], False, 3)])
def test_a_message_comes_back_with_its_types(message):
    sent = msgpack.unpackb(msgpack.packb(encode(message)), strict_map_key=False)
    assert repr(decode(sent)) == repr(message)


@pytest.fixture
def supervisor(tmp_path):
    """One that listens, but has started no worker."""
    plan = make_plan(load_graph_file("one-line"))
    made = Supervisor(plan, new_manifest(plan), tmp_path, Stop(), None, None)
    made.client = ControlClient(made.server.contact)
    yield made
    made.client.close()
    made.close()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({"name": "source"}, "no known type"), (encode(REPORT) | {"pid": "one"}, "WorkerReport.pid")],
)
def test_a_malformed_message_is_ignored_with_a_warning(supervisor, fields, cause):
    supervisor.client.send(fields)
    (warning,) = wait_until(lambda: supervisor.show({}) or supervisor.warnings, "it is heard")
    assert "malformed" in warning
    assert cause in warning


def test_a_fault_of_our_own_is_not_taken_for_a_malformed_message(supervisor, monkeypatch):
    monkeypatch.setattr(Child, "hear", lambda *_: {}["a slip of ours"])
    incarnation = supervisor._children["source"].incarnation
    supervisor.client.send(encode(REPORT) | {"incarnation": incarnation})
    with pytest.raises(KeyError, match="a slip of ours"):
        wait_until(lambda: supervisor.show({}), "it is heard")
