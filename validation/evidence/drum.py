"""Which cameras saw the drum at each visit, with a bound on the chance that clutter alone covers a checkpoint.

Take a checkpoint that fewer than k of its n planned cameras can see. Then n - k + 1 of them see nothing, and for each
the product of its odds over all visits is a fair game. So is their mean, which therefore ever reaches 1 / chance
with at most that chance (Ville's inequality). No k cameras are counted until the n - k + 1 lowest have such a mean.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from planner.support.shapes import Floats
from validation.evidence.bearings import bearing_deg, turn_deg
from validation.evidence.flicker import Footage, Match, best_case, find_places
from validation.evidence.tables import Evidence
from validation.evidence.visits import Visit
from validation.log.cues import DRUM_M, VISIT_S

KEPT = 0.05  # The share of its odds that a camera keeps from a visit in which it saw something else.
LEAST_LIKENESS = 0.1  # Under this, nothing in view was anything like the drum.
LIKENESS_AGAIN = 10.0  # At a redo it takes this much, or even odds, to stay in doubt.
TELLING_ODDS, TELLING_CHANGES = 8.0, 1.5  # A miss needs frames in which a drum would have shown this much.
CROWDED_SHARE = 0.5  # Of a visit's frames. In a busier view the drum may have gone unreported.
BYSTANDER_ODDS, BYSTANDER_CHANGES, BYSTANDER_RADII = 50.0, 4, 1.5
BEARING_SIGMA_DEG, HEADING_SIGMA_DEG = 2.0, 12.0
ANY_HEADING, ANY_BEARING = 0.5, 0.1  # The weight left to all bearings, before a camera has seen the drum and after.
PLAIN_LEVELS = 16.0  # Twice the least change that a node reports.
REMEMBERED = 5  # Sightings of each camera.
SAME_PLACE_SIGMAS = 3.0  # Odds from two visits add up if their bearings are this close.

Turn = tuple[float, float]  # From the planned bearing to the reported one, and its standard deviation.
_matches: WeakKeyDictionary[Evidence, dict[tuple[object, ...], Match]] = WeakKeyDictionary()  # A live run asks again.


class Look(NamedTuple):
    """What one camera made of the drum at one visit. `frames` is 0 if it could not have told."""

    visit: int
    node: int
    frames: int
    bearing_deg: float | None = None  # None if nothing was like the drum.
    enough: bool = False
    bystander: bool = False  # The plan does not give it this checkpoint, so it tells of the camera alone.
    faint: bool = False


def counted(odds: Floats, need: int, chance: float) -> np.ndarray:
    """Which of a checkpoint's planned cameras count, given the odds of each over all its visits."""
    order = np.argsort(-odds, kind="stable")
    counts, rest = odds * chance >= 1, order[need - 1 :]
    if len(rest) and odds[rest].mean() * chance < 1:
        counts[rest] = False
    return counts


def in_doubt(found: Match, again: bool) -> bool:
    """Whether the camera may have seen the drum. A miss costs more than a redo, so at first any likeness will do."""
    return found.likeness >= (LIKENESS_AGAIN if again and found.odds < 1 else LEAST_LIKENESS)


def drum_looks(evidence: Evidence, visits: Sequence[Visit]) -> Iterator[Look]:
    """Each visit is weighed by those before it alone, so that its own cues never choose where to look."""
    if any(visit.cues for visit in visits):
        walk = _Walk(evidence)
        planned = evidence.prediction.viewers(np.array([(visit.x, visit.y) for visit in visits]))
        for number, visit in enumerate(visits):
            if visit.cues:
                yield from walk.looks(number, visit, np.flatnonzero(planned[number]).tolist())


class _Walk:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._prediction = evidence, evidence.prediction
        self._chance = evidence.survey.rule.chance if evidence.survey.rule else 0.0
        self._changes = evidence.changes.rows[np.argsort(evidence.changes.rows["time"], kind="stable")]
        self._times_s = np.ascontiguousarray(self._changes["time"])
        self._xy = self._prediction.xy
        self._known = _matches.setdefault(evidence, {})
        self._odds: defaultdict[tuple[str, int], float] = defaultdict(lambda: 1.0)
        self._won_at: dict[tuple[str, int], float] = {}  # The bearing that last raised those odds.
        self._turns: defaultdict[int, list[Turn]] = defaultdict(list)
        self._visited: set[str] = set()
        self._misses = np.zeros(len(self._xy), int)  # Since each camera last saw the drum.

    def looks(self, number: int, visit: Visit, planned: list[int]) -> Iterator[Look]:
        if visit.end_s < visit.start_s + VISIT_S - 0.01:
            yield from (Look(number, node, 0) for node in planned)
            return
        first, last = np.searchsorted(self._times_s, [visit.start_s, visit.start_s + VISIT_S], "right")
        during = self._changes[first:last]
        during = during[during["time"] - during["gap"] >= visit.start_s]
        yield from self._planned(number, visit, {node: during[during["node"] == node] for node in planned})
        yield from self._bystanders(number, visit, planned, during)

    def _bystanders(self, number: int, visit: Visit, planned: list[int], during: np.ndarray) -> Iterator[Look]:
        """Cameras that have yet to see the drum, or have missed it, may stand or point otherwise than planned."""
        near = np.hypot(*(self._xy - (visit.x, visit.y)).T) <= BYSTANDER_RADII * self._prediction.sense_m
        busy = np.bincount(during["node"].astype(int), during["spots"] > 0, len(near)) >= BYSTANDER_CHANGES
        for node in np.flatnonzero((near | (self._misses > 1)) & busy & self._prediction.is_camera).tolist():
            if node not in planned and (self._misses[node] or not self._turns[node]):
                rows = during[during["node"] == node]
                found = self._match(visit, node, rows)
                if found.odds >= BYSTANDER_ODDS and found.changes >= BYSTANDER_CHANGES:
                    self._remember(visit, node, found)
                    yield Look(number, node, len(rows) + 1, found.bearing_deg, enough=True, bystander=True)

    def _planned(self, number: int, visit: Visit, changes: dict[int, np.ndarray]) -> Iterator[Look]:
        matches = {node: self._match(visit, node, rows) for node, rows in changes.items()}
        again = visit.checkpoint in self._visited
        self._visited.add(visit.checkpoint)
        for node, found in matches.items():
            self._stake(visit, node, found)
        odds = np.array([self._odds[visit.checkpoint, node] for node in changes])
        counts = counted(odds, self._evidence.survey.checkpoints[visit.checkpoint].need, self._chance).tolist()
        for (node, rows), found, enough in zip(changes.items(), matches.values(), counts, strict=True):
            enough &= found.odds > 1
            if enough or in_doubt(found, again):
                if enough:
                    self._remember(visit, node, found)
                yield Look(number, node, len(rows) + 1, found.bearing_deg, enough, faint=found.levels < PLAIN_LEVELS)
            elif len(rows) and would_show(footage(rows, self._evidence.spots.rows, visit.start_s), visit.cues):
                self._misses[node] += 1
                yield Look(number, node, len(rows) + 1)
            else:
                yield Look(number, node, 0)

    def _stake(self, visit: Visit, node: int, found: Match) -> None:
        """What was won at another bearing is given up: the drum may have stood in the wrong place, in plain view."""
        key = visit.checkpoint, node
        if found.odds > 1:
            apart_deg = abs(turn_deg(np.array(found.bearing_deg - self._won_at.get(key, found.bearing_deg))))
            if apart_deg > SAME_PLACE_SIGMAS * self._expected(visit, node)[1]:
                self._odds[key] = min(self._odds[key], 1.0)
            self._won_at[key] = found.bearing_deg
        self._odds[key] *= KEPT + (1 - KEPT) * found.odds

    def _match(self, visit: Visit, node: int, rows: np.ndarray) -> Match:
        if not rows["spots"].any():
            return Match(1.0)
        turns = tuple(self._turns[node][-REMEMBERED:])
        key = visit.checkpoint, visit.start_s, visit.cues, node, len(rows), turns
        if key not in self._known:
            planned_deg, sigma_deg, size_deg = self._expected(visit, node)
            weigh = functools.partial(plausible, planned_deg=planned_deg, sigma_deg=sigma_deg, turns=turns)
            seen = footage(rows, self._evidence.spots.rows, visit.start_s)
            self._known[key] = find_places(seen, size_deg, weigh).match(visit.cues)
        return self._known[key]

    def _remember(self, visit: Visit, node: int, found: Match) -> None:
        planned_deg, sigma_deg, _ = self._expected(visit, node)
        self._turns[node].append((found.bearing_deg - planned_deg, sigma_deg))
        self._misses[node] = 0

    def _expected(self, visit: Visit, node: int) -> tuple[float, float, float]:
        """The drum's bearing by the plan, the standard deviation of that, and its size, all in degrees."""
        place = np.array([visit.x, visit.y])
        distance_m = max(math.dist(self._xy[node], place), 2 * DRUM_M)
        sigma_deg = math.hypot(BEARING_SIGMA_DEG, math.degrees(self._prediction.placing_error_m / 2 / distance_m))
        return float(bearing_deg(self._xy[node], place)), sigma_deg, math.degrees(DRUM_M / distance_m)


def plausible(bearings_deg: Floats, planned_deg: float, sigma_deg: float, turns: Sequence[Turn] = ()) -> Floats:
    """A weight for each bearing: most where the camera's earlier sightings put the drum, and some everywhere."""
    middles, sigmas = np.array(turns or [(0.0, HEADING_SIGMA_DEG)]).T
    sigmas, spare = np.hypot(sigmas, sigma_deg), ANY_BEARING if turns else ANY_HEADING
    bells = np.exp(-((turn_deg(bearings_deg[:, None] - planned_deg - middles) / sigmas) ** 2) / 2) / sigmas
    return spare + (1 - spare) * 360 / math.sqrt(math.tau) * bells.mean(axis=1)


def would_show(seen: Footage, cues: str) -> bool:
    """Whether finding nothing in these frames is a miss."""
    odds, changes = best_case(seen, cues)
    return bool(odds >= TELLING_ODDS and changes >= TELLING_CHANGES and seen.crowded.mean() <= CROWDED_SHARE)


def footage(changes: np.ndarray, spots: np.ndarray, start_s: float) -> Footage:
    """From one camera's rows of `Evidence.changes`, in order of time. Where a report is lost, the chain starts anew."""
    times_s, earlier_s = changes["time"] - start_s, changes["time"] - changes["gap"] - start_s
    fresh = np.abs(earlier_s - np.r_[-np.inf, times_s[:-1]]) > 0.25
    frames = np.arange(len(changes)) + np.cumsum(fresh)
    all_s, (compared, crowded) = np.zeros(frames[-1] + 1), np.zeros((2, frames[-1] + 1), bool)
    all_s[frames - 1], all_s[frames] = earlier_s, times_s
    compared[frames], crowded[frames] = True, changes["crowded"]
    counts = changes["spots"].astype(int)
    own = np.concatenate(
        [spots[first : first + n] for first, n in zip(changes["first"].astype(int), counts, strict=True)]
    )
    return Footage(all_s, float(changes["error"].max()), compared, crowded, own, np.repeat(frames, counts))
