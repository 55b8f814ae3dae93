"""Fitting a stored manifest to the graph that resumes it, unless that would spoil the sums."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from stochnmr.errors import InputError
from stochnmr.formats.run.checkpoints import CheckpointFolder
from stochnmr.formats.run.folder import STATUS_NAME, RunFolder
from stochnmr.graph.plan import Plan
from stochnmr.runtime.coordinator.manifest import Manifest, new_manifest
from stochnmr.runtime.orders import RESET, Change

# The keys of [run] on which no sum depends.
_HARMLESS = {"pulses", "block", "realtime", "stop_at_snr", "checkpoint", "restarts", "timeout"}
# For how long a node may have worked beyond what run.json last said.
_UNREPORTED_SECONDS = 2.0


class _Difference(NamedTuple):
    key: str
    before: str
    now: str

    def refusal(self, table: str) -> InputError:
        return InputError(
            f"cannot resume: '{table}.{self.key}' was {self.before} and is now {self.now}, which"
            " would spoil the sums"
        )


def resumed_manifest(plan: Plan, folder: RunFolder) -> Manifest:
    """The manifest in `folder`, fitted to `plan`. Raises InputError if the two do not fit."""
    files, fresh = CheckpointFolder(folder.path), new_manifest(plan)
    if (stored := files.read_manifest()) is None:
        raise InputError(f"{folder.path}: it holds no checkpoint to resume from")
    try:
        keys = {key.name for key in dataclasses.fields(Manifest)}
        manifest = Manifest(**{key: value for key, value in stored.items() if key in keys})
        manifest.changes = [Change(*change) for change in manifest.changes]
        _fit_settings(manifest, fresh.graph, plan)
        resized = _resized_sources(manifest, fresh, plan)
    except (TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{files.path}: not a readable checkpoint: {error!r}") from None
    if plan.run.pulses and plan.run.pulses < manifest.pulse(plan):
        raise InputError(
            f"cannot resume: 'run.pulses' is {plan.run.pulses:,}, but the checkpoint is at pulse"
            f" {manifest.pulse(plan):,}"
        )
    reported = folder.read_status()["nodes"] if (folder.path / STATUS_NAME).exists() else {}
    manifest.warnings += [
        f"node {name!r}: {fault}"
        for name, table in manifest.graph["nodes"].items()
        if name in plan.nodes
        for fault in plan.opened[name].earlier_faults(table, reported.get(name, {}))
    ]
    manifest.graph, manifest.input_bytes = fresh.graph, fresh.input_bytes
    manifest.sent = {name: _sent(manifest, plan, name) for name in plan.nodes}
    _note_reached(manifest, plan, reported)
    if any(plan.opened[name].depends_on_length for name in resized) and manifest.positions:
        manifest = _from_the_start(manifest, fresh, plan)
    manifest.resumed_from, manifest.is_final = manifest.pulse(plan), False
    return manifest


def _fit_settings(manifest: Manifest, new: Mapping[str, Any], plan: Plan) -> None:
    old, given = manifest.graph, plan.resolved(with_defaults=False)
    for difference in _differences(old["run"], new["run"], given["run"]):
        if difference.key not in _HARMLESS:
            raise difference.refusal("run")
    # For each node, the keys whose live changes still hold: those that the graph has left alone.
    kept: dict[str, set[str]] = {}
    for name, node in plan.nodes.items():
        live, is_new = set(node.node_class.live_settings), name not in old["nodes"]
        tables = (old["nodes"].get(name, {}), new["nodes"][name], given["nodes"][name])
        differences = list(_differences(*tables))
        changed = {difference.key.split(".")[0] for difference in differences}
        kept[name] = {RESET} | (set() if is_new or "type" in changed else live - changed)
        if node.is_viewer or not (is_new or differences):
            continue
        if plan.takes_results(name):  # it starts afresh from the next result
            manifest.serials.pop(name, None)
        elif is_new:
            raise InputError(
                f"cannot resume: node {name!r} is new, and has missed the pulses so far"
            )
        elif not (node.is_estimator and changed <= live):
            fixed = [one for one in differences if one.key.split(".")[0] not in live]
            raise (fixed or differences)[0].refusal(name)
    manifest.changes = [
        change._replace(nodes=[name for name in change.nodes if change.key in kept.get(name, ())])
        for change in manifest.changes
    ]
    manifest.wanted_reviews = manifest.wanted_reviews and {
        name: index
        for name, index in manifest.wanted_reviews.items()
        if name in (*plan.nodes, "run")
    }
    if old["run"]["stop_at_snr"] != new["run"]["stop_at_snr"]:
        manifest.limit = None


def _differences(old: Any, new: Any, given: Any, path: str = "") -> Iterator[_Difference]:
    """`given` is `new` without its defaults.

    A key that `old` lacks came with a later version, and so had its default.
    """
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new, given = (dict(enumerate(items or ())) for items in (old, new, given))
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        given = given if isinstance(given, Mapping) else {}
        for key in new:
            inner = f"{path}.{key}" if path else str(key)
            if key in old:
                yield from _differences(old[key], new[key], given.get(key), inner)
            elif key in given:
                yield _Difference(inner, "not set", json.dumps(new[key]))
    elif old != new:
        yield _Difference(path, json.dumps(old), json.dumps(new))


def _resized_sources(manifest: Manifest, fresh: Manifest, plan: Plan) -> list[str]:
    """The sources that may now give another number of pulses. A file that has shrunk is refused."""
    resized = []
    for name, size in fresh.input_bytes.items():
        before = manifest.input_bytes.get(name, size)
        if size < before:
            raise InputError(
                f"cannot resume: node {name!r} reads {plan.nodes[name].paths[0]}, which has shrunk"
                f" from {before:,} to {size:,} bytes"
            )
        if size > before or manifest.graph["run"]["pulses"] != plan.run.pulses:
            resized.append(name)
    return resized


def _sent(manifest: Manifest, plan: Plan, name: str) -> int:
    """A source's own state may be older than that of the nodes that it feeds."""
    nodes = [plan.nodes[name]] if plan.nodes[name].inputs else plan.consumers(name)
    return max((manifest.positions.get(node.name, 0) for node in nodes), default=0)


def _from_the_start(manifest: Manifest, fresh: Manifest, plan: Plan) -> Manifest:
    """Every pulse will differ from the one in the sums, so all are summed again."""
    cause = "the source's pulses depend on their number, which a resume has changed"
    if any(node.node_class.is_live for node in plan.nodes.values()):
        manifest.warnings.append(f"{cause} at pulse {manifest.pulse(plan):,}")
        return manifest
    writers = [
        name
        for name, node in plan.opened.items()
        if (node.files or node.exclusive) and node.gives == "blocks"
    ]
    return dataclasses.replace(
        fresh,
        run_id=manifest.run_id,
        changes=[change for change in manifest.changes if change.by == "command"],
        sent=manifest.sent,
        warnings=manifest.warnings
        + [f"{cause}; node {name!r} keeps the earlier ones that it wrote" for name in writers],
    )


def _note_reached(manifest: Manifest, plan: Plan, reported: Mapping[str, Any]) -> None:
    reached = {name: _reached(manifest, plan, name, reported.get(name, {})) for name in plan.nodes}
    manifest.reached = max(manifest.reached, *(reached[name] for name in plan.counters()))
    for name, node in plan.nodes.items():
        if node.node_class.is_live:  # a gap, since the spins have rested
            manifest.first_pulses[name] = max(reached[name], manifest.first_pulses.get(name, 0)) + 1


def _reached(manifest: Manifest, plan: Plan, name: str, last: Mapping[str, Any]) -> int:
    """A pulse index that the node has surely not passed. `last` is what run.json said of it."""
    position = manifest.positions.get(name, 0)
    if manifest.is_final and plan.nodes[name].inputs:
        return position
    position = max(position, sum(last.get(count, 0) for count in ("pulses", "lost", "omitted")))
    rate = max(last.get("rate", 0), 1 / plan.headers[name].repetition_time)
    return position + round(_UNREPORTED_SECONDS * rate)
