"""The dashboard's server, as scripts and other sites meet it."""

import asyncio
import http.client
import io
import json
import mimetypes
import threading
import time
from urllib.parse import urlsplit

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from starlette.responses import Response
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

import specimens
from stochnmr.dashboards.web import feed
from stochnmr.dashboards.web.access import Gate
from stochnmr.dashboards.web.monitoring import health
from stochnmr.errors import InputError, RunError
from stochnmr.stream import Block, Result
from support import PATIENCE, ROOT

TOKEN = "sixteen-letters-or-more"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
FROM_AFAR = {"X-Forwarded-For": "192.0.2.7"}
NODE = {"type": "spectrum", "input": [], "live": {"steps": []}}


def fetch(server, route, headers=(), body=None):
    link = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=PATIENCE)
    link.request("POST" if body else "GET", f"/{route}", body, dict(headers))
    with link.getresponse() as reply:
        reply.body = reply.read()
    link.close()
    return reply


def frames(server, **options):
    url = server.url.replace("http", "ws") + "frames"
    return connect(url, max_size=None, proxy=None, open_timeout=PATIENCE, **options)


def next_frame(link):
    link.send("next")
    return link.recv(PATIENCE)


@pytest.fixture
def commands():
    return []


@pytest.fixture
def server(serve, commands, monkeypatch):
    def steer(command, **arguments):
        if command == "reset":
            raise RunError("the run has not answered")
        commands.append((command, arguments))
        return {"pulse": 7}

    monkeypatch.setenv("STOCHNMR_DASHBOARD_TOKEN", TOKEN)
    server = serve(steer=steer)
    server.show_status(specimens.status(nodes={"spectrum": NODE}))
    server.show("spectrum", specimens.spectrum_result())
    return server


def test_the_pages_media_types_do_not_depend_on_the_machine(server, monkeypatch):
    expected = {".css": "text/css", ".html": "text/html", ".js": "text/javascript"}
    mimetypes.init()
    static = ROOT / "stochnmr" / "dashboards" / "static"
    files = {f"static/{path.relative_to(static)}": path.suffix for path in static.rglob("*.*")}
    assert "static/plots/plot.js" in files
    for route, suffix in (files | {"": ".html"}).items():
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
        assert mimetypes.guess_type(f"a{suffix}")[0] == "text/plain"
        assert fetch(server, route).headers["Content-Type"] == f"{expected[suffix]}; charset=utf-8"


def test_other_sites_get_nothing_even_with_the_token(server, commands):
    foreign = [
        ({"Host": "other.invalid"}, 400),
        ({"Host": "127.0.0.1.other.invalid"}, 400),
        ({"Host": "192.0.2.7"}, 400),
        ({"Origin": "http://other.invalid"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ]
    for headers, status in foreign:
        assert fetch(server, "metrics", headers | BEARER).status == status
        assert fetch(server, "control", headers | BEARER, '{"command": "stop"}').status == status
    assert commands == []
    with pytest.raises(InvalidStatus), frames(server, origin="http://other.invalid"):
        pass
    with frames(server, origin=server.url.rstrip("/")) as own:
        assert b'"kind": "spectrum"' in next_frame(own)
    assert "frame-ancestors 'none'" in fetch(server, "").headers["Content-Security-Policy"]


def test_from_afar_everything_but_the_empty_page_needs_the_token(server):
    for route in ("health", "metrics", "download?node=spectrum&format=npz"):
        assert fetch(server, route).status == 200
        assert fetch(server, route, FROM_AFAR).status == 401
        assert fetch(server, route, FROM_AFAR | {"Authorization": "Bearer wröng"}).status == 401
        assert fetch(server, route, FROM_AFAR | BEARER).status == 200
    assert fetch(server, "static/main.js", FROM_AFAR).status == 200
    for route in ("static/../server.py", "static/%2e%2e/server.py", "static/../metrics"):
        assert fetch(server, route, FROM_AFAR).status == 404
    with frames(server, additional_headers=FROM_AFAR) as link, pytest.raises(ConnectionClosed):
        next_frame(link)
    with frames(server, additional_headers=FROM_AFAR | BEARER) as link:
        assert b'"panels"' in next_frame(link)


@pytest.mark.parametrize(
    ("client", "host", "status"),
    [
        ("127.0.0.1", "localhost:80", 200),
        ("::ffff:127.0.0.1", "[::1]:80", 200),
        ("192.0.2.7", "localhost", 401),
        ("192.0.2.7", "192.0.2.1:80", 401),
        ("127.0.0.1", "192.0.2.1", 401),
        ("192.0.2.7", "other.invalid", 400),
    ],
)
def test_a_server_on_every_address_trusts_loopback_alone(client, host, status):
    """With no socket: the gate is handed the request as the web server would hand it."""
    scope = {"type": "http", "path": "/health", "client": (client, 1)}
    sent = []

    async def send(message):
        sent.append(message)

    gate = Gate(Response(), "0.0.0.0", TOKEN)
    asyncio.run(gate(scope | {"headers": [(b"host", host.encode())]}, None, send))
    assert sent[0]["status"] == status


def test_the_token_is_only_in_the_control_url(serve):
    server, other = serve(host="127.0.0.2"), serve()
    base, _, token = server.control_url.partition("#token=")
    assert base == server.url
    assert base.startswith("http://127.0.0.2:")
    assert token not in other.control_url
    server.show_status(specimens.status(nodes={"display": {"control_url": server.control_url}}))
    with frames(server) as link:
        frame = next_frame(link)
    assert b'"display"' in frame
    assert token.encode() not in frame
    reply = fetch(server, "control", {"Authorization": f"Bearer {token}"}, '{"command": "stop"}')
    assert (reply.status, reply.body) == (409, b"this run cannot be steered")


def test_a_taken_port_and_a_weak_token_are_refused(server, serve, monkeypatch):
    with pytest.raises(InputError, match=r"port \d+: address already in use"):
        serve(urlsplit(server.url).port)
    monkeypatch.setenv("STOCHNMR_DASHBOARD_TOKEN", "short")
    with pytest.raises(InputError, match="STOCHNMR_DASHBOARD_TOKEN must be 16"):
        serve()


def test_only_commands_that_the_run_offers_reach_it(server, commands):
    assert fetch(server, "control", {}, '{"command": "stop"}').status == 401
    refused = {
        "stop": "is JSON",
        "[" * 10_000: "is JSON",
        " " * 20_000: "at most 16,384 bytes",
        '{"command": "paws"}': "did you mean 'pause'",
        '{"command": {}}': "is not a command",
        '{"command": "snapshot", "folder": "elsewhere"}': "takes no arguments",
        '{"command": "set", "key": "spectrum.steps"}': "takes a 'key' and a 'value'",
        '{"command": "set", "key": "spectrum.type", "value": "a:B"}': "cannot be changed",
        '{"command": "set", "key": [], "value": 1}': "cannot be changed",
    }
    for body, cause in refused.items():
        reply = fetch(server, "control", BEARER, body)
        assert (reply.status, cause in reply.body.decode()) == (400, True), body[:60]
    assert fetch(server, "control", BEARER, '{"command": "reset"}').status == 409
    assert commands == []
    change = {"key": "spectrum.steps", "value": ["hann"]}
    reply = fetch(server, "control", BEARER, json.dumps({"command": "set"} | change))
    assert json.loads(reply.body) == {"pulse": 7}
    assert commands == [("set", change)]


def test_a_command_that_waits_holds_up_no_frame(serve, monkeypatch):
    has_begun, may_end = threading.Event(), threading.Event()
    monkeypatch.setenv("STOCHNMR_DASHBOARD_TOKEN", TOKEN)
    server = serve(steer=lambda _: has_begun.set() or {"done": may_end.wait(PATIENCE)})
    server.show_status(specimens.status())
    asking = threading.Thread(
        target=fetch, args=(server, "control", BEARER, '{"command": "pause"}')
    )
    asking.start()
    assert has_begun.wait(PATIENCE)
    with frames(server) as link:
        assert b'"trial"' in next_frame(link)
    assert asking.is_alive()
    may_end.set()
    asking.join()


def test_a_download_names_a_node_and_never_a_file(server):
    for query in (
        "node=../run&format=npz",
        "node=spectrum&format=py",
        "node=spectrum&format=csv&panel=-1",
    ):
        assert fetch(server, f"download?{query}").status == 400
    server.show('a"/b', Block(5, response=[1.0, 2.0]))
    reply = fetch(server, "download?node=a%22/b&format=npz")
    assert reply.headers["Content-Disposition"] == 'attachment; filename="a-b-7.npz"'
    with np.load(io.BytesIO(reply.body)) as saved:
        assert (saved["pulse_index"].tolist(), saved["response"].tolist()) == ([5, 6], [1, 2])


def test_health_and_metrics(serve):
    server = serve()
    assert fetch(server, "health").status == 503
    assert fetch(server, "metrics").status == 200
    name = 'a "b"\n'
    node = {"pulses": 900, "lost": 4, "queue": 3, "lag": 100, "restarts": 2, "snr": None}
    status = specimens.status(lost=4, restarts=2, nodes={name: node, "older": {}})
    server.show_status(status)
    reply = fetch(server, "health")
    assert (reply.status, json.loads(reply.body)["pulses"]) == (200, 1000)
    families = text_string_to_metric_families(fetch(server, "metrics").body.decode())
    found = {
        (sample.name.removeprefix("stochnmr_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }
    expected = {
        ("pulses",): 1000,
        ("lost_pulses",): 4,
        ("restarts_total",): 2,
        ("status", "running"): 1,
        ("status", "failed"): 0,
        ("node_pulses", name): 900,
        ("node_lost_pulses", name): 4,
        ("node_queue_depth", name): 3,
        ("node_lag_pulses", name): 100,
        ("node_restarts_total", name): 2,
        ("node_lag_pulses", "older"): 0,
    }
    assert {key: found.get(key) for key in expected} == expected
    assert not health(status, age=60)["healthy"]
    server.show_status(status | {"status": "failed", "error": "why"})
    reply = fetch(server, "health")
    assert (reply.status, json.loads(reply.body)["error"]) == (503, "why")


def test_viewers_share_one_encoding_and_a_stalled_one_holds_up_none(server, monkeypatch):
    encoded, encode = [], feed.output_part
    monkeypatch.setattr(feed, "output_part", lambda *one: encoded.append(one) or encode(*one))
    monkeypatch.setattr(feed, "_SHARE_OF_A_CORE", 1.0)
    values = np.zeros(2**19)  # 2 MB a frame, which soon fills the stalled viewer's socket
    with (
        frames(server, max_queue=1, close_timeout=0) as stalled,
        frames(server) as one,
        frames(server) as other,
    ):
        for pulses in range(20):
            server.show("spectrum", Result({"values": values}, pulses=pulses))
            stalled.send("next")
            for link in (one, other):
                while f'"pulses": {pulses},'.encode() not in next_frame(link):
                    pass
    assert len(encoded) == 20


def test_the_end_reaches_a_page_that_has_not_asked(server):
    with frames(server) as hidden:
        next_frame(hidden)
        server.show_status(specimens.status(status="complete"))
        assert b'"complete"' in hidden.recv(PATIENCE)


def test_a_costly_frame_is_followed_by_a_rest(server, monkeypatch):
    monkeypatch.setattr(feed, "_timed_part", lambda name, _: (name.encode(), 1.0))
    began = time.monotonic()
    with frames(server) as link:
        next_frame(link)
        server.show("later", specimens.RESULT)
        while b"later" not in next_frame(link):
            pass
    assert time.monotonic() - began >= feed._ALLOWANCE_SECONDS
