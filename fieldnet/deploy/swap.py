"""Putting a spare Pi in the place of a dead one."""

from __future__ import annotations

from collections.abc import Callable

from fieldnet.collect.credentials import Credentials
from fieldnet.deploy.edit import free_addresses, replace_machine
from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import Machine, NodeEntry
from fieldnet.deploy.provision import check_tools, provision_fleet
from fieldnet.deploy.release import Outcome
from fieldnet.deploy.rollout import deploy_fleet, deployed_plan
from fieldnet.deploy.transport import HostError
from fieldnet.deploy.trust import Confirm, trust_hosts
from fieldnet.deploy.twins import refuse_twins
from planner.errors import InputError
from planner.support.files import about
from planner.support.schema import parse


def swap_node(
    fleet: Fleet,
    name: str,
    host: str | None,
    confirm: Confirm,
    progress: Callable[[str], None] = lambda message: None,
) -> list[Outcome]:
    """Make `host`, or the first spare, the node `name` of the plan that was last deployed, and revoke the old Pi's
    password. Nothing changes unless the spare answers."""
    (node,), plan = fleet.nodes([name]), deployed_plan(fleet)
    if node.id not in {each.id for each in plan.nodes}:
        raise InputError(f"{node.id} is not in the plan that was last deployed", "Name one of its nodes")
    spare, is_base = _choose_spare(fleet, node, host), node is fleet.inventory.base_machine
    for key in trust_hosts(fleet, [spare], confirm):
        if key.state != "trusted":
            raise HostError(key.problem or f"the host key of {key.host} was not trusted, so nothing has changed")
    refuse_twins(fleet, [spare])
    provisioned = fleet.target(spare).inspect().supervised
    needs_playbook = (is_base and provisioned) or (fleet.inventory.mesh is not None and spare.address is None)
    if needs_playbook:
        check_tools()
    if fleet.inventory.mesh and (is_base or spare.address is None):
        # The others look for the broker and the time at the base station's address.
        with about(fleet.path):
            address = node.address if is_base else next(free_addresses(fleet.inventory))
        spare = spare.model_copy(update={"address": address})

    replace_machine(fleet.path, fleet.inventory, node, spare)
    Credentials.ensure(fleet.secrets_dir).rotate(node.id)
    progress(f"{node.id} is now {spare.host} in {fleet.path}, and the password of {node.host} is withdrawn")
    _retire(fleet, node, is_base, progress)
    fleet.reload()
    if needs_playbook and (problem := provision_fleet(fleet, [node.id], progress)[0].problem):
        raise HostError(f"{spare.host} was not provisioned: {problem}", "Run fieldnet provision, then deploy")
    moved_broker = is_base and fleet.inventory.mesh is None
    only = [each.id for each in fleet.inventory.nodes] if moved_broker else [node.id]
    return deploy_fleet(fleet, plan, only, progress=progress)


def _choose_spare(fleet: Fleet, node: NodeEntry, host: str | None) -> Machine:
    inventory = fleet.inventory
    if host is None:
        if not inventory.spares:
            raise InputError("it lists no [[spares]]", "Name the spare's host after the node", path=fleet.path)
        return inventory.spares[0]
    unlisted = parse(Machine, {"host": host, "folder": node.folder, "gps_device": node.gps_device})
    for machine in inventory.machines:
        if inventory.login(machine.host).key_name != inventory.login(host).key_name:
            continue
        if machine is node:
            advice = "If you flashed its card again: fieldnet trust --forget, then trust, provision and deploy"
            raise InputError(f"{host} is {node.id} already", advice, path=fleet.path)
        if machine not in inventory.spares:
            raise InputError(f"{host} is in use", "Name a spare", path=fleet.path)
        return machine
    return unlisted


def _retire(fleet: Fleet, node: NodeEntry, is_base: bool, progress: Callable[[str], None]) -> None:
    """A Pi that is only half dead would go on sending beacons under the node's name."""
    try:
        fleet.target(node).call("retire")
        if is_base:
            fleet.target(node, "broker").call("retire")
    except HostError:
        progress(f"warning: {node.host} did not answer. Keep it switched off, or it will send beacons as {node.id}")
    else:
        progress(f"{node.host} still answered: its agent is stopped and its secrets are removed")
