"""A run log as a profile: a profiling walk's steps, or all the pairs of any deployment."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from planner.errors import InputError
from validation.calibrate.profiles import link_samples, sight_samples
from validation.calibrate.spots import Profile, Spot, weaker_direction
from validation.calibrate.steps import WalkLog
from validation.evidence.tables import read_evidence
from validation.log.runlog import RunLog

NEAREST_M = 0.1


def read_run_profile(run: Path, kind: str) -> Profile:
    log = RunLog(run)
    walk = WalkLog(log)
    walk.refresh()
    if walk.setup and walk.setup.kind != kind:
        raise InputError(
            f"this walk measured a {walk.setup.kind}", f"Use `calibrate {walk.setup.kind}`", path=log.folder
        )
    profile = _walk_profile(walk) if walk.setup else _deployment_profile(log, kind)
    with log.path.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    simulated = profile.simulated or log.header.simulated
    return replace(profile, source=log.folder.resolve().name, sha256=digest, simulated=simulated)


def _walk_profile(walk: WalkLog) -> Profile:
    assert walk.setup
    spots, unreported, notes = [], 0, []
    for step in walk.steps.values():
        tally = walk.tally(step)
        spot = tally.spot or Spot(step.distance_m, 1, 0, walls=step.walls, bearing_deg=step.bearing_deg)
        # A node fails to report just where the link is poor, so leaving those spots out would flatter it.
        spots.append(replace(spot, hits=0, rssi_dbm=None) if tally.missing else spot)
        unreported += bool(tally.missing)
    if unreported:
        notes.append(
            f"{unreported} of the spots lack a node's report, and count as lost. Bring the nodes together and resume "
            "the walk, so that the reports come in."
        )
    if walk.setup.person:
        notes.append("The target was a person standing still. Other clothes, backgrounds and light change the range.")
    if walk.dropped:
        notes.append(f"Steps redone: {walk.dropped}. Redoing a step only because it did badly makes the radius unsafe.")
    if errors_m := [step.gps_error_m for step in walk.steps.values() if step.gps_error_m is not None]:
        notes.append(f"{len(errors_m)} of the distances are by GPS, good to {max(errors_m):.1f} m.")
    return Profile(
        tuple(spots),
        simulated=walk.replayed,
        environment=walk.setup.environment,
        target_m=walk.setup.marker_m,
        notes=tuple(notes),
    )


def _deployment_profile(log: RunLog, kind: str) -> Profile:
    """Each pair of nodes, or each camera and checkpoint, is a spot. Those that share a node are not independent."""
    evidence = read_evidence(log.path)
    if kind == "camera":
        sights = [each for each in sight_samples(evidence) if each.frames and each.distance_m >= NEAREST_M]
        front_deg = {node.id: node.heading_deg or 0.0 for node in evidence.plan.nodes}
        spots = [
            Spot(
                each.distance_m,
                each.frames,
                each.frames_seen,
                bearing_deg=(each.bearing_deg - front_deg[each.node]) % 360,
            )
            for each in sights
        ]
        independent = len({each.checkpoint for each in sights})
        note = "Each camera and checkpoint in clear sight of each other is a spot."
    else:
        pairs = defaultdict(list)
        for link in link_samples(evidence):
            if link.sent and link.distance_m >= NEAREST_M:
                reading = Spot(link.distance_m, link.sent, link.received, link.rssi_dbm, walls=link.walls)
                pairs[frozenset((link.sender, link.receiver))].append((link.sender, reading))
        spots = [weaker_direction(readings) for readings in pairs.values() if len(readings) > 1]
        independent = len(set().union(*pairs))
        note = f"Each pair of live nodes is a spot. As they share nodes, those heard count as {independent} at most."
    return Profile(tuple(spots), simulated=evidence.simulated, independent=independent, notes=(note,))
