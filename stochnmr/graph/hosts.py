"""The [hosts] tables of a graph file: where nodes run, and how the hosts know each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

from pydantic import Field

from stochnmr.errors import InputError, blaming, suggest
from stochnmr.settings import BaseSettings, read_settings
from stochnmr.transports.keys import is_key, public_key, read_secret
from stochnmr.transports.sockets import PORTS_PER_HOST, Network


class Host(BaseSettings):
    """The keys of one [hosts.NAME] table."""

    address: IPv4Address = Field(description="at which the other hosts reach this one")
    port: int = Field(
        5600, ge=1, le=65535 - PORTS_PER_HOST, description=f"the first of {PORTS_PER_HOST} ports"
    )
    key: str | None = Field(None, description="its public key, as `stochnmr keys` prints it")
    nodes: tuple[str, ...] = Field((), description="those that run here")


@dataclass(frozen=True)
class Hosts:
    """The hosts of a graph, by name. There are none if it runs on one machine."""

    tables: Mapping[str, Host]

    @property
    def leader(self) -> str:
        """The name of the first host, which leads the run, or "" if there are no hosts."""
        return next(iter(self.tables), "")

    def of(self, node: str) -> str:
        """The name of the host on which `node` runs: the one that lists it, or else the leader."""
        return next((name for name, host in self.tables.items() if node in host.nodes), self.leader)

    def network(self, name: str | None, key_file: Path | None) -> Network | None:
        """The address and keys with which the host `name` connects, or None without hosts.

        Its secret key is read from `key_file`, which is NAME.key by default.
        """
        if name is None and self.tables:
            raise InputError(
                f"the graph spans the hosts {', '.join(self.tables)}: say which this is with"
                " --host, or run all of it here with --in-process"
            )
        if name is None:
            return None
        if name not in self.tables:
            raise InputError(f"the graph has no host {name!r}; {suggest(name, self.tables)}")
        host, key_file = self.tables[name], key_file or Path(f"{name}.key")
        secret = read_secret(key_file) if host.key else None
        if secret and public_key(secret) != host.key:
            raise InputError(f"{key_file} is not the secret of the 'key' under [hosts.{name}]")
        keys = {other: table.key for other, table in self.tables.items() if table.key}
        return Network(str(host.address), host.port, secret, keys)


def read_hosts(tables: Mapping[str, Any], nodes: Sequence[str]) -> Hosts:
    """Check the [hosts] tables of a graph that has these `nodes`."""
    hosts: dict[str, Host] = {}
    for name, table in tables.items():
        with blaming(f"host {name!r}"):
            hosts[name] = read_settings(Host, table)
    needs_keys = any(host.key or not host.address.is_loopback for host in hosts.values())
    unplaced = list(nodes)
    for name, host in hosts.items():
        with blaming(f"host {name!r}"):
            if needs_keys and not is_key(host.key or ""):
                raise InputError(
                    "key 'key': hosts that are not all on loopback each need the 40 characters"
                    f" that `stochnmr keys {name}` prints"
                )
            for node in host.nodes:
                if node not in unplaced:
                    hint = "it is placed twice" if node in nodes else suggest(node, nodes)
                    raise InputError(f"key 'nodes': {node!r} cannot run here; {hint}")
                unplaced.remove(node)
    return Hosts(hosts)
