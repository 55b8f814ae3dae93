"""Which benchmark fills which place in the docs.

A place lies between the marks `<!-- benchmark NAME -->` and `<!-- end -->`. A module's `main` fills
the place of the module's name. A module with several places lists its functions in `PARTS` instead,
and each fills the place `MODULE.FUNCTION`.
"""

import importlib
import pkgutil
import re
from pathlib import Path

import benchmarks

DOCS = Path(__file__).parents[1] / "docs"
PLACE = re.compile(r"<!-- benchmark (\S+) -->\n((?:(?!<!--).)*)<!-- end -->", re.S)


def parts_of(module):
    """The module's functions that print for the docs, by the name of the place that each fills."""
    name = module.__name__.removeprefix("benchmarks.")
    if hasattr(module, "main"):
        return {name: module.main}
    return {f"{name}.{part.__name__}": part for part in getattr(module, "PARTS", ())}


def all_benchmarks():
    """The modules that fill a place, by name. Those that begin with _ are programs of their own."""
    names = [one.name for one in pkgutil.iter_modules(benchmarks.__path__) if one.name[0] != "_"]
    modules = {name: importlib.import_module(f"benchmarks.{name}") for name in names}
    return {name: module for name, module in modules.items() if parts_of(module)}


def write_into_docs(name, text, docs=DOCS):
    """Put the text in the place of that name, on whichever page has it."""
    filled = f"<!-- benchmark {name} -->\n\n{text}\n<!-- end -->"
    for page in docs.rglob("*.md"):
        old = page.read_text("utf-8")
        if (new := PLACE.sub(lambda place: filled if place[1] == name else place[0], old)) != old:
            page.write_text(new, "utf-8")
