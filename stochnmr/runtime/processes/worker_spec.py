"""All that a worker needs to know, which it is given as JSON on standard input."""

import dataclasses
import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from stochnmr.graph.plan import Plan, Role
from stochnmr.graph.run_settings import RunSettings
from stochnmr.settings import read_settings
from stochnmr.transports.control import Contact
from stochnmr.transports.sockets import Network


@dataclass(frozen=True)
class Edge:
    """One of a node's edges, named by the node at its other end."""

    node: str
    is_lossless: bool
    #: The host of the node at the other end, unless it is this one.
    host: str | None
    is_viewer: bool


@dataclass(frozen=True)
class WorkerSpec:
    """One node as its user wrote it, its edges, and how to reach its supervisor."""

    name: str
    #: Tells this process from earlier ones of the same node.
    incarnation: str
    table: dict[str, Any]
    run: dict[str, Any]
    role: Role
    inputs: list[Edge]
    outputs: list[Edge]
    graph_folder: Path
    result_folder: Path | None
    private_folder: Path
    supervisor: int
    contact: Contact
    network: Network | None

    @cached_property
    def run_settings(self) -> RunSettings:
        """The checked [run] table."""
        return read_settings(RunSettings, self.run)

    @property
    def is_paced(self) -> bool:
        """Whether pulses come at their real rate."""
        return self.run_settings.realtime or self.role.has_instrument

    def to_json(self) -> str:
        """The spec as one line of JSON."""
        return json.dumps(dataclasses.asdict(self), default=str)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """The spec that `to_json` wrote."""
        fields = json.loads(text)
        network = fields["network"] and Network(**fields["network"])
        address, token, peer = fields["contact"].values()
        for key in ("inputs", "outputs"):
            fields[key] = [Edge(**edge) for edge in fields[key]]
        for key in ("graph_folder", "result_folder", "private_folder"):
            fields[key] = fields[key] and Path(fields[key])
        contact = Contact(address, token, peer and (network, peer[1]))
        return cls(
            **fields | {"role": Role(**fields["role"]), "contact": contact, "network": network}
        )


@dataclass(frozen=True)
class HostContext:
    """What the workers on one host have in common. It comes from that host's own graph file."""

    plan: Plan
    result_folder: Path | None
    private_folder: Path
    contact: Contact
    network: Network | None

    def spec(self, name: str, incarnation: str) -> WorkerSpec:
        """The spec for one incarnation of the node `name`."""
        plan = self.plan

        def edge(source: str, target: str, other: str) -> Edge:
            host = plan.hosts.of(other) if plan.hosts.of(other) != plan.hosts.of(name) else None
            return Edge(other, plan.is_lossless(source, target), host, plan.nodes[other].is_viewer)

        return WorkerSpec(
            name=name,
            incarnation=incarnation,
            table=plan.description.nodes[name],
            run=plan.description.run,
            role=plan.role(name),
            inputs=[edge(source, name, source) for source in plan.nodes[name].inputs],
            outputs=[edge(name, target.name, target.name) for target in plan.consumers(name)],
            graph_folder=plan.description.folder,
            result_folder=self.result_folder and self.result_folder.resolve(),
            private_folder=self.private_folder,
            supervisor=os.getpid(),
            contact=self.contact,
            network=self.network,
        )
