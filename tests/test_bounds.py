"""Input that is too long, deep or large gets a short refusal, and input just within is read."""

import json
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from stochnmr import Graph, InputError
from stochnmr.cli.app import app
from stochnmr.dashboards.web.steering import read_command
from stochnmr.formats.fids import read_fid
from stochnmr.formats.recordings.recording import Recording
from stochnmr.formats.recordings.sigmf.dataset import Dataset
from stochnmr.formats.recordings.waveform import read_waveform
from stochnmr.formats.run.checkpoints import CheckpointFolder
from stochnmr.formats.structured_text import parse_json, parse_toml
from support import standard_graph

DEEP, DIGITS = "nested more than 300 levels", "more than 4,300 digits"
WIDE = "\N{CJK UNIFIED IDEOGRAPH-20BB7}"  # four bytes
TABLE_READERS = (Recording, read_fid, lambda path: read_waveform(path, None, None, 100))

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems count characters")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("graph.toml").write_text(standard_graph(display=""))


def command(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def refusal(call, *arguments):
    with pytest.raises(InputError) as caught:
        call(*arguments)
    assert len(str(caught.value)) <= 2000
    return str(caught.value)


def brief(value):
    """A test's name must not quote its input whole either."""
    return str(value)[:20]


@pytest.mark.parametrize("delimiter", [",", ";", " "])
@pytest.mark.parametrize("lines", [1, 2])
def test_signals_in_rows_are_refused_by_every_reader_of_tables(delimiter, lines):
    row = delimiter.join(["1.25", "-0.5"] * 10_000)
    (path := Path("rows.csv")).write_text("A title\n" + f"{row}\n" * lines)
    for read in TABLE_READERS:
        assert f"line {lines + 1} has 20,000 cells" in refusal(read, path)


def test_a_line_has_a_limit_and_so_has_a_quoted_cell():
    for text, cause in (("1" * (2**24 + 1), "16,777,216"), (f'1,"{"2" * 2**18}"\n', "limit")):
        (path := Path("line.csv")).write_text(text)
        for read in TABLE_READERS:
            assert cause in refusal(read, path)


def test_a_wide_table_and_a_long_title_are_still_read(monkeypatch):
    monkeypatch.setattr("stochnmr.formats.recordings.text_tables.layout._MANY_CELLS", 100)
    values = np.random.default_rng(0).normal(size=(16, 101))
    np.savetxt(path := Path("wide.csv"), values, delimiter=",")
    assert "and 85 more; choose by name" in refusal(Recording, path)
    found = next(Recording(path, excitation=1, response=101).pieces())
    np.testing.assert_array_equal(found["response"], values[:, -1])
    np.savetxt(path, values[:5, :2], header="word " * 200, comments="")
    np.testing.assert_array_equal(next(Recording(path).pieces())["response"], values[:5, 1])


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("[" * 301 + "]" * 301, DEEP),
        ("[" * 5000, DEEP),
        ("{a=" * 5000, DEEP),
        ("{" + "a." * 5000 + "a = 1}", DEEP),
        ("{" + "'a' . \"a\"." * 2500 + "a = 1}", DEEP),
        ("9" * 4301, DIGITS),
        ("0x" + "f" * 4000, DIGITS),
        ("9" * 400, "is not finite"),
        (f'"{"9" * 10**6}, s"', "is not a number"),
        (f'"{"9" * (10**6 + 1)} s"', "is not finite"),
    ],
    ids=brief,
)
def test_a_value_beyond_the_limits_is_refused_in_a_file_and_as_an_option(value, cause):
    assert cause in refusal(command, "check", "graph.toml", "--set", f"run.timeout={value}")
    Path("graph.toml").write_text(standard_graph(f"timeout = {value}"))
    assert cause in refusal(command, "check", "graph.toml")


def test_a_long_dotted_key_never_reaches_the_parser(monkeypatch):
    monkeypatch.delattr("tomllib.loads")
    for text in ("a." * 40_000 + "a = 1", f"x = '''\n'''\n[{'a.' * 40_000}a]"):
        assert DEEP in refusal(parse_toml, text)


def test_dots_in_text_comments_and_numbers_are_no_nesting():
    dots = "a." * 1000
    text = f"""# {dots}\na = "\\"{dots}"\nb = '{dots}'\nc = \"""\n"{dots}\"\"\"\"\n"""
    text += f"d = '''\n{dots}'''\ne = [{'1.5, ' * 1000}]\n{'f.' * 299}f = {'9' * 4300}"
    tables = parse_toml(text)
    assert [tables[key] for key in "abcd"] == [f'"{dots}', dots, f'"{dots}"', dots]
    assert reduce(dict.get, "f" * 300, tables) == 10**4300 - 1


def test_values_from_python_have_the_same_limits():
    deep = reduce(lambda inner, _: [inner], range(5000), [])
    assert DEEP in refusal(Graph.load("graph.toml").set, "source.seed", deep)
    assert DIGITS in refusal(Graph(pulses=-(10**5000)).check)
    assert Graph.load("graph.toml").set("source.seed", 2**128).check() == []


@pytest.mark.parametrize(
    ("text", "cause"), [("[" * 200_000, DEEP), (f"[{'9' * 4301}]", DIGITS)], ids=brief
)
def test_json_beyond_the_limits_is_refused_by_every_reader(text, cause):
    Path("a.sigmf-meta").write_text(text)
    assert cause in refusal(Dataset, Path("a.sigmf-meta"))
    assert cause in refusal(read_command, text.encode(), None)
    Path("checkpoint").mkdir()
    for name in ("run.json", "checkpoint/manifest.json"):
        Path(name).write_text(text)
    np.savez("checkpoint/a.1.npz", tree=np.frombuffer(text.encode(), np.uint8))
    assert cause in refusal(command, "export", ".")
    assert cause in refusal(CheckpointFolder(Path()).read_manifest)
    assert cause in refusal(CheckpointFolder(Path()).read_state, "a", 1)


def test_json_may_be_nested_up_to_the_limit_and_foreign_metadata_beyond_it():
    assert parse_json("[" * 300 + "]" * 300)
    deep = "[" * 301 + "]" * 301
    assert DEEP in refusal(parse_json, deep)
    meta = {"global": {"core:datatype": "ri8", "other:tree": json.loads(deep)}}
    Path("a.sigmf-meta").write_text(json.dumps(meta))
    Path("a.sigmf-data").write_bytes(b"abc")
    assert Dataset(Path("a.sigmf-meta")).captures[0].rows == 3


@on_linux
@pytest.mark.parametrize(
    "words",
    [
        "check {}",
        "correlate {} --rate 1",
        "export {}",
        "process {}",
        "pulseq graph.toml {} --pulses 4",
        "ismrmrd import a.h5 {}",
        "run graph.toml --headless --in-process --pulses 500 --out {}",
    ],
)
def test_a_path_that_is_too_long_is_refused_by_every_command(words):
    assert "too long" in refusal(command, *words.format(WIDE * 64).split())


@on_linux
def test_a_node_name_leaves_room_for_its_files():
    def run(name):
        text = standard_graph(display="").replace("nodes.spectrum", f'nodes."{name}"')
        Path("graph.toml").write_text(text, "utf-8")
        return command("run", "graph.toml", "--headless", "--in-process", "--pulses=500", "--out=a")

    assert "has 250 bytes, and the limit is 249" in refusal(run, WIDE * 61)
    assert not Path("a").exists()
    assert WIDE * 61 in Graph.load("graph.toml").run(500)  # which writes no file
    name = WIDE * 60 + "abc"
    assert "will fail at checkpoint 10;" in run(name).output
    assert Path("a", f"{name}.npz").exists()


def test_a_recorders_path_leaves_room_for_its_suffix():
    def graph(length):
        return Graph.load("graph.toml").add("tape", "recorder", input="sampler", path="x" * length)

    assert "the limit is 249" in refusal(graph(239).check)
    graph(238).run(500)
    assert Path("x" * 238 + ".sigmf-meta").exists()


@pytest.mark.parametrize("long", ["x" * 100_000, "x " * 50_000], ids=brief)
def test_no_message_quotes_long_input_whole(long):
    message = refusal(command, "check", "graph.toml", "--set", f"source.kind={long}")
    assert message.startswith("graph.toml: node 'source': key 'kind'")
    assert "is not known; choose from" in message
    for words in ([long], [f"--{long}"], ["run", "graph.toml", "--pulses", long]):
        result = command(*words)
        assert result.exit_code == 2
        assert len(result.output) < 2500


def test_a_seed_of_128_bits_reaches_nodes_in_other_processes(cli):
    seed = 2**127 + 1
    run = cli("run", "graph.toml", "--headless", "--pulses=500", f"--set=source.seed={seed}")
    expected = Graph.load("graph.toml").set("source.seed", seed).run(500)["correlator"]["kernel"]
    np.testing.assert_allclose(run.result("correlator")["kernel"], expected)
