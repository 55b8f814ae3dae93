"""The status of a run, as run.json holds it and as every display shows it."""

import platform
import time
from collections import deque
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from importlib.metadata import version
from typing import Any, Literal

from stochnmr.formats.run.folder import STATUS_FORMAT
from stochnmr.runtime.coordinator.coordinator import Coordinator
from stochnmr.runtime.failure import Failure
from stochnmr.runtime.orders import RESET, Change

#: What run.json holds. Its key "status" has the RunState.
RunStatus = dict[str, Any]
RunState = Literal["running", "complete", "stopped", "failed"]

_RATE_SECONDS = 2.0
_PACKAGES = ("stochnmr", "numpy", "scipy", "numba", "pyzmq")


@cache
def versions() -> dict[str, str]:
    """The versions of Python and of the packages on which the numbers depend."""
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def blank_status(name: str, state: RunState) -> RunStatus:
    """A status with every key of run.json, for whichever command fills it in."""
    return {
        "format": STATUS_FORMAT,
        "name": name,
        "status": state,
        **dict.fromkeys(("pulses", "lost", "rate", "seconds", "restarts", "checkpoint"), 0),
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "paused": False,
        **dict.fromkeys(("length", "dashboard", "resumed_from", "error", "traceback")),
        "changes": [],
        "warnings": [],
        "nodes": {},
        "graph": {"run": {}, "nodes": {}},
        "versions": versions(),
    }


def _logged(changes: list[Change]) -> list[dict[str, Any]]:
    return [
        {
            "pulse": pulse,
            "key": key if key == RESET else f"{nodes[0]}.{key}",
            "value": value,
            "by": by,
        }
        for nodes, key, value, pulse, by in changes
        if nodes and pulse is not None
    ]


class StatusBuilder:
    """Puts together a run's status, and keeps the earlier counts from which its rates follow."""

    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator = coordinator
        self._blank = blank_status(coordinator.plan.description.name, "running")
        self._first: tuple[float, dict[str, int]] | None = None
        self._counts: deque[tuple[float, dict[str, int]]] = deque()

    def build(
        self,
        state: RunState,
        statuses: Mapping[str, Mapping[str, Any]],
        failure: Failure | None,
        warnings: list[str],
    ) -> RunStatus:
        """The status now, given each node's own entry in `statuses` and the runner's `warnings`."""
        coordinator, now = self._coordinator, time.monotonic()
        plan, manifest, live = coordinator.plan, coordinator.manifest, coordinator.live_settings()
        nodes: dict[str, dict[str, Any]] = {
            name: {"pulses": 0, "lost": 0, "restarts": 0, **one} for name, one in statuses.items()
        }
        counts = {name: node["pulses"] for name, node in nodes.items()}
        self._first = self._first or (now, counts)
        rates = self._rates(now, counts, over_whole_run=state != "running")
        warnings = [*warnings, *coordinator.warnings]
        pace = [node.get("position", 0) for n, node in nodes.items() if plan.role(n).sets_the_pace]
        for name, node in nodes.items():
            planned = plan.nodes[name]
            node |= {"type": planned.type_name, "input": list(planned.inputs), "rate": rates[name]}
            node["lag"] = max(0, max(pace, default=0) - node.pop("position", 0))
            if planned.is_viewer or plan.takes_results(name):  # it skips to the latest
                node["lag"] = max(nodes[source]["lag"] for source in planned.inputs)
            node |= {"saves_result": planned.is_estimator, "live": live.get(name, {})}
            warnings += [f"node {name!r}: {warning}" for warning in node.pop("warnings", [])]
        counter = max(plan.counters(), key=counts.__getitem__)
        length = max(node.get("length") or 0 for node in nodes.values())
        lost = max(nodes[name]["lost"] for name in plan.counters())
        faults = lost - sum(node.get("lead_in_pulses", 0) for node in nodes.values())
        if faults > 0 and state != "running":
            warnings.append(
                f"{faults:,} {'pulse was' if faults == 1 else 'pulses were'} lost in gaps"
            )
        return self._blank | {
            "status": state,
            "pulses": counts[counter],
            "lost": lost,
            "length": max(0, length - nodes[counter].get("omitted", 0)) or None,
            "rate": rates[counter],
            "seconds": round(now - self._first[0], 3),
            "dashboard": next((node["url"] for node in nodes.values() if "url" in node), None),
            "paused": bool(coordinator.orders.pause) and state == "running",
            "resumed_from": manifest.resumed_from,
            "checkpoint": manifest.pulse(plan),
            "restarts": sum(node["restarts"] for node in nodes.values()),
            "changes": _logged(manifest.changes),
            "error": failure and str(failure),
            "traceback": failure and failure.traceback,
            "warnings": warnings,
            "nodes": nodes,
            "graph": manifest.graph,
        }

    def _rates(self, now: float, counts: dict[str, int], over_whole_run: bool) -> dict[str, float]:
        """Pulses per second."""
        assert self._first
        self._counts.append((now, counts))
        while len(self._counts) > 2 and self._counts[1][0] < now - _RATE_SECONDS:
            self._counts.popleft()
        then, before = self._first if over_whole_run else self._counts[0]
        return {
            name: round(max(0, count - before[name]) / (now - then), 1) if now > then else 0.0
            for name, count in counts.items()
        }
