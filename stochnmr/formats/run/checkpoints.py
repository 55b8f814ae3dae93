"""A run's checkpoints: a manifest in JSON, and each node's state as an .npz without pickle."""

import json
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from stochnmr.errors import InputError
from stochnmr.formats.atomic import replacing, rewrite_json
from stochnmr.formats.run.inventory import files_named
from stochnmr.formats.structured_text import parse_json
from stochnmr.stream import Array

# From format 2 on, a state may carry a layout number, which a reader of format 1 would overlook.
CHECKPOINT_FORMAT = 2
CHECKPOINT_FOLDER = "checkpoint"
MANIFEST_NAME = f"{CHECKPOINT_FOLDER}/manifest.json"


def flattened(state: Any) -> dict[str, Any]:
    """The arrays in which a node's state is saved. The one named `tree` has its nesting as JSON."""
    arrays: dict[str, Any] = {}
    tree = json.dumps({"format": CHECKPOINT_FORMAT, "state": _plain(state, arrays)})
    return arrays | {"tree": np.frombuffer(tree.encode(), np.uint8)}


# Not a closure: one that calls itself is a cycle, and would hold the arrays until a collection.
def _plain(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufcU":
        arrays[name := str(len(arrays))] = value
        return {"array" if isinstance(value, np.ndarray) else "scalar": name}
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, list | tuple):
        items = [_plain(item, arrays) for item in value]
        return {"list" if isinstance(value, list) else "tuple": items}
    if type(value) is dict:
        return {"table": [[_plain(part, arrays) for part in pair] for pair in value.items()]}
    raise TypeError(f"a {type(value).__name__} cannot be saved")


def _rebuilt(tree: Any, arrays: Mapping[str, Array]) -> Any:
    match tree:
        case {"array": name}:
            return arrays[name]
        case {"scalar": name}:
            return arrays[name][()]
        case {"complex": parts}:
            return complex(*parts)
        case {"list": items}:
            return [_rebuilt(item, arrays) for item in items]
        case {"tuple": items}:
            return tuple(_rebuilt(item, arrays) for item in items)
        case {"table": pairs}:
            return {_rebuilt(key, arrays): _rebuilt(item, arrays) for key, item in pairs}
    return tree


def _readable(contents: dict[str, Any]) -> dict[str, Any]:
    if contents["format"] > CHECKPOINT_FORMAT:
        raise ValueError(f"its format is {contents['format']}; a later stochnmr is needed")
    return contents


def state_names(node: str) -> str:
    """The names of a node's states in a run's folder, with `*` for the serial number."""
    return f"{CHECKPOINT_FOLDER}/{node}.*.npz"


class CheckpointFolder:
    """The folder `checkpoint` of a run: states by node and serial number, and their manifest."""

    def __init__(self, run_folder: Path) -> None:
        self._run_folder = run_folder
        self.path = run_folder / CHECKPOINT_FOLDER

    def _file(self, node: str, serial: int) -> Path:
        return self.path / f"{node}.{serial:d}.npz"

    def write_state(self, node: str, serial: int, arrays: Mapping[str, Any]) -> None:
        """Save a node's state, which `flattened` has turned into `arrays`."""
        self.path.mkdir(exist_ok=True)
        with replacing(self._file(node, serial)) as file:
            np.savez(file, **arrays)

    def read_state(self, node: str, serial: int) -> Any:
        """A node's state as it was before `flattened`. An unreadable file is an InputError."""
        path = self._file(node, serial)
        try:
            with np.load(path) as arrays:
                tree = parse_json(arrays["tree"].tobytes(), any_depth=True)
                return _rebuilt(_readable(tree)["state"], arrays)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: not a readable checkpoint: {error}") from None

    def remove_states(self, node: str, is_kept: Callable[[int], bool]) -> None:
        """Remove a node's states, but for those whose serial number `is_kept`."""
        for path in files_named(self._run_folder, [state_names(node)]):
            if not is_kept(int(path.suffixes[-2][1:])):
                with suppress(PermissionError):  # another program holds it; it goes next time
                    path.unlink(missing_ok=True)

    def write_manifest(self, manifest: Mapping[str, Any]) -> None:
        """Replace the manifest, which says which saved states make up the checkpoint."""
        self.path.mkdir(exist_ok=True)
        text = json.dumps({"format": CHECKPOINT_FORMAT, **manifest}, indent=1)
        rewrite_json(self._run_folder / MANIFEST_NAME, text)

    def read_manifest(self) -> dict[str, Any] | None:
        """The manifest, or None if there is none. An unreadable one is an InputError."""
        path = self._run_folder / MANIFEST_NAME
        try:
            return _readable(parse_json(path.read_bytes()))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: not a readable checkpoint: {error}") from None
