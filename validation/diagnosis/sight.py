"""Markers that a camera should have seen and did not: a blind camera, a short range, or an unmapped obstacle.

The cause that explains the most failed sight lines, less the successful ones that contradict it, takes them. The
rest go to the next. Those that chance would explain get no name.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from planner.moved import keep_old_names
from validation.diagnosis.case import Case, Cause, Lines, Suspect
from validation.diagnosis.chance import FIRM, TOLD, Background
from validation.diagnosis.nodes import BLIND_ACTION
from validation.diagnosis.obstacles import obstacle
from validation.diagnosis.ranges import find_edge
from validation.report import Finding
from validation.words import count, metres, some

MOST_CAUSES = 12
SURELY_BLIND = 3  # Failed checkpoints, with none seen.
NOTABLY_SHORT = 0.9  # A range that holds to this share of the planned one is named only if it costs a checkpoint.
# Where two causes explain as much, the commoner one wins.
BLIND_PRIOR, SENSE_PRIOR = 0.6, 0.3


def sight_suspects(case: Case, blamed: set[int]) -> list[Suspect]:
    trials, witness = case.trials, ~np.isin(np.arange(len(case.poses)), [*blamed])
    failed, clear = case.lines(trials.failed & witness), case.lines(trials.counted & witness)
    passing = trials.expected & ~trials.seen & ~trials.failed & witness  # They held in another visit.
    suspects: list[Suspect] = []
    while len(failed) and len(suspects) < MOST_CAUSES:
        plain = np.unique(failed.stop[trials.unexplained[failed.stop, failed.node]])
        copies = np.unique(trials.places[plain], axis=0, return_counts=True)[1]
        # Failures that recurred at a second look were not passing. Those of one place stay in, as the ones to test.
        once = int((copies == 1).sum()) + 2 * bool((copies > 1).any())
        occasions = Background(len(failed) + len(clear), once + int(passing.any(axis=1).sum()))
        causes = [*_blind(case, failed, occasions), *obstacle(case, failed, clear, occasions)]
        if not any(each.finding.kind == "sense" for each in suspects):
            causes += _short_range(case, failed, clear)
        if not causes:
            break
        best = max(causes, key=lambda cause: cause.suspect.symptoms)
        suspects.append(best.suspect)
        failed = failed[~best.explains]
    return suspects


def _blind(case: Case, failed: Lines, background: Background) -> Iterator[Cause]:
    misses = np.bincount(failed.node, case.trials.unexplained[failed.stop, failed.node], len(case.poses)).astype(int)
    misses[[condition.saw_a_marker for condition in case.conditions]] = 0
    node = int(np.argmax(misses))
    chance = background.chance(int(misses[node]), int(case.prediction.is_camera.sum()))
    if misses[node] < 2 or chance > TOLD:
        return
    name, own = case.prediction.ids[node], failed.node == node
    where = case.checkpoints(failed.stop[own])
    firm = len(where) >= SURELY_BLIND and chance <= FIRM
    finding = Finding(
        kind="blind",
        title=f"{name} is blind" if firm else f"{name} may be blind",
        evidence=(
            f"It saw no marker in {count(case.conditions[node].frames, 'frame')}.",
            f"It should have seen {some(where)}, the nearest from {metres(failed.lengths_m[own].min())}.",
        ),
        action=f"{BLIND_ACTION.format(name)} Check that it stands where the plan has it.",
        nodes=(name,),
        checkpoints=where,
        firm=firm,
    )
    yield Cause(Suspect(finding, len(where) + BLIND_PRIOR), own)


def _short_range(case: Case, failed: Lines, clear: Lines) -> Iterator[Cause]:
    edge = find_edge(failed.lengths_m, clear.lengths_m)
    if edge is None or edge.failures < max(2, 2 * edge.successes):
        return
    beyond = failed.lengths_m >= edge.first_failure
    if len(set(failed.node[beyond])) < min(2, case.prediction.is_camera.sum()):
        return
    # The edge may lie at any of the failures, and those at one checkpoint are one occasion.
    occasions = len(set(failed.stop[beyond]))
    ways = len(failed) * math.comb(occasions + edge.successes, edge.successes)
    chance = Background(len(failed) + len(clear), len(set(failed.stop))).chance(occasions, ways)
    costly = any(case.judged[row].stop.state == "missed" for row in failed.stop[beyond])
    if occasions < 2 or chance > TOLD or (edge.first_failure > NOTABLY_SHORT * case.prediction.sense_m and not costly):
        return
    nearer = len(clear) - edge.successes
    finding = Finding(
        kind="sense",
        title=f"The sensing range is shorter than the planned {metres(case.prediction.sense_m)}",
        evidence=(
            f"{edge.failures} of {count(edge.failures + edge.successes, 'sight line')} of "
            f"{metres(edge.first_failure)} or more failed, from {count(len(set(failed.node[beyond])), 'camera')}.",
            f"{nearer} of {nearer + int((~beyond).sum())} shorter ones held"
            + (f", the longest of {metres(edge.proven)}." if edge.proven else ", so the true range is unmeasured."),
        ),
        action=f"Check the marker's size and the light. If they are right, plan with a sensing radius of "
        f"{metres(edge.radius)}; `fieldnet repair` adds the cameras."
        if edge.radius
        else "Check the marker's size and dictionary, and measure the range with `fieldnet profile camera`.",
        nodes=case.names(failed.node[beyond]),
        checkpoints=case.checkpoints(failed.stop[beyond]),
        radius_m=edge.radius,
        firm=chance <= FIRM,
    )
    # A range fades out, so failures among the last successes are its doing too.
    fading = failed.lengths_m >= 0.7 * edge.first_failure
    yield Cause(Suspect(finding, edge.gain + SENSE_PRIOR), fading)


keep_old_names(__name__)
