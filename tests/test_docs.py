"""The commands and snippets in the docs work as they stand, and every link leads somewhere."""

import contextlib
import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
import typer

import stochnmr
from stochnmr import conformance, examples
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


def test_links_lead_somewhere():
    for path in PAGES.values():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
            target = path.parent / (file or path.name)
            assert target.exists(), f"{path.name} links to {file}"
            assert not anchor or anchor in anchors(target), f"{path.name} links to {file}#{anchor}"


@pytest.mark.parametrize(
    ("contents", "entry", "left_out"),
    [
        ("README.md", "(docs/{}.md)", ["README"]),
        ("docs/index.md", "({}.md)", ["README", "index"]),
        ("mkdocs.yml", " {}.md\n", ["README"]),
    ],
)
def test_each_table_of_contents_lists_every_page(contents, entry, left_out):
    text = (ROOT / contents).read_text("utf-8")
    assert [page for page in PAGES if entry.format(page) not in text] == left_out


@pytest.fixture(scope="module")
def generated():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "docs")
        return runpy.run_path(str(ROOT / "docs" / "reference.py"))["pages"]()


def test_the_generated_pages_are_current(generated):
    stale = [path.name for path, text in generated.items() if path.read_text("utf-8") != text]
    assert not stale, "run python docs/reference.py"


def test_the_python_reference_covers_the_public_api(generated):
    page = generated[PAGES["reference/api"]]
    public = {name: getattr(stochnmr, name) for name in stochnmr.__all__}
    checks = [check.__name__ for check in conformance.CHECKS + conformance.INSTRUMENT_CHECKS]
    names = [*public, *checks, "Rig", "CHECKS", "INSTRUMENT_CHECKS"]
    assert [name for name in names if f"\n### {name}\n" not in page] == []

    words = " ".join(page.replace("\\|", "|").split())
    for cls in filter(inspect.isclass, [*public.values(), conformance.Rig]):
        source = re.sub(r"(?: *#: .*\n)+ *(?:self\.)?_", "", inspect.getsource(cls))  # private
        comments = re.findall(r"^ *#: (.*)", source, re.M)
        members = [getattr(cls, name) for name in vars(cls) if not name.startswith("_")]
        methods = [one for one in members if inspect.isroutine(one) or isinstance(one, property)]
        texts = [cls.__doc__, *comments, *(one.__doc__ or "" for one in methods)]
        assert [text for text in texts if " ".join(text.split()) not in words] == []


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
