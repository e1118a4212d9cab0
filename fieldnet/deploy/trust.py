"""Showing the machines' host keys to the user, and keeping those that the user accepts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import paramiko

from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import Machine, label
from fieldnet.deploy.release import in_parallel
from fieldnet.deploy.ssh import SshTransport, changed_key
from fieldnet.deploy.transport import HostError


@dataclass(frozen=True)
class HostKey:
    name: str
    host: str
    state: Literal["new", "trusted", "changed", "unreachable"]
    fingerprint: str = ""
    problem: str = ""


Confirm = Callable[[Sequence[HostKey]], bool]


def trust_hosts(fleet: Fleet, machines: Sequence[Machine], confirm: Confirm) -> list[HostKey]:
    """A key that has changed is never replaced. Gateways come first, since the others are seen through them."""
    hosts = {label(machine): fleet.transport(machine) for machine in machines}
    keys: list[HostKey] = []
    if fleet.gateway and fleet.gateway not in hosts.values():
        keys += _trust(fleet, {"gateway": fleet.gateway}, confirm)
    found = {key.name: key for key in _trust(fleet, hosts, confirm)}
    if any(key.state == "trusted" for key in found.values()):
        fleet.close()
        hidden = {label(m): fleet.transport(m) for m in machines if found[label(m)].state == "unreachable"}
        behind = {name: host for name, host in hidden.items() if host.has_gateway}
        found |= {key.name: key for key in _trust(fleet, behind, confirm)}
    fleet.close()
    return keys + list(found.values())


def forget_hosts(fleet: Fleet, names: Sequence[str]) -> None:
    for name in names:
        if fleet.gateway and name in ("gateway", fleet.inventory.ssh.gateway):
            fleet.known_hosts.forget(fleet.gateway.login)
        else:
            fleet.known_hosts.forget(fleet.inventory.login(fleet.machines([name])[0].host))


def _trust(fleet: Fleet, hosts: dict[str, SshTransport], confirm: Confirm) -> list[HostKey]:
    offered: dict[str, paramiko.PKey] = {}

    def look(name: str) -> HostKey:
        login = hosts[name].login
        try:
            key = offered[name] = hosts[name].offered_key()
        except HostError as error:
            return HostKey(name, login.key_name, "unreachable", problem=str(error))
        known = fleet.known_hosts.key_of(login)
        if known is not None and known != key:
            return HostKey(name, login.key_name, "changed", key.fingerprint, str(changed_key(login, key)))
        return HostKey(name, login.key_name, "trusted" if known else "new", key.fingerprint)

    keys = in_parallel(look, hosts)
    new = [key for key in keys if key.state == "new"]
    if not new or not confirm(new):
        return keys
    for key in new:
        fleet.known_hosts.trust(hosts[key.name].login, offered[key.name])
    return [replace(key, state="trusted") if key.state == "new" else key for key in keys]
