"""Graph files that run by name. The first line of each says what it shows."""

from pathlib import Path


def paths() -> dict[str, Path]:
    """The graph file of each bundled example, by the example's name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
