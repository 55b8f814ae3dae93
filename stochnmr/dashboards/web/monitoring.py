"""The state of a run for programs that watch over it: /health and Prometheus's /metrics."""

from collections.abc import Iterator, Mapping
from typing import Any

#: A run reports several times a second.
_SILENT_SECONDS = 10.0
_STATUSES = ("running", "complete", "stopped", "failed")
# The key in the status, and the metric's name and help. Counts of pulses are gauges, since recovery
# rolls them back a little, which Prometheus would take for a counter's fresh start.
_OF_RUN_AND_NODES = (
    ("pulses", "pulses", "Pulses processed"),
    ("lost", "lost_pulses", "Pulses lost in gaps"),
    ("rate", "pulses_per_second", "Present rate"),
    ("restarts", "restarts_total", "Restarts after a death or a hang"),
)
_OF_RUN = (("paused", "paused", "1 while the run is paused"),)
_OF_NODES = (
    ("queue", "queue_depth", "Messages that the node has yet to acknowledge"),
    ("lag", "lag_pulses", "Pulses by which the node is behind the bridge"),
)
_OF_SOME_NODES = (
    ("clipped", "clipped_samples", "ADC samples at full scale"),
    ("snr", "signal_to_noise", "Tallest peak over the noise"),
)


def health(status: Mapping[str, Any] | None, age: float) -> dict[str, Any]:
    """The body of /health, for a status that came `age` seconds ago, or for None before any."""
    status = status or {"status": "starting"}
    is_silent = status["status"] == "running" and age > _SILENT_SECONDS
    state = "silent" if is_silent else status["status"]
    return {
        "healthy": state in ("running", "complete", "stopped"),
        "status": state,
        "paused": bool(status.get("paused")),
        **{key: status.get(key, 0) for key in ("pulses", "lost", "restarts")},
        "error": status.get("error"),
    }


def metrics(status: Mapping[str, Any] | None, viewers: int) -> bytes:
    """The body of /metrics in Prometheus's text format, for the run and for each of its nodes."""
    from prometheus_client import CollectorRegistry, generate_latest
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
    from prometheus_client.registry import Collector

    def family(name: str, meaning: str, label: str, values: Mapping[str, Any]) -> Metric:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        made = kind(f"stochnmr_{name}", meaning, labels=[label] if label else [])
        for key, value in values.items():
            if isinstance(value, int | float):
                made.add_metric([key] if label else [], value)
        return made

    class OfStatus(Collector):
        def collect(self) -> Iterator[Metric]:
            yield family("viewers", "Open pages", "", {"": viewers})
            if not status:
                return
            is_status = {state: state == status["status"] for state in _STATUSES}
            yield family("status", "1 for the status that the run has", "status", is_status)
            for key, name, meaning in _OF_RUN_AND_NODES + _OF_RUN:
                yield family(name, meaning, "", {"": status.get(key, 0)})
            for entry in _OF_RUN_AND_NODES + _OF_NODES + _OF_SOME_NODES:
                key, name, meaning = entry
                default = None if entry in _OF_SOME_NODES else 0
                values = {node: one.get(key, default) for node, one in status["nodes"].items()}
                yield family(f"node_{name}", meaning, "node", values)

    registry = CollectorRegistry()
    registry.register(OfStatus())
    return generate_latest(registry)
