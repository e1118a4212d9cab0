"""The plan's coverage, recomputed for the nodes that work, where they stand."""

from __future__ import annotations

import math
from collections.abc import Sequence

import shapely
from shapely.ops import nearest_points

from planner.request import Node
from validation.evidence.poses import Pose
from validation.evidence.prediction import Prediction
from validation.report import AsBuilt, Criterion, NodeResult
from validation.words import percent, some

OFF_THE_WALL_M = 0.05


def rebuilt(prediction: Prediction, poses: Sequence[Pose], working: Sequence[bool]) -> Prediction:
    """The prediction for the measured layout. A sensor that does not work stays in it as a relay."""
    plan = prediction.plan
    nodes = tuple(_as_built(prediction, *each) for each in zip(plan.nodes, poses, working, strict=True))
    if nodes == plan.nodes:
        return prediction
    # The tolerance was for not knowing where nodes would stand. Applied again, it would count twice.
    asked = plan.requirements.model_copy(update={"tolerance_m": 0.0})
    return Prediction(plan.model_copy(update={"nodes": nodes, "requirements": asked}))


def _as_built(prediction: Prediction, node: Node, pose: Pose, working: bool) -> Node:
    x, y, obstacles = pose.x, pose.y, prediction.plan.site.obstacles
    if (x, y) != (node.x, node.y) and shapely.intersects_xy(obstacles, x, y):
        # Many nodes stand against a wall, where the least error of measurement puts them inside it.
        reach_m = pose.error_m + OFF_THE_WALL_M
        around = shapely.Point(x, y).buffer(2 * reach_m)
        outside = around.difference(obstacles.intersection(around).buffer(OFF_THE_WALL_M))
        planned = shapely.Point(node.x, node.y)
        if not outside.is_empty:
            side = min(shapely.get_parts(outside), key=planned.distance)
            nearest = nearest_points(side, shapely.Point(x, y))[0]
            if math.dist((x, y), (nearest.x, nearest.y)) <= reach_m:
                x, y = nearest.x, nearest.y
    heading = None if node.heading_deg is None else (node.heading_deg + pose.turn_deg) % 360
    return node.model_copy(update={"x": x, "y": y, "heading_deg": heading, "role": node.role if working else "relay"})


def describe_as_built(built: Prediction, poses: Sequence[Pose]) -> AsBuilt:
    return AsBuilt(
        predicted_share=built.check.covered_share,
        predicted_uncovered=built.check.uncovered,
        positions_measured=sum(pose.measured is not None for pose in poses),
    )


def as_built_criterion(built: AsBuilt, nodes: Sequence[NodeResult], promised: float, acceptance: float) -> Criterion:
    """A prediction passes nothing and fails nothing, but one that contradicts a pass holds it up."""
    misplaced = [node.id for node in nodes if node.misplaced]
    detail = f"Positions measured: {built.positions_measured} of {len(nodes)}."
    detail += f" Out of place: {some(misplaced)}." if misplaced else ""
    detail += f" As built, the map predicts {percent(built.predicted_share)} coverage (planned: {percent(promised)})."
    if built.predicted_share < acceptance <= promised:
        return Criterion(name="as built", outcome="unmeasured", basis="predicted", detail=detail)
    if not built.positions_measured:
        return Criterion(name="as built", outcome="waived", basis="unmeasured", detail=detail)
    return Criterion(name="as built", outcome="marginal" if misplaced else "pass", basis="measured", detail=detail)
