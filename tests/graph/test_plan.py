import pytest

from stochnmr import Graph, InputError
from support import standard_graph

LINE = {"offset": 0, "t1": 1, "t2": 1}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (
            "correlator.lag",
            5,
            "node 'correlator': key 'lag': no such setting; did you mean 'lags'?",
        ),
        ("correlator.method", "least squares", "did you mean 'least-squares'?"),
        ("correlator.lags", 0, "key 'lags': should be greater than or equal to 1, not 0"),
        ("correlator.lags", True, "key 'lags': should be a number, not true"),
        ("correlator.lags", 10**9, "would need 2,048.0 GB of memory"),
        (
            "correlator.type",
            "corelator",
            "key 'type': 'corelator' is not a node type; did you mean",
        ),
        ("correlator.type", "nowhere:Node", "cannot import 'nowhere'"),
        ("correlator.type", "user_nodes:Gian", "has no 'Gian'; did you mean 'Gain'?"),
        ("correlator.type", "pathlib:Path", "is not a subclass of stochnmr.Node"),
        (
            "correlator.input",
            "samplr",
            "key 'input': there is no node 'samplr'; did you mean 'sampler'",
        ),
        ("correlator.inputs", "sampler", "did you mean 'input'?"),
        ("correlator.input", "source", "it carries excitation, but no 'response'"),
        ("sampler.input", "spectrum", "'spectrum' gives results, but this node takes blocks"),
        ("correlator.input", ["bridge", "sampler"], "takes one input, but is given 2"),
        ("correlator.input", [], "key 'input': this setting is required"),
        ("correlator.discard", 10**6, "it leaves none of the 1,000,000 pulses"),
        ("bridge.input", "sampler", "the inputs form a cycle"),
        ("bridge.lines", [], "key 'lines': needs at least 1"),
        ("bridge.lines", LINE, "should be a list"),
        ("bridge.lines.0.T2", 1, "key 'lines.0.T2': no such setting; did you mean 't2'?"),
        ("bridge.lines.0.t2", "45 Hz", "key 'lines.0.t2': 'Hz' is not a unit of time"),
        ("bridge.lines.0.t2", "1 s", "more than twice 't1'"),
        ("bridge.lines", [{"shift": 1, "t1": 1, "t2": 1}], "needs 'spectrometer_frequency'"),
        ("bridge.lines", [LINE | {"t2_star": 1e-6}], "isochromats"),
        ("bridge.pulse_width", "1 ms", "1 ms does not fit in the repetition time, 200 us"),
        ("bridge.adc_bits", 12, "needs its 'full_scale'"),
        ("sampler.blanking", "300 us", "300 us leaves nothing of the repetition time"),
        ("sampler.blanking", "20 us", "raise the bridge's 'samples_per_pulse'"),
        (
            "source.flip",
            2.8,
            "node 'source': key 'flip': an angle needs its unit: write \"2.8 deg\"",
        ),
        ("source.flip", "0 deg", "should be above 0"),
        ("source.input", "bridge", "takes no input"),
        ("spectrum.steps", ["han"], "key 'steps': 'han' is not a step"),
        ("spectrum.record", 256, "applies only when fed by a sampler"),
        ("spectrum.input", "display", "'display' gives nothing"),
        ("run.puls", 5, "[run]: key 'puls': no such setting; did you mean 'pulses'?"),
        ("run.repetition_time", None, "needs 'repetition_time' under [run]"),
        ("corelator.lags", 5, "there is no 'corelator'; did you mean 'correlator'?"),
        ("bridge.lines.3.t2", 5, "there is no '3'"),
    ],
)
def test_a_bad_setting_is_named_with_its_cause(key, value, message):
    with pytest.raises(InputError) as refusal:
        Graph.load("one-line").set(key, value).check()
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the graph has no nodes"),
        (
            "[run]\nrepetition_time = 200 us",
            "line 2, column 23); text, and a number with a unit, go",
        ),
        ("[run]\npulses = \N{BULLET}5", "that character is a bullet"),
        ("[node.a]", "did you mean 'nodes'?"),
        ("[[nodes]]", "should be a table"),
        ("[nodes]\ntype = 1", "node 'type' should be a table"),
        ("[nodes.a]", "key 'type': this setting is required"),
        ('[nodes."../a"]', "a name is up to 64 letters"),
        ("[nodes.a]\n[nodes.A]", "only in letter case"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text, "utf-8")
    with pytest.raises(InputError, match=r"bad\.toml: ") as refusal:
        Graph.load(tmp_path / "bad.toml").check()
    assert message in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_graph_file_may_be_saved_by_any_editor(tmp_path, encoding):
    text = standard_graph().replace("us", "\N{MICRO SIGN}s").replace("\n", "\r\n")
    (tmp_path / "graph.toml").write_bytes(text.encode(encoding))
    assert Graph.load(tmp_path / "graph.toml").run(500)["correlator"]["lag_s"][1] == 200e-6


def test_raw_samples_need_a_sampler():
    graph = Graph.load("ethanol").set("correlator.input", "bridge")
    with pytest.raises(InputError, match="put a sampler in between"):
        graph.check()


def test_a_line_outside_the_band_draws_a_warning():
    assert Graph.load("one-line").check() == []
    (warning,) = Graph.load("one-line").set("bridge.lines.0.offset", "3 kHz").check()
    assert "folds to -2000 Hz" in warning
