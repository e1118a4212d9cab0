"""Showing the machines' host keys to the user, and keeping those that the user accepts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import paramiko

from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.handshake import changed_key
from fieldnet.deploy.inventory import Machine, label
from fieldnet.deploy.release import in_parallel
from fieldnet.deploy.ssh import SshTransport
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
    """A key that has changed is never replaced. A machine is looked at after those through which it is reached, so
    that all its routes can be compared."""
    chosen = {fleet.transport(machine).login.key_name: label(machine) for machine in machines}
    hosts = _gateways(fleet, machines) | {label(machine): fleet.transport(machine) for machine in machines}
    found: dict[str, HostKey] = {}
    for depth in sorted({len(host.gateways) for host in hosts.values()}):
        wave = {
            name: host
            for name, host in hosts.items()
            if len(host.gateways) == depth and chosen.get(host.login.key_name, name) == name
        }
        found |= {key.name: key for key in _trust(fleet, wave, confirm)}
    fleet.close()
    return [found[name] for name in hosts if name in found]


def forget_hosts(fleet: Fleet, names: Sequence[str]) -> None:
    for name in names:
        own = any(name in (machine.host, label(machine)) for machine in fleet.inventory.machines)
        gateways = {} if own else _gateways(fleet, fleet.inventory.machines)
        if gateway := gateways.get("gateway" if name == fleet.inventory.ssh.gateway else name):
            fleet.known_hosts.forget(gateway.login)
        else:
            fleet.known_hosts.forget(fleet.inventory.login(fleet.machines([name])[0].host))


def _gateways(fleet: Fleet, machines: Sequence[Machine]) -> dict[str, SshTransport]:
    """The inventory's gateway and the jump hosts of ~/.ssh/config, by name."""
    firsts = [via for machine in machines if (via := fleet.transport(machine).routes[0].via)]
    hops = [hop for via in dict.fromkeys(firsts) for hop in (*via.gateways, via)]
    return {"gateway" if hop is fleet.gateway else hop.login.key_name: hop for hop in hops}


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
