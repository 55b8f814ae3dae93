"""The commands and snippets in the docs work as they stand, and every link leads somewhere."""

import contextlib
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
import typer

from stochnmr import examples
from stochnmr.cli.app import app
from support import ROOT, need

PAGES = {"README": ROOT / "README.md"} | {
    path.relative_to(ROOT / "docs").with_suffix("").as_posix(): path
    for path in sorted((ROOT / "docs").rglob("*.md"))
}
NEED_A_DEVICE = {
    n for n, path in examples.paths().items() if path.read_text("utf-8").startswith("# Needs ")
}
# These wait for a device, a scheduler or Ctrl-C, and have tests of their own.
ONLY_PARSED = {"console", "view"}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", PAGES[page].read_text("utf-8"), re.M | re.S)


def commands(text):
    """Those of stochnmr. A line that writes a file for them is run on the way."""
    for line in text.replace("\\\n", " ").splitlines():
        if found := re.match(r"(?:\w*\$ +)?stochnmr (.*)", line):
            yield shlex.split(found[1], comments=True)
        elif line.startswith("printf "):
            subprocess.run(line, shell=True, check=True)


def parse(words):
    command = typer.main.get_command(app)
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    command.make_context("stochnmr", list(words))


def carry_out(words):
    """In this process, and cut short if it would run until stopped."""
    if words[0] in ONLY_PARSED:
        return parse(words)
    if words[0] == "run" and words[1] in NEED_A_DEVICE:
        words = ["check", words[1]]
    if words[0] == "run":
        ends = any(word == "--pulses" for word in words) or "--out" in words
        words += ["--set=run.realtime=false", *([] if ends else ["--pulses=12000"])]
    words += ["--headless", "--in-process"] if words[0] in ("run", "correlate") else []
    with contextlib.ExitStack() as redirection:
        if ">" in words:
            *words, _, target = words
            file = redirection.enter_context(open(target, "w"))  # noqa: PTH123
            redirection.enter_context(contextlib.redirect_stdout(file))
        return app(words, standalone_mode=False)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_a_page_can_be_followed_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "snippet"}
    for language, text in blocks(page):
        if language == "toml":
            assert tomllib.loads(text)
            if file := re.match(r"# (\S+\.toml)\n", text):
                (tmp_path / file[1]).write_text(text)
        elif language == "python":
            exec(compile(text, f"{page}.md", "exec"), names)
        for words in commands(text) if language in ("sh", "console") else ():
            # A console block is a transcript, with names that stand for the reader's own.
            assert not (carry_out if language == "sh" else parse)(words)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for path in PAGES.values():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
            target = path.parent / (file or path.name)
            assert target.exists(), f"{path.name} links to {file}"
            assert not anchor or anchor in anchors(target), f"{path.name} links to {file}#{anchor}"
    readme = PAGES["README"].read_text("utf-8")
    assert [page for page in PAGES if f"(docs/{page}.md)" not in readme] == ["README"]


def test_the_node_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "reference.py"))["page"]()
    assert PAGES["reference/nodes"].read_text("utf-8") == page + "\n", "run docs/reference.py"


def test_systemd_accepts_the_unit(tmp_path):
    need(shutil.which("systemd-analyze"), "systemd")
    (unit,) = (text for language, text in blocks("guides/unattended") if language == "ini")
    installed = unit.replace("/opt/stochnmr/bin/stochnmr", sys.executable)
    for text, is_sound in ((installed, True), (installed.replace("mixed", "mingled"), False)):
        (path := tmp_path / "stochnmr.service").write_text(text)
        verdict = subprocess.run(
            ["systemd-analyze", "verify", path], capture_output=True, text=True
        )
        assert (verdict.returncode == 0 and path.name not in verdict.stderr) == is_sound
    parse(shlex.split(re.search(r"ExecStart=\S+(.*)", unit.replace("\\\n", ""))[1]))
