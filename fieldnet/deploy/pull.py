"""Fetching over SSH the readings that nodes could not deliver, and merging them into a run."""

from __future__ import annotations

import base64
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from fieldnet.collect.merge import merge_spool
from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.inventory import NodeEntry
from fieldnet.deploy.release import Target, in_parallel
from fieldnet.deploy.transport import HostError
from planner.errors import FieldnetError, InputError
from validation.log.runlog import RunLog

PARALLEL = 4  # Each spool is held in memory, and all share one radio channel.


@dataclass(frozen=True)
class Pulled:
    name: str
    stored: int = 0
    duplicates: int = 0
    untimed: int = 0
    junk: int = 0
    problem: str = ""


def pull_spools(fleet: Fleet, log: RunLog, only: Sequence[str] = ()) -> list[Pulled]:
    """The spools stay on the nodes, and pulling twice stores nothing twice."""
    entries = fleet.nodes(only)
    if log.header.simulated:
        raise InputError("this run is simulated", "Name a run that fieldnet collect wrote", path=log.folder)
    planned = {node.id for node in log.plan.nodes} if log.plan else {entry.id for entry in entries}

    def pull(entry: NodeEntry) -> Pulled:
        target = fleet.target(entry)
        try:
            if entry.id not in planned:
                raise HostError("it is not in this run's plan")
            if (deployed := target.inspect().node) != entry.id:
                what = f"deployed as '{deployed}'" if deployed else "not deployed"
                raise HostError(f"{entry.host} is {what}", "Correct its entry in the inventory")
            clock = _ask(target, "clock")
            merged = merge_spool(log, entry.id, *_ask(target, "spool"), clock=clock)
        except FieldnetError as error:
            return Pulled(entry.id, problem=str(error))
        return Pulled(entry.id, merged.stored, merged.duplicates, merged.untimed, merged.junk)

    return in_parallel(pull, [entry for entry in entries if only or entry.id in planned], PARALLEL)


def _ask(target: Target, action: str) -> tuple[bytes, float, float]:
    """The agent's answer, and this computer's time just before and after it."""
    asked_s = time.time()
    answer = target.call("ask", action=action, timeout_s=300)
    answered_s = time.time()
    return zlib.decompress(base64.b64decode(answer)), asked_s, answered_s
