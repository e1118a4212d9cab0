"""What an operator does daily: run a command, stop and start the agents, reboot and power off."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from fieldnet.deploy.distance import Place, find_places
from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import Machine, NodeEntry, label
from fieldnet.deploy.release import PARALLEL, in_parallel
from fieldnet.deploy.transport import HostError, call_in
from fieldnet.deploy.twins import refuse_twins

STAGGER_S = 60  # A Pi 3 should have rejoined the mesh by then.
LEAD_S = 15  # From being told to going down, so that the answer gets out.


@dataclass(frozen=True)
class Ran:
    name: str
    code: int | None = None
    out: str = ""
    err: str = ""
    problem: str = ""


@dataclass(frozen=True)
class Done:
    name: str
    hops: int
    result: str
    in_s: int | None = None  # Until it goes down.
    problem: str = ""


def run_command(
    fleet: Fleet,
    command: str,
    only: Sequence[str] = (),
    *,
    sudo: bool = False,
    timeout_s: float = 60,
    parallel: int = PARALLEL,
) -> list[Ran]:
    """A line for sh, on the named machines or on every node."""
    machines: Sequence[Machine] = fleet.machines(only) if only else fleet.nodes()
    refuse_twins(fleet, machines)

    def run(machine: Machine) -> Ran:
        run_python = partial(fleet.transport(machine).run_python, as_root=sudo)
        try:
            ran = call_in(("machine",), run_python, "run", timeout_s + 60, {"command": command, "timeout_s": timeout_s})
        except HostError as error:
            return Ran(label(machine), problem=str(error))
        late = f"it was ended after {timeout_s:g} s. Give it a longer --timeout." if ran["code"] is None else ""
        problem = "it printed more than 1 MB, and was cut short. Send its output to a file." if ran["cut"] else late
        return Ran(label(machine), ran["code"], ran["out"], ran["err"], problem)

    return in_parallel(run, machines, parallel)


def switch_agents(fleet: Fleet, action: Literal["stop", "start"], only: Sequence[str] = ()) -> list[Done]:
    """The mesh and the broker go on, so a node whose agent is stopped still relays for the others."""

    def switch(place: Place) -> Done:
        target = fleet.target(place.machine)
        found = target.inspect()
        if not found.digests:
            raise HostError("it is not deployed", "Run fieldnet deploy")
        state = "stopped" if action == "stop" else "running"
        if found.running == (action == "start"):
            return Done(place.name, place.hops, f"{state} already")
        target.call(action)
        return Done(place.name, place.hops, state)

    nodes = fleet.nodes(only)
    return _farthest_first(_among(find_places(fleet, nodes), nodes), switch, spare_relays=False)


def reboot_machines(fleet: Fleet, machines: Sequence[Machine], stagger_s: float = STAGGER_S) -> list[Done]:
    """Each gets a timer. A Pi that starts while its neighbours are down founds a Wi-Fi cell of its own, so the next
    hop waits `stagger_s` for it to be back. Pis at the same distance follow each other in a sixth of that."""
    places = _among(find_places(fleet, machines), machines)
    reached = [place for place in places if not place.problem]
    gaps = (stagger_s / (6 if a.hops == b.hops else 1) for a, b in itertools.pairwise(reached))
    after_s = dict(zip((place.name for place in reached), itertools.accumulate(gaps, initial=0.0), strict=False))
    began_s = time.monotonic()

    def reboot(place: Place) -> Done:
        delay_s = LEAD_S + math.ceil(max(0.0, after_s[place.name] - (time.monotonic() - began_s)))
        return _set_timer(fleet, place, "reboot", delay_s)

    return _farthest_first(places, reboot, spare_relays=False)


def power_off(
    fleet: Fleet, machines: Sequence[Machine], confirm: Callable[[Sequence[str], Sequence[str]], bool]
) -> list[Done]:
    """`confirm` gets the names of those that answer, and what would be lost. Nothing happens unless it agrees."""
    everyone = find_places(fleet, fleet.inventory.machines)
    places = _among(everyone, machines)
    going = [place.name for place in places if not place.problem]
    warnings = [
        f"{place.name} stays on, and reports through {', '.join(lost)}"
        for place in everyone
        if place.name not in going and not place.problem and (lost := [r for r in place.relays if r in going])
    ]
    spares = {spare.host for spare in fleet.inventory.spares}
    if silent := [place.name for place in everyone if place.problem and place.machine.host not in spares]:
        warnings.append(f"no answer from {', '.join(silent)}: whatever is still on stays on, and may be cut off")
    warnings += filter(None, in_parallel(partial(_undelivered, fleet), places))
    if going and not confirm(going, warnings):
        return [Done(place.name, place.hops, "left on", problem="it was not confirmed") for place in places]
    return _farthest_first(places, lambda place: _set_timer(fleet, place, "poweroff", LEAD_S), spare_relays=True)


def _undelivered(fleet: Fleet, place: Place) -> str:
    try:
        is_node = isinstance(place.machine, NodeEntry) and not place.problem
        health = fleet.target(place.machine).inspect().health if is_node else None
    except HostError:
        return ""
    if health and health["spooled"] and not health["connected"]:
        return f"{place.name} holds readings that cannot be timed after a power cut: fieldnet pull fetches them"
    return ""


def _set_timer(fleet: Fleet, place: Place, action: str, delay_s: int) -> Done:
    run_python = fleet.transport(place.machine).run_python
    call_in(("machine",), run_python, "power", 60, {"action": action, "delay_s": delay_s})
    return Done(place.name, place.hops, "reboots" if action == "reboot" else "powers off", delay_s)


def _among(places: Sequence[Place], machines: Sequence[Machine]) -> list[Place]:
    hosts = {machine.host for machine in machines}
    return [place for place in places if place.machine.host in hosts]


def _farthest_first(places: Sequence[Place], act: Callable[[Place], Done], *, spare_relays: bool) -> list[Done]:
    """With `spare_relays`, the way to a machine that answered and then failed is left as it is."""
    done: list[Done] = []
    needed_by: dict[str, str] = {}

    def attempt(place: Place) -> Done:
        if place.problem:
            return Done(place.name, place.hops, "unreachable", problem=place.problem)
        if place.name in needed_by:
            return Done(place.name, place.hops, "left on", problem=f"it is the way to {needed_by[place.name]}")
        try:
            return act(place)
        except HostError as error:
            needed_by.update(dict.fromkeys(place.relays if spare_relays else (), place.name))
            return Done(place.name, place.hops, "failed", problem=str(error))

    for _, wave in itertools.groupby(places, key=lambda place: place.hops):
        done += in_parallel(attempt, wave)
    return done
