"""How far each machine is from this computer, by the routes that the mesh uses just now."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import Machine, label
from fieldnet.deploy.release import in_parallel
from fieldnet.deploy.transport import HostError, call_in


@dataclass(frozen=True)
class Place:
    machine: Machine
    relays: tuple[str, ...] = ()  # The machines of the fleet that it depends on: to report, or to be reached.
    problem: str = ""

    @property
    def name(self) -> str:
        return label(self.machine)

    @property
    def hops(self) -> int:
        return len(self.relays)


def find_places(fleet: Fleet, machines: Sequence[Machine]) -> list[Place]:
    """Of `machines` and the relays on their way, the farthest first. One with no route counts as next to the base."""
    base = fleet.inventory.base_machine
    by_address = {str(each.address): each for each in fleet.inventory.machines if each.address}
    by_login = {fleet.inventory.login(each.host).key_name: each for each in fleet.inventory.machines}
    problems: dict[str, str] = {}

    def nearer(machine: Machine) -> list[Machine]:
        transport, found = fleet.transport(machine), []
        try:
            transport.connect()
            if base and machine.host != base.host:
                way = {"address": str(base.address)}
                hop = base.address and call_in(("machine",), transport.run_python, "next_hop", 60, way)
                found = [by_address.get(str(hop), base)]
        except HostError as error:
            problems[machine.host] = str(error)
        return found + [by_login[hop.login.key_name] for hop in transport.gateways if hop.login.key_name in by_login]

    known: dict[str, Machine] = {}
    leads_to: dict[str, list[Machine]] = {}
    waiting = list(machines)
    while waiting:
        known |= {machine.host: machine for machine in waiting}
        leads_to |= dict(zip((machine.host for machine in waiting), in_parallel(nearer, waiting), strict=True))
        waiting = list({m.host: m for found in leads_to.values() for m in found if m.host not in known}.values())

    def relays(machine: Machine) -> tuple[str, ...]:
        chain = [machine]
        for each in chain:  # It grows as it is walked, and a loop in the routes ends it.
            chain += [one for one in leads_to[each.host] if one.host not in {link.host for link in chain}]
        return tuple(dict.fromkeys(map(label, chain[1:])))

    places = [Place(machine, relays(machine), problems.get(host, "")) for host, machine in known.items()]
    return sorted(places, key=lambda place: -place.hops)
