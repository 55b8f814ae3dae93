"""Graph files as people save them, and steps as people mistype them."""

import re

import numpy as np
import pytest

from stochnmr import Graph, InputError
from stochnmr.graph.graph_file import load_graph_file
from stochnmr.graph.validation import make_plan
from support import standard_graph

CLEAN = standard_graph(source='type = "excitation"\nkind = "binary"\nflip = "2.8 deg"')
FORMS = {
    "capital keys": re.sub(r"\w+(?= =)|(?<=\[)(run|nodes)", lambda key: key[0].upper(), CLEAN),
    "capital words": CLEAN.replace('"binary', '"Binary').replace('"excitation', '"EXCITATION'),
    "curly quotes": re.sub(r'"(.*?)"', "\u201c\\1\u201d", CLEAN),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "decimal comma, micro sign": CLEAN.replace("2.8", "2,8").replace(" us", " \xb5s"),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_graph(tmp_path, form, encoding):
    (tmp_path / "a.toml").write_text(CLEAN)
    (tmp_path / "b.toml").write_text(FORMS[form], encoding, newline="\r\n")
    clean, saved = (make_plan(load_graph_file(tmp_path / f"{n}.toml")) for n in "ab")
    assert saved.resolved() == clean.resolved()


def test_a_step_outside_the_band_is_refused_by_the_check():
    with pytest.raises(InputError, match="outside the band"):
        Graph.load("ethanol").set("spectrum.steps", ["band from=90 ppm to=99 ppm"]).check()


def test_a_band_keeps_its_unexcited_marks_in_place():
    graph = Graph.load("solvent-suppression")
    whole = graph.set("spectrum.steps", ["zero-fill"]).run(20_000)["spectrum"]
    spared = whole["frequency_hz"][whole["unexcited"]]
    step = f"band from={spared.min() - 50} to={spared.max() + 400}"
    part = graph.set("spectrum.steps", [step]).run(20_000)["spectrum"]
    marked = part["frequency_hz"][part["unexcited"]]
    assert np.allclose([marked.min(), marked.max()], [spared.min(), spared.max()], atol=5)
