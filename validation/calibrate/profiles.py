"""A deployment's log as a range profile: every pair's beacons and every camera's sightings, by distance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from planner.links import close_pairs, walls_between
from validation.analysis import Analysis
from validation.evidence.beacons import MIN_BEACONS
from validation.evidence.bearings import bearing_deg, turn_deg
from validation.evidence.period import beacon_rates
from validation.evidence.tables import Evidence

FARTHEST = 3.0  # Times the planned radius, or 1.5 times the longest success: farther failures teach nothing.


@dataclass(frozen=True)
class LinkSample:
    sender: str
    receiver: str
    distance_m: float
    walls: int
    sent: int
    received: int
    rssi_dbm: float | None  # The mean over the beacons received.


@dataclass(frozen=True)
class SightSample:
    node: str
    checkpoint: str
    distance_m: float
    bearing_deg: float
    frames: int
    frames_seen: int


def link_samples(evidence: Evidence) -> list[LinkSample]:
    """Both directions of each pair, heard or not, over the time slots in which both nodes ran. Distances are as built.

    Nodes that are out of place, with no measured position, are left out.
    """
    analysis = Analysis(evidence)
    beacons, ids, xy = analysis.beacons, evidence.prediction.ids, analysis.case.xy
    running = beacons.reporting & ~beacons.restarting
    row = {(a, b): pair for pair, (a, b) in enumerate(beacons.pairs.tolist())}
    longest_m = max((math.dist(xy[a], xy[b]) for a, b in row), default=0.0)
    pairs = close_pairs(xy, max(FARTHEST * evidence.plan.requirements.relay_radio_m, 1.5 * longest_m))
    pairs = pairs[_placed(analysis)[pairs].all(axis=1)]
    walls = walls_between(evidence.plan.site, xy[pairs[:, 0]], xy[pairs[:, 1]]).tolist() if len(pairs) else []
    rates, samples = beacon_rates(evidence), []
    for (a, b), wall_count in zip(pairs.tolist(), walls, strict=True):
        both, pair = running[:, a] & running[:, b], row.get((a, b))
        for way, (sender, receiver) in enumerate(((a, b), (b, a))):
            sent, received, level = rates[sender] * beacons.listened_s[both, receiver].sum(), 0, math.nan
            if pair is not None:
                sent, received = beacons.sent[both, pair, way].sum(), int(beacons.received[both, pair, way].sum())
                level = float(beacons.rssi_dbm[pair, way])
            if sent >= MIN_BEACONS:
                rssi_dbm = level if received and math.isfinite(level) else None
                distance_m = math.dist(xy[a], xy[b])
                samples.append(
                    LinkSample(ids[sender], ids[receiver], distance_m, wall_count, round(sent), received, rssi_dbm)
                )
    return samples


def sight_samples(evidence: Evidence) -> list[SightSample]:
    """Each working camera at each visited checkpoint that it faces with a clear line of sight on the map."""
    analysis = Analysis(evidence)
    prediction, seen, xy = evidence.prediction, analysis.observations, analysis.case.xy
    usable = prediction.is_camera & _placed(analysis) & [node.state != "blind" for node in analysis.nodes]
    headings = np.array([node.heading_deg or 0.0 for node in analysis.case.built.plan.nodes])
    longest_m = max((math.dist(xy[each.node], seen.places[each.visit]) for each in seen.glimpses), default=0.0)
    reach_m, samples = max(FARTHEST * prediction.sense_m, 1.5 * longest_m), []
    for judged in analysis.judged:
        if judged.attempt is None or judged.stop.state == "skipped":
            continue
        place, looked = seen.places[judged.attempt.visit], seen.looked[judged.attempt.visit]
        frames_seen = {glimpse.node: glimpse.frames for glimpse in judged.attempt.glimpses}
        distances_m, bearings = np.hypot(*(place - xy).T), bearing_deg(xy, place)
        facing = np.abs(turn_deg(bearings - headings)) <= evidence.plan.requirements.primary.fov_deg / 2
        nodes = np.flatnonzero(usable & facing & (looked > 0) & (distances_m <= reach_m))
        clear = nodes[walls_between(evidence.plan.site, xy[nodes], place) == 0] if len(nodes) else nodes
        samples += [
            SightSample(
                node=prediction.ids[node],
                checkpoint=judged.stop.checkpoint.id,
                distance_m=float(distances_m[node]),
                bearing_deg=float(bearings[node]),
                frames=int(looked[node]),
                frames_seen=min(frames_seen.get(node, 0), int(looked[node])),
            )
            for node in clear.tolist()
        ]
    return samples


def _placed(analysis: Analysis) -> np.ndarray:
    """Whether the analysis knows where each node stands."""
    return np.array(
        [pose.misplaced or not node.misplaced for pose, node in zip(analysis.poses, analysis.nodes, strict=True)]
    )
