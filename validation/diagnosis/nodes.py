"""Faults of single nodes: dead, blind by its own report, misplaced or swapped."""

from __future__ import annotations

import itertools
import math

import numpy as np

from validation.diagnosis.case import Case, Suspect
from validation.evidence.poses import AGREEING_SHARE
from validation.report import Finding
from validation.words import metres, some

SOURCES = {"tape": "The tape", "gps": "Its GPS", "bearings": "The bearings that it reported"}
FEWEST_ASKEW = 3  # Bearings that no pose explains. Fewer may be markers in the wrong place, or stray readings.
FEWEST_ODD_LINKS = 3  # Lost near ones and unplanned far ones. Any site has a poor link and a lucky one.
BLIND_ACTION = "Check the lens and the camera's cable on {}; `fieldnet doctor` tests the camera."


def node_suspects(case: Case) -> list[Suspect]:
    suspects = []
    for node, (name, condition) in enumerate(zip(case.prediction.ids, case.conditions, strict=True)):
        if condition.state == "dead":
            action = f"Check the power and the card of {name}. If it is running, its radio reaches no neighbour."
            finding = Finding(
                kind="dead",
                title=f"{name} is dead, or out of reach",
                evidence=condition.evidence,
                action=action,
                nodes=(name,),
            )
        elif condition.state == "blind":
            action = BLIND_ACTION.format(name)
            finding = Finding(
                kind="blind", title=f"{name} is blind", evidence=condition.evidence, action=action, nodes=(name,)
            )
        else:
            continue
        suspects.append(Suspect(finding, 1000 + _symptoms(case, node), direct=True))
    clues = {node: found for node in range(len(case.poses)) if (found := _clues(case, node))}
    for a, b in _swaps(case, set(clues)):
        suspects.append(_swapped(case, a, b, (*clues.pop(a, ()), *clues.pop(b, ()))))
    suspects += [_misplaced(case, node, found) for node, found in clues.items()]
    return suspects


def _symptoms(case: Case, node: int) -> int:
    pose = case.poses[node]
    return int(case.trials.failed[:, node].sum()) + len(case.neighbours[2][node]) + pose.bearings * (pose.fitted > 1)


def _clues(case: Case, node: int) -> tuple[str, ...]:
    """The signs that a node is not where the plan has it."""
    pose, name, trials = case.poses[node], case.prediction.ids[node], case.trials
    if case.conditions[node].state == "dead":
        return ()
    if pose.misplaced and pose.measured:
        offset = metres(math.dist(pose.xy, case.prediction.xy[node]))
        source = SOURCES[pose.measured.source] + (
            f" ({pose.agreeing} agree)" if pose.measured.source == "bearings" else ""
        )
        return (f"{source}: {name} is {offset} from its planned place, to within {metres(pose.error_m)}.",)
    if pose.measured and pose.measured.source != "bearings" and pose.measured.error_m < case.prediction.sense_m / 4:
        return ()  # Measured to be in place.
    clues = []
    # A marker that others saw in its place was in its place.
    askew = trials.seen[:, node] & (trials.counted.sum(axis=1) > trials.counted[:, node])
    if pose.bearings > 2 * pose.agreeing and min(askew.sum(), pose.bearings - pose.agreeing) >= FEWEST_ASKEW:
        where = some(case.checkpoints(np.flatnonzero(askew)))
        clues.append(f"No one heading fits the bearings at which {name} saw {where}. Other nodes saw them right.")
    if pose.agreeing < 3 and (sign := _radio_clue(case, node)):
        clues.append(sign)
    if not pose.bearings and case.conditions[node].state == "live" and (sign := _double_loss(case, node)):
        clues.append(sign)
    return tuple(clues)


def _double_loss(case: Case, node: int) -> str:
    """A bad camera loses no links, and a bad radio no sightings. A wrong place loses both."""
    planned, _, lost = case.neighbours
    missed = np.flatnonzero(case.trials.failed[:, node])
    lost_elsewhere = sum(map(len, lost)) - 2 * len(lost[node])
    if not lost[node] or not len(missed) or lost_elsewhere > sum(map(len, planned)) / 50:
        return ""
    name, others = case.prediction.ids[node], case.names(np.array([*lost[node]]))
    return f"{name} did not see {some(case.checkpoints(missed))}, and has also lost its planned link to {some(others)}."


def _radio_clue(case: Case, node: int) -> str:
    """Losing near neighbours while hearing far ones is not a matter of range."""
    planned, linked, lost = (sets[node] for sets in case.neighbours)
    distances_m = case.prediction.distances_m(case.prediction.xy[node : node + 1])[0]
    if not lost or not linked:
        return ""
    nearest_lost_m = min(distances_m[other] for other in lost)
    strangers = [other for other in linked - planned if distances_m[other] > 1.3 * nearest_lost_m]
    # Of two nodes that lost each other, the one that kept all its other neighbours has not moved.
    share_lost = len(lost) / len(planned)
    others = [len(case.neighbours[2][other]) / len(case.neighbours[0][other]) for other in lost]
    if (
        not strangers
        or len(strangers) + len(lost) < FEWEST_ODD_LINKS
        or share_lost < 1 / 3
        or share_lost <= np.median(others)
    ):
        return ""
    name, near, far = case.prediction.ids[node], case.names(np.array([*lost])), case.names(np.array(strangers))
    return f"{name} has no link with its planned neighbours {some(near)}, but has one with the farther {some(far)}."


def _swaps(case: Case, suspects: set[int]) -> list[tuple[int, int]]:
    """Pairs that each fit the other's place; one of the two may be beyond telling, if nothing contradicts it."""
    scored = []
    for a, b in itertools.product(sorted(suspects), range(len(case.poses))):
        if a != b and (first := _fits_place(case, a, b)) > 0 and (second := _fits_place(case, b, a)) >= 0:
            moved_too = b in suspects or second > 0
            if moved_too:
                scored.append((first + second, a, b))
    pairs, taken = [], set[int]()
    for _, a, b in sorted(scored, reverse=True):
        if not taken & {a, b}:
            pairs.append((min(a, b), max(a, b)))
            taken |= {a, b}
    return pairs


def _fits_place(case: Case, node: int, owner: int) -> float:
    """Above 0 if the evidence puts `node` at the planned place of `owner`, below 0 if it rules that out."""
    pose, prediction = case.poses[node], case.prediction
    place, allowed_m = prediction.xy[owner], prediction.plan.requirements.tolerance_m + prediction.placing_error_m
    if pose.measured:
        off_m = math.dist((pose.measured.x, pose.measured.y), place) / (allowed_m + 1.5 * pose.measured.error_m)
        if off_m > 1 or pose.misplaced:
            return 10 - off_m if off_m <= 1 else -1
    if pose.agreeing >= 2 + pose.fitted and pose.agreeing == pose.bearings:
        return -1
    planned, linked, lost = case.neighbours
    own, others = planned[node] - {owner}, planned[owner] - {node}
    heard = linked[node] - {owner}
    running = {other for other in others if case.conditions[other].state != "dead"}
    if len(running - heard) > len(running) / 10:
        return -1
    fitting, bearings = case.fitting_bearings(node, place)
    if fitting < bearings * AGREEING_SHARE:
        return -1
    return max(fitting - 1, 0) + (len(heard & (others - own)) + len(lost[node] - others)) / 2 * bool(
        lost[node] - {owner}
    )


def _swapped(case: Case, a: int, b: int, clues: tuple[str, ...]) -> Suspect:
    first, second = case.prediction.ids[a], case.prediction.ids[b]
    finding = Finding(
        kind="swapped",
        title=f"{first} and {second} are swapped",
        evidence=(*clues, "The evidence of each fits the other's planned place."),
        action=f"Exchange the hosts of {first} and {second} in the inventory and deploy again, or swap the two Pis.",
        nodes=(first, second),
    )
    return Suspect(finding, 500 + _symptoms(case, a) + _symptoms(case, b), direct=True)


def _misplaced(case: Case, node: int, clues: tuple[str, ...]) -> Suspect:
    pose, name = case.poses[node], case.prediction.ids[node]
    position = pose.measured if pose.misplaced else None
    if position:
        east, north = (case.prediction.xy[node] - pose.xy).tolist()
        way = f"{metres(abs(east))} {'east' if east > 0 else 'west'} and {metres(abs(north))} "
        action = f"Move {name} {way}{'north' if north > 0 else 'south'}, to its planned place."
    else:
        action = f"Measure where {name} stands and which way it points."
    firm = position is not None and (position.source != "bearings" or pose.trusted)
    title = f"{name} is misplaced" if firm else f"{name} seems misplaced"
    finding = Finding(
        kind="misplaced", title=title, evidence=clues, action=action, nodes=(name,), position=position, firm=firm
    )
    return Suspect(finding, _symptoms(case, node) + 1, direct=position is not None)
