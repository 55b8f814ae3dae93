"""Whatever a graph file holds, it is either a graph or a message that names the file."""

import contextlib

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from stochnmr import Graph, InputError
from stochnmr.graph.graph_file import load_graph_file
from stochnmr.graph.validation import make_plan
from support import standard_graph

TEXT = standard_graph(tape='type = "recorder"\ninput = "sampler"')
TEXT += '\n[hosts.a]\naddress = "127.0.0.1"\nnodes = ["tape"]\n'
reusing_its_folder = settings(
    max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture]
)

words = st.sampled_from(["source", "sampler", "1 ms", "3 deg", "nan", "1e999 s", "a:b", "", "."])
values = st.recursive(
    st.booleans() | st.integers() | st.floats() | words,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(words, inner, max_size=2),
    max_leaves=4,
)


@reusing_its_folder
@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 12),
    st.binary(max_size=3) | st.sampled_from([b'"', b"[", b"=1\n", b"."]),
)
def test_a_damaged_file(tmp_path, place, length, insert):
    path, text = tmp_path / "graph.toml", TEXT.encode()
    path.write_bytes(text[:place] + insert + text[place + length :])
    try:
        assert Graph.load(path).check() is not None
    except InputError as error:
        assert str(path) in str(error)  # noqa: PT017


@reusing_its_folder
@given(st.data(), values)
def test_any_value_for_any_key(tmp_path, data, value):
    (path := tmp_path / "graph.toml").write_text(TEXT)
    description = load_graph_file(path)
    resolved = make_plan(description).resolved()
    tables = {"run": resolved["run"], **resolved["nodes"]}
    name = data.draw(st.sampled_from(list(tables)))
    description.set(f"{name}.{data.draw(st.sampled_from(list(tables[name])))}", value)
    with contextlib.suppress(InputError):
        assert len(make_plan(description).nodes) == len(resolved["nodes"])
