"""One graph on two hosts: on loopback, and in network namespaces with a link that is cut."""

import contextlib
import os
import secrets
import shutil
import signal
import socket
import subprocess
import time
import tomllib

import pytest

import stochnmr
from stochnmr.transports.control import Contact, ControlClient, ControlServer
from stochnmr.transports.keys import read_secret, write_secret
from stochnmr.transports.sockets import Network
from support import need, relative_error, standard_graph, wait_until

PACED = 'realtime = true\ncheckpoint = "0.2 s"'


def free_port():
    """Below those that the system hands out, so that nobody takes it meanwhile."""
    while True:
        port = 20_000 + 200 * secrets.randbelow(50)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def two_hosts(cli, lab, desk, has_keys):
    text, port = standard_graph(PACED, display=None), free_port()
    for name, address in {"lab": lab, "desk": desk}.items():
        text += "\n" + (cli("keys", name).stdout if has_keys else f"[hosts.{name}]\n")
        text += f'address = "{address}"\nport = {port}\n'
    return cli.graph(text + 'nodes = ["correlator", "spectrum"]')


def assert_unhurt(cli, lab, desk):
    assert lab.record["pulses"] == desk.record["pulses"] == lab.record["nodes"]["bridge"]["pulses"]
    graph = stochnmr.Graph.load(cli.folder / "graph.toml").set("run.realtime", False)
    expected, found = graph.run(lab.record["pulses"])["spectrum"], desk.result("spectrum")
    assert (found["pulses"], found["lost"]) == (expected.pulses, 0)
    assert relative_error(found["spectrum"], expected["spectrum"]) < 1e-9
    assert (desk.out / "spectrum.png").exists()


def test_a_node_and_then_its_whole_host_are_killed(cli):
    graph = two_hosts(cli, "127.0.0.1", "127.0.0.2", has_keys=False)
    lab = cli.start("run", graph, "--host", "lab", out="lab")
    other = cli("run", graph, "--host", "desk", "--pulses", 5, out="other", status=2)
    assert "differ from the leading host's" in other.stderr
    desk = cli.start("run", graph, "--host", "desk", out="desk")
    lab.wait_for_checkpoint()
    lab.harm("correlator", signal.SIGKILL)
    desk.kill_all()
    desk = cli.start("run", graph, "--host", "desk", "--resume", out="desk")
    lab.wait_for(lambda record: record["restarts"] == 3, "it has noticed")
    lab.wait_for_pulses(lab.wait_for_checkpoint()["pulses"] + 1000)
    desk.stop()
    assert lab.ends_with(0).record["status"] == desk.record["status"] == "stopped"
    assert_unhurt(cli, lab, desk)


@pytest.fixture
def namespaces():
    names = [f"stochnmr-{os.getpid()}-{side}" for side in ("lab", "desk")]

    def ip(*arguments):
        return subprocess.run(["ip", *arguments], capture_output=True).returncode == 0

    try:
        is_possible = shutil.which("ip") and all(ip("netns", "add", name) for name in names)
        need(is_possible, "iproute2, and the right to make network namespaces")
        assert ip(
            "-n", names[0], "link", "add", "wire", "type", "veth", "peer", "wire", "netns", names[1]
        )
        for number, name in enumerate(names, 1):
            assert ip("-n", name, "address", "add", f"10.77.0.{number}/24", "dev", "wire")
            assert ip("-n", name, "link", "set", "wire", "up")
        yield names, lambda state: ip("-n", names[0], "link", "set", "wire", state)
    finally:
        for name in names if shutil.which("ip") else ():
            ip("netns", "delete", name)


def test_a_link_that_is_cut_for_five_seconds_loses_nothing(cli, namespaces):
    (lab_net, desk_net), set_link = namespaces
    graph, program = two_hosts(cli, "10.77.0.1", "10.77.0.2", has_keys=True), cli.program
    runs = {}
    for host, net in {"desk": desk_net, "lab": lab_net}.items():  # the follower first
        cli.program = ["ip", "netns", "exec", net, *program]
        runs[host] = cli.start("run", graph, "--host", host, out=host)
        wait_until(lambda host=host: "Waiting until" in runs[host].stdout, "it waits")
    lab, desk = runs["lab"], runs["desk"]
    lab.wait_for_checkpoint()
    assert set_link("down")
    time.sleep(5)  # the fault itself
    assert (
        "the link to host 'desk' was lost"
        in lab.wait_for(lambda r: r["warnings"], "it warns")["warnings"][0]
    )
    cut_at = lab.record["pulses"]
    assert set_link("up")
    lab.wait_for_pulses(cut_at + 30_000)
    assert lab.stop().record["restarts"] == 0
    assert_unhurt(cli, lab, desk.ends_with(0))


def test_an_unknown_peer_is_refused(tmp_path):
    public = {name: write_secret(tmp_path / name) for name in ("lab", "desk", "stranger")}
    trusted, port = {name: public[name] for name in ("lab", "desk")}, free_port()

    def network(name):
        return Network("127.0.0.1", port, name and read_secret(tmp_path / name), trusted)

    server = ControlServer(tmp_path, network("lab"))
    address = f"tcp://127.0.0.1:{port}"
    spokes = {
        name: ControlClient(Contact(address, peer=(network(name), "lab")))
        for name in ("stranger", None, "desk")
    }
    spokes["tokenless"] = ControlClient(Contact(server.contact.address, "guess"))
    heard, refused = [], set()

    def has_heard_enough():
        for name, client in spokes.items():
            try:
                client.send({"from": name})
            except stochnmr.RunError:
                refused.add(name)
        heard.extend(note["from"] for _, note in server.receive(0.01))
        return len(heard) > 25 and "stranger" in refused

    try:
        wait_until(has_heard_enough, "the known peer is heard")
    finally:
        for end in (server, *spokes.values()):
            end.close()
    assert set(heard) == {"desk"}


@pytest.mark.parametrize(
    ("hosts", "options", "message"),
    [
        ('[hosts.a]\naddress = "10.77.0.1"', [], "`stochnmr keys a`"),
        ('[hosts.a]\naddress = "127.0.0.1"\nnodes = ["bridg"]', [], "did you mean 'bridge'"),
        ('[hosts.a]\naddress = "127.0.0.1"', [], "say which this is with --host"),
        ('[hosts.a]\naddress = "127.0.0.1"\nkey = "KEY"', ["--host=a"], "a.key: No such file"),
        (
            '[hosts.a]\naddress = "127.0.0.1"\nkey = "KEY"',
            ["--host=a", "--key=b"],
            "not the secret",
        ),
    ],
)
def test_hosts_that_cannot_work_are_refused(cli, hosts, options, message):
    write_secret(cli.folder / "b")
    text = standard_graph() + "\n" + hosts.replace("KEY", write_secret(cli.folder / "c"))
    assert message in cli("run", cli.graph(text), *options, status=2).stderr


def test_a_secret_key_is_private_and_never_overwritten(cli):
    table = tomllib.loads(cli("keys", "lab").stdout)
    assert len(table["hosts"]["lab"]["key"]) == 40
    assert (cli.folder / "lab.key").stat().st_mode & 0o077 == 0
    assert "File exists" in cli("keys", "lab", status=2).stderr
