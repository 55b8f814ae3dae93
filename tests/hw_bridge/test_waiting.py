"""An instrument that comes after the run has been started."""

import json
import re
import shlex
import socket

import pytest

from rigs.console import TABLE, Console, one_line
from stochnmr import Bridge, Graph, Guard, InputError, Instrument, RunError, TransmitterSettings
from stochnmr.hw_bridge import waiting
from stochnmr.hw_bridge.waiting import WaitPolicy, using_policy
from support import ROOT, standard_graph, wait_until


class Cable(Instrument):
    """It is there once `faults` are used up."""

    def __init__(self, settings, header, faults, calls):
        super().__init__(header, Guard(settings, header, duty_cycle=1))
        self._faults, self._calls = faults, calls

    def describe(self):
        return self.heard_header("played into a cable", 1)

    def start(self):
        self._calls.append("start")
        if self._faults:
            raise self._faults.pop(0)

    def play(self, block):
        self.backlog.add(block)
        self.hear(block["excitation"])

    def flush(self):
        pass

    def close(self):
        self._calls.append("close")


def cable_run(faults, calls):
    class CableBridge(Bridge):
        Settings = TransmitterSettings

        def make_device(self, header):
            return Cable(self.settings, header, faults, calls)

    graph = Graph(repetition_time=1).add("source", "excitation", flip="1 deg")
    graph.add("bridge", CableBridge, input="source", amplifier=False)
    return graph.add("kernel", "correlator", input="bridge", lags=4).run(100)["kernel"]


@pytest.mark.filterwarnings("ignore:node .*no result")
def test_a_users_instrument_is_tried_until_it_is_there_only_in_a_run_that_waits(
    monkeypatch, caplog
):
    monkeypatch.setattr(waiting, "_RETRY_SECONDS", 0)
    faults, calls = [FileNotFoundError("no port")] * 3 + [TimeoutError()], []
    with (
        using_policy(WaitPolicy(waits=False)),
        pytest.raises(RunError, match="'bridge' failed: no port"),
    ):
        cable_run(faults, calls)
    assert calls == ["start", "close"]
    with using_policy(WaitPolicy(waits=True)):
        assert cable_run(faults, calls).pulses == 100
        with pytest.raises(InputError, match="no such gain"):
            cable_run([InputError("no such gain")], [])
    assert calls == ["start", "close"] * 5
    said = "node 'bridge' waits for its instrument: "
    assert caplog.messages == [said + "no port", said + "TimeoutError"]


def test_the_manuals_service_waits_for_a_console_and_loses_nothing_meanwhile(cli):
    unit = re.search(r"```ini\n(.*?)```", (ROOT / "docs/guides/unattended.md").read_text(), re.S)[1]
    words = shlex.split(re.search(r"ExecStart=(.*)", unit.replace("\\\n", ""))[1])
    flags = words[3 : words.index("--out")]

    def waiting_service(*options):
        run = cli.start("run", graph, *flags, *options)
        wait_until(lambda: f"no MaRCoS console answers at 127.0.0.1:{port}" in run.stdout, "told")
        return run

    def files():
        return {path: path.read_bytes() for path in run.out.rglob("*") if path.is_file()}

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        table = {key: value for key, value in TABLE.items() if key != "limits"} | {"port": port}
        bridge = "\n".join([*(f"{k} = {v!r}" for k, v in table.items()), "amplifier = false"])
        graph = cli.graph(standard_graph(bridge=bridge, spectrum=None, display=None))
        cli("run", graph, "--headless", "--resume", "--in-process", status=1)
        run = waiting_service("--pulses", 2140, "--in-process")
    with Console(one_line(), port=port):
        first = run.ends_with(0).result("correlator")["pulses"]
    before = files()
    stopped = waiting_service("--pulses", 4281).stop()
    lines = [json.loads(line) for one in (run, stopped) for line in one.stdout.splitlines()]
    told = [line for line in lines if "waits for its instrument" in line["message"]]
    assert {(*line, line["level"]) for line in told} == {("time", "level", "message", "warning")}
    assert run.stderr == stopped.stderr == ""
    assert files() == before
    with Console(one_line(), port=port):
        run = cli("run", graph, *flags, "--pulses", 4281, "--in-process")
    assert 0 < first < run.result("correlator")["pulses"]
