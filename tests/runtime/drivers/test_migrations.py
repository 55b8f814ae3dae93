"""A user's node changes what it saves between a run and its resume."""

import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import stochnmr
from release.stored_runs import run_here
from stochnmr.state import Stateful
from support import graph_text


class Count(stochnmr.Estimator):
    saved = ("count",)

    def start(self):
        self.count = 0

    def process(self, block):
        self.count += block.pulses

    def estimate(self):
        return {"count": self.count}


class Halves(Count):
    """The next version. Migrating twice would show, since a name stays and its meaning changes."""

    migrations = (lambda state: {"count": 2 * state["count"]},)

    def process(self, block):
        self.count += 2 * block.pulses

    def estimate(self):
        return {"count": self.count / 2}


class Renamed(stochnmr.Estimator):
    saved = ("halves",)

    def start(self):
        self.halves = 0

    def process(self, block):
        self.halves += 2 * block.pulses

    def estimate(self):
        return {"count": self.halves / 2}


class Migrated(Renamed):
    migrations = (*Halves.migrations, lambda state: {"halves": state["count"]})


def declared(version):
    return version


def undeclared(version):
    return type("Undeclared", (version,), {"saved": ()})


def overriding(version):
    (name,) = version.saved

    class Overriding(version):
        def state(self):
            return {name: getattr(self, name)}

        def restore(self, state):
            setattr(self, name, state[name])

    return Overriding


def extending(version):
    class Extending(version):
        def restore(self, state):
            super().restore(state)
            assert getattr(self, version.saved[0]) == state[version.saved[0]]

    return Extending


def nested(version):
    class Outer(stochnmr.Estimator):
        saved = ("part",)

        def start(self):
            self.part = overriding(version)(self.name, self.settings, self.run)
            self.part.start()

        def process(self, block):
            self.part.process(block)

        def estimate(self):
            return self.part.estimate()

    return Outer


each_way = pytest.mark.parametrize("way", [declared, undeclared, overriding, extending, nested])


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs or resumes up to a number of pulses, with a version of the node."""
    graph, out = tmp_path / "graph.toml", tmp_path / "out"
    source, node = 'type = "excitation"\nflip = "1 deg"', 'type = "mine:Node"\ninput = "source"'
    graph.write_text(graph_text(source=source, node=node))

    def run(version, pulses, status=0):
        monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(Node=version))
        assert run_here(graph, out, "--resume", "--pulses", pulses) == status
        with np.load(out / "node.npz") as result:
            return result["count"], json.loads((out / "run.json").read_text())

    return run


@each_way
@pytest.mark.parametrize("versions", [(Count, Migrated), (Count, Halves, Halves, Migrated)])
def test_each_migration_is_applied_once(run, way, versions):
    for number, version in enumerate(versions):
        count, record = run(way(version), 100 * (number + 1))
        assert (count, record["resumed_from"] or 0) == (100 * (number + 1), 100 * number)
        assert not any("migrations" in warning for warning in record["warnings"])


@each_way
def test_a_later_layout_is_refused(run, way, capsys):
    run(way(Halves), 100)
    run(way(Count), 200, status=2)
    assert "node 'node': its checkpoint was written by a later version" in capsys.readouterr().err


@pytest.mark.parametrize("way", [declared, overriding, nested])
def test_a_state_that_does_not_fit_is_refused_and_kept(run, way, capsys):
    run(way(Count), 100)
    run(way(Renamed), 200, status=2)
    assert "node 'node': its checkpoint lacks 'halves'; a node whose" in capsys.readouterr().err
    count, record = run(way(Migrated), 200)
    assert (count, record["resumed_from"]) == (200, 100)


def test_a_migration_that_fails_is_named_as_the_cause(run, capsys):
    run(Count, 100)
    run(type("Faulty", (Count,), {"migrations": (lambda state: state["count"][0],)}), 200, status=2)
    assert "its checkpoint does not fit ('int' object is not" in capsys.readouterr().err


def test_a_node_without_saved_is_warned_of_an_attribute_that_starts_afresh(run):
    run(undeclared(Count), 100)
    _, record = run(undeclared(Renamed), 200)
    assert any("lacks 'halves', which it starts afresh" in one for one in record["warnings"])


def test_a_subclass_cannot_hide_the_migrations_of_its_base():
    base = type("Base", (Stateful,), {"migrations": (dict,)})
    with pytest.raises(TypeError, match="must include those of Base"):
        type("Derived", (base,), {"migrations": (lambda state: state,)})
