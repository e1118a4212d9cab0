"""Two entries of the inventory that lead to one Pi, such as its name and its address."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import Machine, label
from fieldnet.deploy.release import in_parallel
from fieldnet.deploy.transport import HostError, call_in
from planner.errors import InputError


def refuse_twins(fleet: Fleet, machines: Sequence[Machine]) -> None:
    """Refuse if one of `machines` is also another entry. Only entries that share a host key are asked who they are:
    cards that were copied from one image share it too, and are separate Pis."""
    hosts, keys = {machine.host for machine in machines}, fleet.known_hosts.by_name()
    by_key: dict[str, list[Machine]] = defaultdict(list)
    for machine in {each.host: each for each in (*machines, *fleet.inventory.machines)}.values():
        if key := keys.get(fleet.inventory.login(machine.host).key_name):
            by_key[key].append(machine)
    groups = [group for group in by_key.values() if len(group) > 1 and hosts & {each.host for each in group}]
    suspects = [machine for group in groups for machine in group]

    def marks(machine: Machine) -> list[str]:
        try:
            run = fleet.transport(machine).run_python
            return list(call_in(("machine",), run, "marks", 60, {"folder": machine.folder}))
        except HostError:
            return []  # Nothing else will reach it either.

    first: dict[str, Machine] = {}
    for machine, found in zip(suspects, in_parallel(marks, suspects), strict=True):
        for twin in (first.setdefault(mark, machine) for mark in found):
            if twin is not machine and hosts & {twin.host, machine.host}:
                advice = "Correct the host of one. A node that is also the base station is named by node under [base]"
                raise InputError(f"{_named(twin)} and {_named(machine)} are the same Pi", advice, path=fleet.path)


def _named(machine: Machine) -> str:
    return machine.host if label(machine) == machine.host else f"{label(machine)} ({machine.host})"
