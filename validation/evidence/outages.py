"""The time for which nodes were off, and how much of it is excused.

Only being off is ever excused. A link between two running nodes is judged during a pause as at any other time.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from validation.evidence.pauses import Pause, find_pauses
from validation.evidence.period import Period
from validation.evidence.spans import Span, clipped, length_s, merged, without
from validation.evidence.tables import Evidence
from validation.evidence.visits import Visit
from validation.report import OffTime

LONGEST_RESTART_S = 600.0  # A reboot or a change of battery. Longer needs a pause, or the whole fleet off.
LONGEST_BREAK_S = 72 * 3600.0
SHIFT_S = 12 * 3600.0
RESTARTS_A_SHIFT = 2  # Of each node, with or without a pause,
BREAKS_A_SHIFT = 3  # and likewise times that it is off for longer.
RESTART_SHARE = 0.3  # Of the survey and of the period, for all restarts outside pauses and breaks together.
FURTHER_SHARE = 0.1  # Likewise, for all of them but the longest, which may be a change of battery.
BRIEF_S = 120.0  # This much of the period is excused however short that is.
ROUND_S, ROUND_S_A_NODE = 600.0, 180.0  # To walk round and switch a fleet off, and again to switch it on.
LONGEST_LEG_S = 1200.0  # From one visit to the next. In a longer gap nobody was surveying.


class Outage(NamedTuple):
    node: int
    span: Span


@dataclass
class Outages:
    survey: Span | None = None
    walks: list[Span] = field(default_factory=list)  # The survey without its long gaps.
    early: dict[str, bool] = field(default_factory=dict)  # Whether each stop's last visit was before the period.
    paused: bool = False  # A pause began in the period, and has not ended.
    excused: list[OffTime] = field(default_factory=list)
    held: list[Outage] = field(default_factory=list)  # Not excused.
    restarts: list[Outage] = field(default_factory=list)  # Excused or brief: the node's links are unknown, not down.
    dark: list[Span] = field(default_factory=list)  # No node ran, and that is not excused.

    def spans(self, *kinds: str) -> list[Span]:
        return [(each.start_s, each.end_s) for each in self.excused if each.kind in kinds]

    @property
    def aside(self) -> list[Span]:
        """The time that is no part of the working day."""
        return self.spans("pause", "fleet off")


def find_outages(evidence: Evidence, period: Period | None, visits: Sequence[Visit] = ()) -> Outages:
    return _Ledger(evidence, period, visits).settle() if period else Outages()


class _Ledger:
    def __init__(self, evidence: Evidence, period: Period, visits: Sequence[Visit]) -> None:
        self._evidence, self._period, self._whole = evidence, period, (period.start_s, period.end_s)
        self._visits_s, self._pauses = sorted(visit.start_s for visit in visits), find_pauses(evidence, visits)
        self._outages = [
            Outage(node, span)
            for node, diary in enumerate(evidence.diaries)
            for span in clipped([(gone_s, max(gone_s, back_s)) for gone_s, back_s in diary.restarts], self._whole)
        ]
        self._spent: Counter[tuple[int, int, bool]] = Counter()
        ends_s = [visit.end_s if visit.end_s < math.inf else visit.start_s for visit in visits]
        stood = [
            (each.start_s, min(end_s, each.start_s + LONGEST_LEG_S)) for each, end_s in zip(visits, ends_s, strict=True)
        ]
        self._found = Outages(
            survey=(self._visits_s[0], max(ends_s)) if visits else None,
            walks=merged(stood, LONGEST_LEG_S),
            early={each.checkpoint: each.start_s < period.start_s for each in visits},
            paused=any(each.start_s <= period.end_s and each.end_s == math.inf for each in self._pauses),
        )

    def settle(self) -> Outages:
        """The longest outages are excused first."""
        found, silences = self._found, self._silences()
        for start_s, end_s in silences:
            if not clipped([each.span for each in self._outages], (start_s, end_s)):  # Only the reports are missing.
                self._break((start_s, min(end_s, start_s + LONGEST_BREAK_S)))
                found.dark += without((start_s, end_s), found.aside)
        for span in sorted(self._fleet_off(), key=lambda span: span[0] - span[1]):
            if self._spend(range(len(self._evidence.diaries)), span):
                self._break(span)
        breaks = found.aside
        outages = sorted(self._outages, key=lambda each: each.span[0] - each.span[1])
        for outage, rest, allowed in [self._cover(each, breaks) for each in outages]:
            self._restart(outage.node, rest, allowed)
        held = merged(each.span for each in found.held)
        found.dark += [span for silence in silences for span in clipped(held, silence)]
        found.excused.sort(key=lambda each: each.start_s)
        return found

    def _silences(self) -> list[Span]:
        """The times in which no node said anything."""
        evidence = self._evidence
        said = [
            np.array(self._whole),
            evidence.pulses.rows["time"],
            evidence.listens.rows["end"],
            evidence.looks.rows["end"],
        ]
        times_s = np.unique(np.concatenate(said).clip(*self._whole)).tolist()
        least_s = self._period.patience_s + self._period.slot_s
        return [(times_s[at], times_s[at + 1]) for at in np.flatnonzero(np.diff(times_s) > least_s).tolist()]

    def _fleet_off(self) -> Iterator[Span]:
        """Between two visits, every node went off and came back. The plan's base station may have stayed on."""
        evidence, slack_s = self._evidence, self._period.patience_s
        everyone = {node for node, diary in enumerate(evidence.diaries) if diary.boots}
        if len(everyone) > 2:
            everyone.discard(evidence.prediction.number.get(evidence.plan.requirements.base or "", -1))
        round_s = ROUND_S + ROUND_S_A_NODE * len(evidence.diaries)
        for gap in itertools.pairwise([-math.inf, *self._visits_s, math.inf]):
            within = [each for each in self._outages if each.node in everyone and clipped([each.span], gap)]
            for together in merged((each.span for each in within), ROUND_S):
                spans = [each for each in within if together[0] <= each.span[0] <= together[1]]
                longest = dict(sorted(spans, key=lambda each: each.span[1] - each.span[0]))
                gone_s, back_s = zip(*longest.values(), strict=True)
                if longest.keys() == everyone and max(gone_s) > gap[0] - slack_s and min(back_s) < gap[1] + slack_s:
                    start_s = max(min(gone_s), max(gone_s) - round_s, gap[0])
                    end_s = min(max(back_s), min(back_s) + round_s, gap[1], start_s + LONGEST_BREAK_S)
                    if start_s < end_s:
                        yield start_s, end_s

    def _break(self, span: Span) -> None:
        self._found.excused.append(OffTime(kind="fleet off", start_s=span[0], end_s=span[1]))
        self._found.restarts += [Outage(node, span) for node in range(len(self._evidence.diaries))]

    def _is_brief(self, spans: Sequence[Span]) -> bool:
        """A gap between two messages is longer than the time for which the node was off."""
        return length_s(spans) <= LONGEST_RESTART_S + self._period.patience_s

    def _spend(self, nodes: Sequence[int], span: Span) -> bool:
        """Whether each of the nodes may still be off like this. If so, it is counted."""
        brief, shift = self._is_brief([span]), int((span[0] - self._period.start_s) // SHIFT_S)
        keys = [(node, shift, brief) for node in nodes]
        if any(self._spent[key] >= (RESTARTS_A_SHIFT if brief else BREAKS_A_SHIFT) for key in keys):
            return False
        self._spent.update(keys)
        return True

    def _pause_of(self, outage: Outage) -> Pause | None:
        """The pause in which the node went off. Its last message may come a window before that."""
        early_s, (gone_s, back_s) = self._period.span_s, outage.span
        return next(
            (each for each in self._pauses if each.start_s - early_s <= gone_s < each.end_s and each.start_s < back_s),
            None,
        )

    def _cover(self, outage: Outage, breaks: list[Span]) -> tuple[Outage, list[Span], bool]:
        """Excuse the part that lies in a pause. What is then left, and whether the node had this outage to spare."""
        node, span, pause = *outage, self._pause_of(outage)
        rest = without(span, breaks)
        allowed = rest != [span] or (bool(pause or self._is_brief(rest)) and self._spend([node], span))
        if pause and allowed:
            covered = span[0], min(pause.end_s, pause.start_s + LONGEST_BREAK_S)
            self._excuse("pause", node, clipped(rest, covered), pause.reason)
            rest = [part for each in rest for part in without(each, [covered])]
        return outage, rest, allowed

    def _restart(self, node: int, spans: list[Span], allowed: bool) -> None:
        found, brief = self._found, self._is_brief(spans)
        if brief and allowed and self._fits(spans):
            self._excuse("restart", node, spans)
        else:
            found.held += [Outage(node, span) for span in spans]
            found.restarts += [Outage(node, span) for span in spans if brief]

    def _fits(self, spans: list[Span]) -> bool:
        found = self._found
        off, aside = merged([*spans, *found.spans("restart")]), found.aside
        for times, least_s in (([self._whole], BRIEF_S), (found.walks, 0.0)):
            working_s = sum(length_s(without(time, aside)) for time in times)
            *further_s, longest_s = sorted([0.0, *(b - a for time in times for a, b in clipped(off, time))])
            if sum(further_s) + longest_s > max(RESTART_SHARE * working_s, least_s):
                return False
            if sum(further_s) > max(FURTHER_SHARE * working_s, BRIEF_S):
                return False
        return True

    def _excuse(self, kind: Literal["restart", "pause"], node: int, spans: list[Span], reason: str = "") -> None:
        names = (self._evidence.prediction.ids[node],)
        self._found.excused += [OffTime(kind=kind, start_s=a, end_s=b, nodes=names, reason=reason) for a, b in spans]
        self._found.restarts += [Outage(node, span) for span in spans]
