"""The benchmarks load, and they write every table of measurements in the docs."""

import ast
import importlib
import os
import re
from unittest import mock

import pytest

from support import ROOT

with mock.patch.dict(os.environ):  # the package limits the threads of later processes
    from benchmarks.marks import DOCS, PLACE, all_benchmarks, parts_of, write_into_docs

PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *DOCS.rglob("*.md")]}
FIGURE = re.compile(r"[-+]?\d[\d.,]*%?( to [-+]?[\d.,]+%?)?")


def test_each_place_has_a_benchmark_and_each_benchmark_one_place():
    places = [place for text in PAGES.values() for place in PLACE.findall(text)]
    parts = [name for module in all_benchmarks().values() for name in parts_of(module)]
    assert sorted(name for name, _ in places) == sorted(parts)
    assert [name for name, text in places if not text.strip()] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("benchmarks/_[a-z]*.py")), ids=lambda p: p.name)
def test_a_helper_program_finds_what_it_imports_from_the_package(path):
    """It is read and not run, since it needs ezmsg or GNU Radio, or imports inside a function."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("stochnmr"):
            module = importlib.import_module(node.module)
            assert [one.name for one in node.names if not hasattr(module, one.name)] == []


def tables_of_figures(text):
    """The heads of the tables, outside any marks, that have a column of plain numbers."""
    for table in re.findall(r"(?:^\|.*\n){3,}", PLACE.sub("", text), re.M):
        head, _, *rows = table.splitlines()
        for name, *cells in zip(*(row.split("|")[2:-1] for row in [head, *rows]), strict=False):
            if name.strip() != "default" and all(FIGURE.fullmatch(one.strip()) for one in cells):
                yield head
                break


def test_no_table_of_figures_is_written_by_hand():
    table = "| seed | error |\n|---|---|\n| first | 1.5% |\n"
    assert list(tables_of_figures(table)) == ["| seed | error |"]
    found = [(path.name, head) for path, text in PAGES.items() for head in tables_of_figures(text)]
    assert found == []


def test_writing_changes_only_the_place_of_that_name(tmp_path):
    page = "".join(
        f"Above.\n<!-- benchmark {name} -->\n\n{{}}\n\n<!-- end -->\n" for name in ("a.b", "a_b")
    )
    (path := tmp_path / "page.md").write_text(page.format("old", "other"))
    write_into_docs("a.b", "T2\\* is new\n", tmp_path)
    assert path.read_text() == page.format("T2\\* is new", "other")
