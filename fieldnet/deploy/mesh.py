"""Judging a machine's mesh by its routes: Babel can run, and the radio be in a cell, with no route at all."""

from __future__ import annotations

from typing import Any, NamedTuple

from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import Inventory, Machine
from planner.support.words import count

_PROVISION = "Run fieldnet provision --reboot"
_IN_RANGE = (
    "Check that the base station and the nodes on the way to it are on and in range. "
    "If the cell has split, it rejoins by itself within minutes"
)


class MeshState(NamedTuple):
    ok: bool
    detail: str
    advice: str = ""
    bssid: str | None = None


def mesh_state(fleet: Fleet, machine: Machine, provisioned: bool) -> MeshState | None:
    """None where there is no mesh to judge."""
    if not fleet.inventory.mesh:
        return None
    found = fleet.target(machine).call("mesh", interface=fleet.inventory.mesh.interface, address=str(machine.address))
    if found["routes"] is None and not provisioned:
        return None
    return judge_mesh(fleet.inventory, machine, found)._replace(bssid=found["bssid"])


def judge_mesh(inventory: Inventory, machine: Machine, found: dict[str, Any]) -> MeshState:
    """`found` is what the `mesh` step returns."""
    if found["rival"]:
        return MeshState(False, "the stock babeld runs too, which takes the mesh's routes away", _PROVISION)
    if found["routes"] is None or found["state"] not in ("active", "absent"):
        return MeshState(
            False, "it has not joined the mesh", f"{_PROVISION}; journalctl -u fieldnet-mesh on it says more"
        )
    base = inventory.base_machine
    others = {str(each.address) for each in (*inventory.nodes, base) if each and each.host != machine.host}
    reached = others & set(found["routes"])
    if base and base.host != machine.host and str(base.address) not in reached:
        return MeshState(False, "no route to the base station", _IN_RANGE)
    if others and not reached:
        return MeshState(False, "no route to any other node", "Check that the others are on, and that one is in range")
    return MeshState(True, f"routes to {len(reached)} of {count(len(others), 'other machine')}" if others else "joined")
