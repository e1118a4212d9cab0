"""A survey's checkpoints in walking order, with directions."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely

from fieldnet.survey.walk import Leg, plan_walk
from planner.export.tape import Walls
from planner.plan import Plan
from planner.support.shapes import Floats
from validation.log.events import Checkpoint, Survey
from validation.words import metres

LANDMARKS_TRIED = 12
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_ON_THE_MAP = ("up", "up and right", "right", "down and right", "down", "down and left", "left", "up and left")


@dataclass(frozen=True)
class Step:
    number: int  # From 1.
    checkpoint: Checkpoint
    leg: Leg
    way: str  # How to get there from the step before.
    landmarks: str  # How to find the spot with a tape.
    lonlat: tuple[float, float] | None

    @property
    def coordinates(self) -> str:
        if self.lonlat:
            return f"{self.lonlat[1]:.6f}, {self.lonlat[0]:.6f}"
        return f"x {self.checkpoint.x:.1f} m, y {self.checkpoint.y:.1f} m"


def plan_route(plan: Plan, survey: Survey) -> list[Step]:
    """The first round from the base station, if there is one, then what was added later. Adding checkpoints thus
    leaves the order of the first round, and a sheet printed of it, as they were.
    """
    points = survey.checkpoints
    drawn = [index for index, checkpoint in enumerate(points) if checkpoint.kind == "random"]
    added = min(drawn[survey.rule.sample_size :], default=len(points))
    base = next((node for node in plan.nodes if node.id == plan.requirements.base), None)
    origin, start = (base.id, (base.x, base.y)) if base else ("", None)
    places, steps = np.array([(node.x, node.y) for node in plan.nodes]), list[Step]()
    walls = None if plan.site.georef else Walls(plan.site)
    shapely.prepare(plan.site.obstacles)
    for batch in (points[:added], points[added:]):
        for leg in plan_walk(plan.site, [(each.x, each.y) for each in batch], start).legs:
            at, georef = batch[leg.stop], plan.site.georef
            lonlat = georef.to_lonlat(at.x, at.y) if georef else None
            steps.append(
                Step(
                    len(steps) + 1,
                    at,
                    leg,
                    _way(plan, origin, leg),
                    _walls(plan, walls, at) or _landmarks(plan, places, at),
                    lonlat,
                )
            )
            origin, start = at.id, (at.x, at.y)
    return steps


def route_length_m(route: list[Step]) -> float:
    return sum(step.leg.length_m for step in route)


def _direction(plan: Plan, east_m: float, north_m: float) -> str:
    """A floor plan has no north, so its directions are those of the map."""
    names = _COMPASS if plan.site.georef else _ON_THE_MAP
    return names[round(math.degrees(math.atan2(east_m, north_m)) / 45) % 8]


def _way(plan: Plan, origin: str, leg: Leg) -> str:
    if not origin:
        return "Start here"
    offset = leg.line[-1] - leg.line[0]
    straight_m = math.hypot(*offset)
    way = f"{metres(straight_m)} {_direction(plan, *offset)} from {origin}"
    if not leg.open:
        return f"{way}; the map shows no open way"
    return f"{way}, {metres(leg.length_m)} on foot" if leg.length_m > 1.15 * straight_m else way


def _walls(plan: Plan, walls: Walls | None, checkpoint: Checkpoint) -> str:
    """On a floor plan, two real walls if there are any in reach. Unlike nodes, they cannot have been misplaced."""
    tapes = [tape for tape in walls.tapes(checkpoint.x, checkpoint.y) if tape.to != "edge"] if walls else []
    if len(tapes) < 2:
        return ""
    ways = [_direction(plan, checkpoint.x - tape.end[0], checkpoint.y - tape.end[1]) for tape in tapes]
    return "; ".join(f"{tape.length_m:.1f} m {way} from a {tape.to}" for tape, way in zip(tapes, ways, strict=True))


def _landmarks(plan: Plan, places: Floats, checkpoint: Checkpoint) -> str:
    """Two near nodes, in sight if possible, whose tapes cross at a wide angle."""
    offsets = (checkpoint.x, checkpoint.y) - places
    near = np.argsort(np.hypot(*offsets.T), kind="stable")[:LANDMARKS_TRIED]
    offsets, ids = offsets[near], [plan.nodes[index].id for index in near]
    tapes = shapely.linestrings(np.stack([places[near], places[near] + offsets], axis=1))
    lengths_m, bearings = np.hypot(*offsets.T), np.arctan2(*offsets.T)
    effort = lengths_m * np.where(shapely.intersects(plan.site.obstacles, tapes), 10, 1)
    first = int(effort.argmin())
    second = int((effort / np.abs(np.sin(bearings - bearings[first])).clip(1e-9)).argmin())
    return "; ".join(
        f"{lengths_m[index]:.1f} m {_direction(plan, *offsets[index])} from {ids[index]}"
        for index in dict.fromkeys([first, second])
    )
