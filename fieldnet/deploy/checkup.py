"""Looking at a fleet over SSH, which works whether or not its broker does: status, doctor and logs."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import Machine, NodeEntry
from fieldnet.deploy.mesh import mesh_state
from fieldnet.deploy.release import Found, health_faults, in_parallel
from fieldnet.deploy.rollout import BROKER
from fieldnet.deploy.symptoms import symptoms
from fieldnet.deploy.transport import HostError
from planner.errors import InputError

CLOCK_TOLERANCE_S = 5
State = Literal["running", "starting", "stopped", "not deployed", "another node", "unreachable"]


@dataclass(frozen=True)
class NodeStatus:
    name: str
    host: str
    state: State
    faults: tuple[str, ...] = ()
    version: str | None = None  # The start of the agent's SHA-256.
    uptime_s: float | None = None
    spooled: int | None = None

    @property
    def ok(self) -> bool:
        return self.state == "running" and not self.faults


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    detail: str
    advice: str = ""


@dataclass
class Examination:
    name: str
    host: str
    checks: list[Check] = field(default_factory=list)
    bssid: str | None = None

    @property
    def ok(self) -> bool:
        return all(check.ok for check in self.checks)


def fleet_status(fleet: Fleet, only: Sequence[str] = ()) -> list[NodeStatus]:
    cards: dict[str, str | None] = {}  # The node that each was deployed as.

    def status(entry: NodeEntry) -> NodeStatus:
        try:
            found = fleet.target(entry).inspect()
            mesh = mesh_state(fleet, entry, found.supervised)
        except HostError as error:
            return NodeStatus(entry.id, entry.host, "unreachable", (str(error),))
        state, version = _state(entry, found), found.digests.get("agent.pyz", "")[:8] or None
        cards[entry.id] = found.node
        if state != "running" or found.health is None:
            return NodeStatus(entry.id, entry.host, state, version=version)
        faults = (
            *health_faults(found.health),
            *symptoms(found.health),
            *([mesh.detail] if mesh and not mesh.ok else []),
        )
        return NodeStatus(
            entry.id, entry.host, state, faults, version, found.health["uptime_s"], found.health["spooled"]
        )

    def explained(node: NodeStatus) -> NodeStatus:
        if node.state != "another node":
            return node
        cloned = list(cards.values()).count(cards[node.name]) > 1
        return replace(node, faults=("a cloned card: also " * cloned + f"deployed as '{cards[node.name]}'",))

    base = fleet.inventory.base_machine
    nodes = [explained(node) for node in in_parallel(status, fleet.nodes(only))]
    return [_broker_status(fleet, base), *nodes] if base and not only else nodes


def examine_fleet(fleet: Fleet, only: Sequence[str] = ()) -> list[Examination]:
    """Each node's checks, each failed one with what to do."""
    entries, base = fleet.nodes(only), fleet.inventory.base_machine
    station, base_clock = [], None
    if base:
        broker = _broker_status(fleet, base)
        advice = "" if broker.ok or broker.faults else "Run fieldnet deploy; fieldnet logs --of-broker says why"
        station = [
            Examination(
                BROKER, base.host, [Check("broker", broker.ok, " ".join(broker.faults) or broker.state, advice)]
            )
        ]
        base_clock = None if broker.state == "unreachable" else _clock(fleet, base)
    nodes = in_parallel(lambda entry: _examine(fleet, entry, base_clock), entries)
    mark_split_cells(nodes)
    return station + nodes


def mark_split_cells(nodes: Sequence[Examination]) -> None:
    """The Pi's radio ignores a fixed BSSID, so Pis that start out of each other's range may form separate cells."""
    cells = Counter(node.bssid for node in nodes if node.bssid)
    for node in nodes:
        if node.bssid:
            main = cells.most_common(1)[0][0]
            if node.bssid == main:
                node.checks.append(Check("cell", True, main))
            else:
                advice = "It rejoins by itself within minutes if the others are in range; if not, move it nearer"
                node.checks.append(Check("cell", False, f"it is in {node.bssid}, most others in {main}", advice))


def read_log(fleet: Fleet, name: str | None, lines: int) -> list[str]:
    """The end of a node's log, or of the broker's if `name` is None."""
    base = fleet.inventory.base_machine
    if name is not None:
        return list(fleet.target(fleet.nodes([name])[0]).call("log", lines=lines))
    if base is None:
        raise InputError("there is no [base], so no broker's log", "Name a node", path=fleet.path)
    return list(fleet.target(base, "broker").call("log", lines=lines))


def _state(entry: NodeEntry, found: Found) -> State:
    if not found.digests:
        return "not deployed"
    if found.node not in (entry.id, None):
        return "another node"
    return "stopped" if not found.running else "running" if found.health else "starting"


def _broker_status(fleet: Fleet, base: Machine) -> NodeStatus:
    try:
        found = fleet.target(base, "broker").inspect()
    except HostError as error:
        return NodeStatus(BROKER, base.host, "unreachable", (str(error),))
    return NodeStatus(BROKER, base.host, "running" if found.running else "stopped" if found.digests else "not deployed")


def _examine(fleet: Fleet, entry: NodeEntry, base_clock: tuple[float, float] | None) -> Examination:
    examination = Examination(entry.id, entry.host)
    try:
        found = fleet.target(entry).inspect()
        examination.checks += _installation_checks(entry, found)
        if found.digests:
            examination.checks += [Check(**check) for check in fleet.target(entry).call("examine")]
        if mesh := mesh_state(fleet, entry, found.supervised):
            examination.bssid = mesh.bssid
            examination.checks.append(Check("mesh", mesh.ok, mesh.detail, mesh.advice))
        if found.supervised and base_clock and (clock := _clock(fleet, entry)):
            examination.checks.append(clock_check(clock[0] - base_clock[0], clock[1] + base_clock[1]))
    except HostError as error:
        examination.checks.append(Check("agent" if examination.checks else "ssh", False, error.cause, error.next_step))
    return examination


def _installation_checks(entry: NodeEntry, found: Found) -> Iterator[Check]:
    state = _state(entry, found)
    advice = {
        "running": "",
        "starting": "Wait a minute; if it stays so, see fieldnet logs",
        "stopped": "See why with fieldnet logs, then run fieldnet deploy",
    }
    detail = f"it was deployed as '{found.node}'" if state == "another node" else state
    yield Check("agent", state == "running", detail, advice.get(state, "Run fieldnet deploy"))
    if found.reboot_needed:
        yield Check("boot", False, "new settings wait for a reboot", "Run fieldnet provision --reboot")
    elif found.supervised:
        yield Check("boot", True, "the agent starts at boot")
    else:
        yield Check("boot", False, "nothing starts the agent after a reboot", "Run fieldnet provision, then deploy")


def clock_check(ahead_s: float, error_s: float) -> Check:
    if abs(ahead_s) <= error_s + CLOCK_TOLERANCE_S:
        return Check("clock", True, "agrees with the base station's")
    advice = "No verdict depends on it. It is set within minutes of reaching the base station"
    return Check("clock", False, f"{ahead_s:+.0f} s from the base station's", advice)


def _clock(fleet: Fleet, machine: Machine) -> tuple[float, float] | None:
    """How far the machine's clock is ahead of this computer's, and the error of that."""
    asked_s = time.time()
    try:
        there_s = fleet.target(machine).call("time")
    except HostError:
        return None
    half_s = (time.time() - asked_s) / 2
    return there_s - asked_s - half_s, half_s
