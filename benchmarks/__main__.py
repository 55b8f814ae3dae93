"""`python -m benchmarks [--write] [NAME[.PART] ...]` runs those named, or all but the long ones.

With --write, what each prints replaces the text between its marks in the docs, and a figure that
it returns is saved among their images.
"""

import contextlib
import io
import sys

from benchmarks.marks import DOCS, all_benchmarks, parts_of, write_into_docs
from benchmarks.tools import UnavailableError


def run(name, part, is_written):
    print(f"\n## {name}\n", flush=True)
    try:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            figure = part()
    except UnavailableError as lack:
        print(f"skipped: it needs {lack}", flush=True)
        return
    print(printed.getvalue(), end="", flush=True)
    if is_written:
        write_into_docs(name, printed.getvalue())
        if figure:
            figure.savefig(DOCS / "images" / f"{name.replace('.', '-').replace('_', '-')}.png")


known = all_benchmarks()
choices = {name: parts_of(module) for name, module in known.items()}
choices |= {name: {name: part} for parts in choices.values() for name, part in parts.items()}
asked = [word for word in sys.argv[1:] if word != "--write"]
if unknown := set(asked) - set(choices):
    sys.exit(f"there is no benchmark {unknown.pop()!r}; choose from {', '.join(sorted(choices))}")
usual = [name for name, module in known.items() if not getattr(module, "IS_LONG", False)]
for choice in asked or usual:
    for name, part in choices[choice].items():
        run(name, part, "--write" in sys.argv)
