"""`python -m benchmarks [--write] [NAME ...]` runs those named, or all but the long ones.

With --write, what each prints replaces the text between its marks in the docs.
"""

import contextlib
import importlib
import io
import pkgutil
import re
import sys
from pathlib import Path

import benchmarks


def write_into_docs(name, text):
    marked = re.compile(rf"(<!-- benchmark {name} -->\n).*?(<!-- end -->)", re.S)
    for page in (Path(__file__).parents[1] / "docs").rglob("*.md"):
        page.write_text(
            marked.sub(lambda m: f"{m[1]}\n{text}\n{m[2]}", page.read_text("utf-8")), "utf-8"
        )


names = [found.name for found in pkgutil.iter_modules(benchmarks.__path__) if found.name[0] != "_"]
modules = {name: importlib.import_module(f"benchmarks.{name}") for name in names}
known = {name: module for name, module in modules.items() if hasattr(module, "main")}
asked = [word for word in sys.argv[1:] if word != "--write"]
if unknown := set(asked) - set(known):
    sys.exit(f"there is no benchmark {unknown.pop()!r}; choose from {', '.join(known)}")
usual = [name for name, module in known.items() if not getattr(module, "IS_LONG", False)]
for name in asked or usual:
    print(f"\n## {name}: {known[name].__doc__.splitlines()[0]}\n", flush=True)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        known[name].main()
    print(printed.getvalue(), end="", flush=True)
    if "--write" in sys.argv:
        write_into_docs(name, printed.getvalue())
