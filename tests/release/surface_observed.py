"""The part of the public surface that shows only in a run: files, routes, metrics and words."""

import contextlib
import http.client
import io
import json
from urllib.parse import urlsplit

import numpy as np
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from release.stored_runs import StoredRun, command_here
from support import PATIENCE, Command, standard_graph, wait_until

_TOKEN = "sixteen-letters-or-more"
_DOWNLOADS = [f"download?node=spectrum&panel=0&format={one}" for one in ("npz", "csv", "png")]
# Their estimators are a user's, or those of another stored run.
_NOTHING_FURTHER = ("excitations", "instrument", "killed", "samples")
# Settings that add arrays to the results of a stored graph.
_WITH_PPM = "run.spectrometer_frequency=2e8"
_FURTHER = {
    "higher-order": ['population.multiplets=[["2 kHz", "10 kHz"], ["-10 kHz", "-2 kHz"]]'],
    "imaging": ["fit.input=bridge"],
    "linear": ['spectrum.steps=["integral from=0 to=200"]'],
}


def facts(folder, scratch):
    for archive in sorted(folder.glob("*.zip")):
        if archive.stem not in _NOTHING_FURTHER:
            (scratch / archive.stem).mkdir()
            stored = StoredRun(archive, scratch / archive.stem)
            settings = [f"--set={one}" for one in (_WITH_PPM, *_FURTHER.get(archive.stem, ()))]
            yield from files(stored.play("out", "--pulses", stored.position, *settings))
    cli = Command(scratch)
    try:
        run = cli.start(
            "run",
            cli.graph(standard_graph("realtime = true")),
            "--headless",
            STOCHNMR_DASHBOARD_TOKEN=_TOKEN,
        )
        url = run.wait_for(lambda r: "snr" in r["nodes"]["spectrum"], "a spectrum")["dashboard"]
        yield from routes(url)
        yield from steering(url, "pause", "resume", "snapshot", "set", "reset")
        reset = run.wait_for(lambda r: len(r["changes"]) == 2, "the reset")["changes"][1]["pulse"]
        run.wait_for_pulses(reset + 1000)
        yield from steering(url, "stop")
        yield from files(run.ends_with(0).out)
    finally:
        cli.end_all()
    table = folder / "inputs" / "fid.csv"
    yield from words("command.ctl.2", "ctl", run.out, "?")
    yield from words("command.export.--to", "export", run.out, "--to", "?")
    yield from words(
        "command.process.--quadrature", "process", table, "--quadrature", "?", "--out", scratch
    )


def files(out):
    record = json.loads((out / "run.json").read_text())
    yield from ((f"run.json.{key}", "exists") for key in record)
    yield from ((f"run.json.versions.{key}", "exists") for key in record["versions"])
    yield from ((f"run.json.changes.{key}", "exists") for one in record["changes"] for key in one)
    for name, node in record["nodes"].items():
        if ":" in node["type"]:
            continue
        yield from ((f"run.json.nodes.{node['type']}.{key}", "exists") for key in node)
        for path in out.glob(f"{name}.*"):
            yield f"result.{node['type']}", f"has a {path.suffix} file"
        if node["saves_result"]:
            with np.load(out / f"{name}.npz") as file:
                for key, array in file.items():
                    kind = np.dtype(array.dtype.type).name.rstrip("0123456789")
                    yield f"result.{node['type']}.{key}", f"can be {array.ndim}-dimensional {kind}"


def fetch(url, route, body=None):
    with contextlib.closing(
        http.client.HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE)
    ) as link:
        headers = {"Authorization": f"Bearer {_TOKEN}"} if body else {}
        link.request("POST" if body else "GET", f"/{route}", body and json.dumps(body), headers)
        reply = link.getresponse()
        return f"answers {reply.status} {reply.headers.get_content_type()}", reply.read()


def routes(url):
    wait_until(lambda: b"node_signal_to_noise{" in fetch(url, "metrics")[1], "the page has a ratio")
    for route in ("", "health", "metrics", *_DOWNLOADS):
        yield f"http.GET /{route}", fetch(url, route)[0]
    yield from (("http.GET /health", f"has {key}") for key in json.loads(fetch(url, "health")[1]))
    for family in text_string_to_metric_families(fetch(url, "metrics")[1].decode()):
        yield f"metric.{family.name}", f"is a {family.type}"
        for sample in family.samples:
            yield from ((f"metric.{family.name}", f"has the label {one}") for one in sample.labels)
    with connect(f"ws{url[4:]}frames", max_size=None, proxy=None, open_timeout=PATIENCE):
        yield "http.GET /frames", "is a WebSocket"


def steering(url, *commands):
    for command in commands:
        setting = {"key": "source.flip", "value": "1 deg"} if command == "set" else {}
        answer, body = fetch(url, "control", {"command": command} | setting)
        assert "200" in answer, body
        yield f"http.POST /control {command}", answer
        yield from ((f"http.POST /control {command}", f"has {key}") for key in json.loads(body))


def words(subject, *arguments):
    """The choices that a command lists when it refuses a word."""
    with contextlib.redirect_stderr(io.StringIO()) as error:
        assert command_here(*arguments) == 2
    choices = error.getvalue().strip().split("choose from ")[1]
    yield from ((subject, f"takes {word!r}") for word in choices.split(", "))
