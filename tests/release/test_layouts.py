"""Saved layouts change only with a migration, and the stored runs leave none of them out."""

import importlib
import threading
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import stochnmr
from release.graph_keys import keys_of, node_classes, words_of
from release.since import NEW
from release.stored_runs import ARCHIVES, StoredRun, name_of
from stochnmr.settings import nested_model
from stochnmr.state import LAYOUT, Stateful

# Keys whose words and tables make no difference to what is saved.
STATELESS_KEYS = ("decimal", "name", "nucleus", "shape", "window", "conjugate")


@cache
def classes_that_save():
    """Those of the package that say for themselves what they save, or how."""
    package = Path(stochnmr.__file__).parent
    for path in package.rglob("*.py"):
        if any(sign in path.read_text("utf-8") for sign in ("    saved", "def state(")):
            parts = path.relative_to(package.parent).with_suffix("").parts
            importlib.import_module(".".join(parts).removesuffix(".__init__"))
    classes = [Stateful]
    for base in classes:
        classes += [one for one in base.__subclasses__() if one.__module__.startswith("stochnmr.")]
    return {one for one in classes if vars(one).keys() & {"saved", "state", "restore"}}


def owner(part):
    return part.name if isinstance(part, stochnmr.Node) else f"driver of {part.node.name}"


@contextmanager
def watching(method, note):
    """Calls `note(object, arguments, is_outermost)` after that method of any class that saves."""
    thread = threading.local()

    def watched(original):
        def call(self, *arguments):
            depth = thread.depth = getattr(thread, "depth", 0) + 1
            try:
                answer = original(self, *arguments)
                note(self, arguments, depth == 1)
            finally:
                thread.depth -= 1
            return answer

        return call

    with ExitStack() as patches:
        for one in classes_that_save():
            if method in vars(one):
                patches.enter_context(mock.patch.object(one, method, watched(vars(one)[method])))
        yield


@pytest.fixture(scope="module")
def resumed(tmp_path_factory):
    """An archive's states as they were `read`, and as today's code would save them `again`."""

    @cache
    def resumed(archive):
        stored = StoredRun(archive, tmp_path_factory.mktemp(archive.stem))
        found = SimpleNamespace(stored=stored, read={}, again={}, classes=set())

        def note(part, arguments, is_outermost):
            found.classes.update(type(part).__mro__)
            if is_outermost:
                found.read[owner(part)], found.again[owner(part)] = *arguments, part.state()

        with watching("restore", note):
            stored.play("run", "--resume")
        return found

    return resumed


def fresh_states(stored):
    """What today's code saves at the pulse of the stored checkpoint."""
    states = {}

    def note(part, _, is_outermost):
        if is_outermost:
            states[owner(part)] = part.state()

    # A source saves nothing at the end of a run, so it is asked.
    with watching("state", note), mock.patch.object(stochnmr.Source, "close", lambda s: s.state()):
        stored.play("fresh", "--pulses", stored.position)
    return states


def kind_of(value):
    if isinstance(value, np.ndarray):
        return f"{value.ndim}-dimensional array of {value.dtype}"
    return f"tuple of {len(value)}" if isinstance(value, tuple) else type(value).__name__


def changes(old, new, place):
    """Where two states differ in names, types, dtypes or ranks, unless a migration lies between."""
    if kind_of(old) != kind_of(new):
        yield f"{place}: {kind_of(old)} became {kind_of(new)}"
    elif isinstance(old, dict) and old.get(LAYOUT) == new.get(LAYOUT):
        yield from (f"{place}/{key}: is gone" for key in old.keys() - new.keys())
        yield from (f"{place}/{key}: is new" for key in new.keys() - old.keys())
        for key in old.keys() & new.keys():
            yield from changes(old[key], new[key], f"{place}/{key}")
    elif isinstance(old, list | tuple):
        for index, pair in enumerate(zip(old, new, strict=False)):
            yield from changes(*pair, f"{place}/{index}")


@pytest.mark.parametrize("archive", ARCHIVES, ids=name_of)
def test_a_layout_changes_only_with_a_migration(resumed, archive):
    found = resumed(archive)
    assert found.read
    faults = list(changes(found.read, found.again, ""))
    if not found.stored.is_steered:
        fresh = fresh_states(found.stored)
        for name, state in found.again.items():
            if name in fresh or not name.startswith("driver"):  # a source's is like any other
                faults += changes(state, fresh[name], f"/{name}")
    assert not faults, "append a function to the class's `migrations`:\n" + "\n".join(faults)


@pytest.mark.parametrize("archive", ARCHIVES, ids=name_of)
def test_a_manifest_only_gains_keys(resumed, archive):
    """A key that is renamed would be passed over, and its default taken in silence."""
    stored = resumed(archive).stored
    old, new = stored.manifest, stored.read("run/checkpoint/manifest.json")
    assert old.keys() <= new.keys()
    for key in old.keys() - {"graph"}:
        if None not in (old[key], new[key]):
            # The tables are by node, and a node may have left or joined them since.
            assert not [fault for fault in changes(old[key], new[key], key) if "became" in fault]


def used_in(table, place):
    """A node's tables and words, named as in `NEW`."""
    for key, value in table.items():
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, dict):
                yield f"{place}.{key}"
                yield from used_in(item, f"{place}.{key}")
            else:
                yield f"{place}.{key}={item}"


def declared_by(node_type, node_class):
    yield node_type
    for name, field in keys_of(node_class.Settings, node_type):
        if name.rpartition(".")[2] not in STATELESS_KEYS:
            yield from [name] * bool(nested_model(field.annotation))
            yield from (f"{name}={word}" for word in words_of(field.annotation))


def test_the_stored_runs_cover_all_that_is_not_new(resumed):
    needed = {
        name
        for node_type, node_class in node_classes().items()
        if not (node_class.is_live or node_type in NEW)  # an instrument saves nothing
        for name in declared_by(node_type, node_class)
    }
    covered, restored = set(), set()
    for found in map(resumed, ARCHIVES):
        restored |= found.classes
        for node in found.stored.manifest["graph"]["nodes"].values():
            covered |= {node["type"], *used_in(node, node["type"])}
    missing = (needed - covered) | {one.__name__ for one in classes_that_save() - restored}
    assert not missing - NEW, "no stored run has these; if they are new, say so in release/since.py"
    assert not NEW & covered, "these are no longer new"
