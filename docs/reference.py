"""Writes the pages that are made from the code: run `python docs/reference.py`."""

from pathlib import Path

from generate.api import api_page
from generate.nodes import nodes_page


def pages():
    """The text of each page, by its path."""
    folder = Path(__file__).with_suffix("")
    made = {"nodes.md": nodes_page(), "api.md": api_page()}
    return {folder / name: "\n\n".join(parts) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
