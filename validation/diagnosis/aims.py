"""Cameras that stand in their places and point wrongly: mirrored, tilted or turned."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from validation.diagnosis.case import Case, Suspect
from validation.evidence.fitting import harmonics
from validation.evidence.poses import Pose
from validation.report import Finding
from validation.words import count

TURNED_DEG = 5.0  # Of a directional camera. One that sees all round may point anywhere.
TILTED_DEG = 8.0  # A smaller lean costs no view, and may as well be the slope of the ground.
USUAL_TILT_DEG = 4.0  # Of a camera that was levelled by eye. A tilted one must be sure to lean more.
WARPED_DEG = 3.0  # The largest error of bearing from which a lean is named without elevations.


def aim_suspects(case: Case, blamed: set[int]) -> Iterator[Suspect]:
    for node, (planned, pose) in enumerate(zip(case.prediction.plan.nodes, case.poses, strict=True)):
        if node in blamed:
            continue
        if pose.aim.mirrored:
            yield _mirrored(planned.id, pose)
        elif planned.heading_deg is not None and abs(pose.turn_deg) > TURNED_DEG:
            yield _turned(planned.id, pose)
        if evidence := _leaning(pose):
            yield _tilted(planned.id, evidence, int(case.trials.failed[:, node].sum()))


def _mirrored(name: str, pose: Pose) -> Suspect:
    finding = Finding(
        kind="mirrored",
        title=f"{name} {'is' if pose.trusted else 'seems'} mirrored",
        evidence=(f"{pose.agreeing} of its {count(pose.bearings, 'bearing')} fit only if they run anticlockwise.",),
        action=f"Correct the camera's facing (up or down) or lens (fisheye or mirror) for {name} in the inventory, "
        "and deploy again. The verdict allows for it.",
        nodes=(name,),
        firm=pose.trusted,
    )
    return Suspect(finding, pose.agreeing / 2)


def _turned(name: str, pose: Pose) -> Suspect:
    finding = Finding(
        kind="turned",
        title=f"{name} is turned {abs(pose.turn_deg):.0f}° {'clockwise' if pose.turn_deg > 0 else 'anticlockwise'}",
        evidence=(f"{pose.agreeing} of its {count(pose.bearings, 'bearing')} are off by this same angle.",),
        action=f"Turn {name} back by {abs(pose.turn_deg):.0f}°, to its planned heading.",
        nodes=(name,),
    )
    return Suspect(finding, pose.agreeing / 2)


def _leaning(pose: Pose) -> str:
    tilt = pose.tilt
    if tilt.angle_deg > TILTED_DEG and tilt.exceeds(USUAL_TILT_DEG):
        way = f" toward {pose.bearing(tilt.toward_deg):.0f}°" if pose.trusted else ""
        return f"By the heights at which it saw the target, it leans {tilt.angle_deg:.0f}°{way} against the ground."
    worst_deg = float(np.abs(harmonics(np.arange(0.0, 360, 10)) @ pose.aim.warp).max())
    if pose.warped and pose.trusted and not tilt.directions and worst_deg > WARPED_DEG:
        return f"Its bearings are off by up to {worst_deg:.0f}°, by direction and not by distance."
    return ""


def _tilted(name: str, evidence: str, failures: int) -> Suspect:
    finding = Finding(
        kind="tilted",
        title=f"{name} is tilted",
        evidence=(evidence,),
        action=f"Level the camera of {name}. If it is level, check its image circle with `fieldnet doctor`.",
        nodes=(name,),
    )
    return Suspect(finding, 1 + failures)
